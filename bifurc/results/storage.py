"""Saving and loading diagrams. docs/results.md describes the format.

A file is a ZIP archive of a JSON document and one block of raw numbers. It holds data only, and everything
in it is checked against the layout below as it is read.
"""

import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc import __version__
from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.files import write_atomically
from bifurc.model.model import Model, as_tables, from_tables
from bifurc.results.branch import Branch
from bifurc.results.consistency import CHECKS, Damage, require
from bifurc.results.diagram import Diagram
from bifurc.results.point import Orbit, Point
from bifurc.results.regime import Attractor, Regime

FORMAT, VERSION = "bifurc diagram", 4
_DOCUMENT, _NUMBERS = "diagram.json", "arrays.bin"
# What we write packs by a factor of about 20. A file that claims far more would only fill the memory.
_MOST_PACKING, _ALWAYS_ALLOWED = 100, 2**22
_DTYPES = {"f": "<f8", "c": "<c16", "i": "<i8", "u": "<i8", "b": "|b1"}


@dataclass(frozen=True)
class _Maybe:
    inner: Any


@dataclass(frozen=True)
class _Many:
    inner: Any
    length: int | None = None


@dataclass(frozen=True)
class _ByName:
    inner: Any


@dataclass(frozen=True)
class _Numbers:
    dimensions: int


@dataclass(frozen=True)
class _Since:
    """A field that files of earlier versions lack. There it takes its default."""

    version: int
    inner: Any


@dataclass(frozen=True)
class _Source:
    numbers: bytearray
    version: int


_COLUMNS, _VALUES, _RANGES = _ByName(_Numbers(1)), _ByName(float), _ByName(_Many(float, 2))

# Files that users hold depend on this: a change needs a new VERSION and a way to read the old one.
LAYOUT: dict[type, dict[str, Any]] = {
    Orbit: {
        "period": float,
        "time": _Numbers(1),
        "states": _COLUMNS,
        "logarithms": _COLUMNS,
        "minimum": _VALUES,
        "maximum": _VALUES,
        "error": float,
    },
    Point: {
        "kind": str,
        "label": str,
        "parameters": _VALUES,
        "state": _VALUES,
        "error": float,
        "stable": _Maybe(bool),
        "type": _Maybe(str),
        "criticality": _Maybe(str),
        "coefficients": _VALUES,
        "eigenvalues": _Maybe(_Numbers(1)),
        "orbit": _Maybe(Orbit),
        "log_multipliers": _Maybe(_Numbers(1)),
        "multiplier_error": _Maybe(float),
        "note": str,
        "invaders": _Since(2, _Many(str)),
        "connected": _Since(2, bool),
    },
    Branch: {
        "kind": str,
        "label": str,
        "parameters": _COLUMNS,
        "states": _COLUMNS,
        "stable": _Numbers(1),
        "unstable": _Numbers(1),
        "ends": _Many(str, 2),
        "points": _ByName(int),
        "quantities": _COLUMNS,
        "eigenvalues": _Maybe(_Numbers(2)),
        "minimum": _COLUMNS,
        "maximum": _COLUMNS,
        "orbits": _Many(Orbit),
        "log_multipliers": _Maybe(_Numbers(2)),
        "doublings": int,
        "absent": _Since(2, _Many(str)),
        "invaders": _Since(2, _Many(str)),
        "connected": _Since(2, bool),
    },
    Attractor: {
        "kind": str,
        "absent": _Many(str),
        "branches": _Many(str),
        "period": _Since(3, int),
        "fixed": _Since(4, _Many(str)),
    },
    Regime: {
        "label": str,
        "description": str,
        "range": _RANGES,
        "share": float,
        "sample": _VALUES,
        "attractors": _Many(Attractor),
        "outline": _Since(3, _Many(_Numbers(2))),
        "sampled": _Since(3, bool),
    },
    Diagram: {
        "model": Model,
        "vary": _RANGES,
        "branches": _Many(Branch),
        "points": _Many(Point),
        "unresolved": _Many(str),
        "tolerance": float,
        "interrupted": bool,
        "regimes": _Since(2, _Many(Regime)),
        "assumptions": _Since(3, _Many(str)),
    },
}


def save_diagram(diagram: Diagram, path: str | os.PathLike[str]) -> None:
    numbers, content = bytearray(), io.BytesIO()
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "diagram": _encode(diagram, Diagram, numbers),
    }
    with zipfile.ZipFile(content, "w") as archive:
        # ZipInfo's fixed date makes equal diagrams equal files. Floats hardly compress, so they are stored.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(document), zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo(_NUMBERS), numbers)
    write_atomically(path, content.getvalue())


def _encode(value: Any, form: Any, numbers: bytearray) -> Any:
    match form:
        case _Since(_, inner):
            return _encode(value, inner, numbers)
        case _Maybe(inner):
            return None if value is None else _encode(value, inner, numbers)
        case _Many(inner):
            return [_encode(item, inner, numbers) for item in value]
        case _ByName(inner):
            return {name: _encode(item, inner, numbers) for name, item in value.items()}
        case _Numbers():
            array = np.asarray(value)
            numbers.extend(bytes(-len(numbers) % 8))
            entry = {"dtype": _DTYPES[array.dtype.kind], "shape": array.shape, "offset": len(numbers)}
            numbers.extend(array.astype(_DTYPES[array.dtype.kind]).tobytes())
            return entry
    if form in LAYOUT:
        return {name: _encode(getattr(value, name), inner, numbers) for name, inner in LAYOUT[form].items()}
    return as_tables(value) if form is Model else form(value)


def load_diagram(path: str | os.PathLike[str]) -> Diagram:
    """Read a file written by `Diagram.save` in this or any earlier release. Nothing in the file is run."""
    try:
        with open(path, "rb") as file:
            document, numbers = _unpack(file, path)
        source = _Source(numbers, document["version"])
        diagram: Diagram = _decode(document.get("diagram"), Diagram, source, "diagram")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Damage as damage:
        raise InputError(f"{path}: the saved diagram is damaged: {damage}") from None
    return replace(
        diagram,
        branches=tuple(replace(branch, model=diagram.model) for branch in diagram.branches),
        points=tuple(replace(point, model=diagram.model) for point in diagram.points),
    )


def _unpack(file: io.BufferedReader, path: object) -> tuple[dict[str, Any], bytearray]:
    foreign = InputError(f"{path}: is not a diagram saved by bifurc")
    # The first member's name stands near the start, so even a file that was cut short is recognised.
    if not zipfile.is_zipfile(file):
        file.seek(0)
        raise Damage("it is incomplete") if _DOCUMENT.encode() in file.read(64) else foreign
    try:
        with zipfile.ZipFile(file) as archive:
            most = _MOST_PACKING * os.fstat(file.fileno()).st_size + _ALWAYS_ALLOWED
            for member in archive.infolist():
                require(member.file_size <= most, member.filename, f"unpacks to {member.file_size:,} bytes")
            document = json.loads(archive.read(_DOCUMENT)) if _DOCUMENT in archive.namelist() else None
            if not isinstance(document, dict) or document.get("format") != FORMAT:
                raise foreign
            _check_version(document, path)
            require(_NUMBERS in archive.namelist(), _NUMBERS, "is missing")
            return document, bytearray(archive.read(_NUMBERS))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise Damage(error) from None


def _check_version(document: dict[str, Any], path: object) -> None:
    version = document.get("version")
    require(type(version) is int and version >= 1, "version", "is not a version number")
    if document["version"] > VERSION:
        raise InputError(
            f"{path}: was saved in format version {version}, and bifurc {__version__} reads versions up to "
            f"{VERSION}; upgrade bifurc"
        )


def _decode(data: Any, form: Any, source: _Source, place: str) -> Any:
    match form:
        case _Since(_, inner):
            return _decode(data, inner, source, place)
        case _Maybe(inner):
            return None if data is None else _decode(data, inner, source, place)
        case _Many(inner, length):
            require(isinstance(data, list), place, "is not a list")
            require(length in (None, len(data)), place, f"does not have {length} items")
            return tuple(_decode(item, inner, source, f"{place}[{i}]") for i, item in enumerate(data))
        case _ByName(inner):
            require(isinstance(data, dict), place, "is not a table")
            return {name: _decode(item, inner, source, f"{place}[{name!r}]") for name, item in data.items()}
        case _Numbers(dimensions):
            return _array(data, dimensions, source, place)
    if form in LAYOUT:
        return _record(data, form, source, place)
    if form is Model:
        return _model(data, place)
    require(type(data) is form, place, f"is not of type {form.__name__}")
    return data


def _record(data: Any, form: type, source: _Source, place: str) -> Any:
    require(isinstance(data, dict), place, "is not a table")
    fields = {}
    for name, inner in LAYOUT[form].items():
        if isinstance(inner, _Since) and source.version < inner.version:
            continue
        require(name in data, f"{place}.{name}", "is missing")
        fields[name] = _decode(data[name], inner, source, f"{place}.{name}")
    record = form(**fields)
    if form in CHECKS:
        CHECKS[form](record, place)
    return record


def _model(data: Any, place: str) -> Model:
    require(isinstance(data, dict), place, "is not a table")
    try:
        return from_tables(data)
    except (ValueError, TypeError, AttributeError) as error:
        raise Damage(f"{place}: {error}") from None


def _array(data: Any, dimensions: int, source: _Source, place: str) -> Array:
    require(isinstance(data, dict) and data.get("dtype") in _DTYPES.values(), place, "is not an array")
    shape = _decode(data.get("shape"), _Many(int, dimensions), source, f"{place}.shape")
    offset = _decode(data.get("offset"), int, source, f"{place}.offset")
    dtype, count = np.dtype(data["dtype"]), math.prod(shape)
    inside = all(
        0 <= size <= len(source.numbers) for size in (*shape, offset, offset + count * dtype.itemsize)
    )
    require(inside, place, f"lies outside {_NUMBERS}")
    return np.frombuffer(source.numbers, dtype, count, offset).reshape(shape)
