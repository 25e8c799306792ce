"""Finding a model by its shipped name or its path, and choosing the reader by the extension."""

import os
import re
import reprlib
from importlib import import_module
from pathlib import Path

from bifurc.errors import InputError, unknown_name
from bifurc.formats.text import UNREADABLE, LineError, Text, read_text
from bifurc.model.model import Model

CATALOG = Path(__file__).parent.parent / "catalog"
# The module in bifurc.formats whose `read` takes the text. It is imported only when it is needed.
_READERS = {".toml": "toml", ".ode": "xpp.reader", ".xml": "sbml.reader", ".sbml": "sbml.reader"}
_SAVE_AS_UTF8 = "the file does not tell its code page; save it as UTF-8"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load(source: str | os.PathLike[str]) -> Model:
    """Read a shipped model by name, or a file by path: .toml, .ode (XPP), or .xml or .sbml (SBML)."""
    path = locate(source)
    try:
        return _read(read_text(path), _reader_of(path))
    except InputError as error:
        line = f", line {error.line}" if isinstance(error, LineError) and error.line else ""
        raise InputError(f"{source}{line}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply to be read") from None


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that `source` means. A shipped name wins over a file or folder of the same name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give a shipped model's name or a file's path, not {reprlib.repr(source)}")
    if isinstance(source, str) and source.isidentifier() and source in shipped_names():
        return CATALOG / f"{source}.toml"
    path = Path(os.path.expanduser(source))
    if os.path.exists(path) and path.name:
        return path
    if not path.suffix and len(path.parts) <= 1 and not os.path.exists(f"{path}.toml"):
        raise InputError(
            f"{unknown_name('model', os.fspath(source), shipped_names())} (or give a file's path)"
        )
    raise InputError(f"{source}: no such file{_nearest_file(path)}")


def _read(text: Text, reader: str) -> Model:
    """A guessed encoding is good enough for comments, but must not change a name."""
    try:
        model = import_module(f"bifurc.formats.{reader}").read(text.content)
    except LineError as error:
        faulty = text.content.split("\n")[error.line - 1 : error.line] if error.line else []
        if text.is_guessed and not "".join(faulty).isascii():
            raise LineError(f"{error} ({_SAVE_AS_UTF8})", error.line) from None
        raise
    if text.is_guessed:
        # The Greek code page has κ where the Western one has ê.
        doubtful = [
            name for name in model.symbolic.scope if not re.search("[A-Za-zµ]", name) and not name.isascii()
        ]
        for word in [*doubtful, *([model.name] if UNREADABLE in model.name else [])]:
            line = text.content.partition(word)[0].count("\n") + 1
            raise LineError(f"{word!r} may be misread: {_SAVE_AS_UTF8}", line)
        # There the title is only a comment, and better left out than garbled.
        if reader == "xpp.reader" and not model.name.isascii():
            model.name = ""
    return model


def _nearest_file(path: Path) -> str:
    from difflib import get_close_matches

    try:
        names = [name for name in os.listdir(path.parent) if Path(name).suffix.lower() in _READERS]
    except (OSError, ValueError):
        names = []
    near = get_close_matches(path.name, names + shipped_names(), n=1, cutoff=0.5 if not path.suffix else 0.65)
    return f"; did you mean {near[0]!r}?" if near else ""


def _reader_of(path: Path) -> str:
    # Windows editors add .txt to a name without showing it.
    extension = Path(path.name.lower().removesuffix(".txt")).suffix or ".toml"
    if extension not in _READERS:
        advice = "; a Python file is never run: use Model.from_pydstool" if extension == ".py" else ""
        raise InputError(f"{extension} files cannot be read, only {', '.join(_READERS)}{advice}")
    return _READERS[extension]
