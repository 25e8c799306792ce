"""Finding a model by its shipped name or its path."""

import os
import tomllib
from pathlib import Path

from bifurc.model.model import Model, from_tables

CATALOG = Path(__file__).parent.parent / "catalog"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load(source: str | os.PathLike[str]) -> Model:
    """Read a shipped model by name, or a model file by path."""
    path = CATALOG / f"{source}.toml" if source in shipped_names() else Path(source)
    return from_tables(tomllib.loads(path.read_text("utf-8")))
