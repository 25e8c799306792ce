"""Writing a model in another format."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.files import write_atomically
from bifurc.model.model import Model


class Format(NamedTuple):
    """`module`, in bifurc.formats, has a function `write` that gives the text."""

    module: str
    extensions: tuple[str, ...]


FORMATS = {
    "toml": Format("toml", (".toml",)),
    "xpp": Format("xpp.writer", (".ode",)),
    "sbml": Format("sbml.writer", (".xml", ".sbml")),
    "pydstool": Format("pydstool.writer", (".py",)),
    "auto": Format("auto", (".f90",)),
    "latex": Format("latex", (".tex",)),
}


def format_of(path: Path) -> str:
    for name, entry in FORMATS.items():
        if path.suffix.lower() in entry.extensions:
            return name
    extensions = ", ".join(entry.extensions[0] for entry in FORMATS.values())
    raise InputError(f"{path}: the extension names no format; choose from {extensions}")


def as_text(model: Model, format_name: str) -> str:
    return import_module(f"bifurc.formats.{FORMATS[format_name].module}").write(model)


def auto_files(
    model: Model, path: Path, vary: Mapping[str, tuple[float, float]] | None = None
) -> dict[Path, str]:
    """NAME.f90, and c.NAME beside it."""
    from bifurc.formats import auto

    settings = auto.constants_file(auto.constants(model, vary))
    return {path: auto.equations_file(model), path.with_name(f"c.{path.stem}"): settings}


def export(model: Model, destination: str | os.PathLike[str]) -> None:
    path = Path(destination)
    name = format_of(path)
    for target, text in (auto_files(model, path) if name == "auto" else {path: as_text(model, name)}).items():
        write_atomically(target, text)
