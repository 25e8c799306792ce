"""From the text of an SBML file to a libsbml document that is safe to read, without its drawings."""

import re
from functools import partial
from typing import Any, NoReturn
from xml.parsers import expat

from bifurc.errors import InputError
from bifurc.formats.foreign import unsupported
from bifurc.formats.text import LineError

_LEVEL = "http://www.sbml.org/sbml/level"
_VERSIONS: dict[tuple[str | None, str | None], str] = {
    **{("1", version): f"{_LEVEL}1" for version in "12"},
    ("2", "1"): f"{_LEVEL}2",
    **{("2", version): f"{_LEVEL}2/version{version}" for version in "2345"},
    **{("3", version): f"{_LEVEL}3/version{version}/core" for version in "12"},
}
_MOST_DEPTH = 400
_MOST_OPERANDS = 5000
# libsbml's numbers for faults in notes and annotations, which do not touch the mathematics.
_COSMETIC_ERRORS = {*range(10401, 10405), *range(10801, 10806)}
_DRAWING = ("layout", "render")
_DRAWING_PREFIX = re.compile(r"""xmlns:([\w.-]+)\s*=\s*["'][^"']*/(?:layout|render|bcb/sbml)/""")


def checked_document(libsbml: Any, text: str) -> Any:
    # The text is already decoded, whatever its declaration says.
    body = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    _check_xml(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{_without_drawings(body)}')
    _check_document(document)
    return document


def _without_drawings(text: str) -> str:
    """Tools put layouts where the schema allows none. Every line keeps its number."""
    for prefix in set(_DRAWING_PREFIX.findall(text)):
        name = re.escape(prefix)
        element = rf"<({name}:listOf(?:Layouts|GlobalRenderInformation))\b(?:[^>]*/>|.*?(?:</\1\s*>|\Z))"
        attribute = rf"""\s{name}:required\s*=\s*["']\w*["']"""
        text = re.sub(
            f"{element}|{attribute}", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL
        )
    return text


def _check_xml(text: str) -> None:
    """Refuse what libsbml does not survive: a wrong namespace, unbounded nesting, entities."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children = [0]

    def refuse(cause: str, *_: object) -> NoReturn:
        raise LineError(cause, parser.CurrentLineNumber)

    def enter(name: str, attributes: dict[str, str]) -> None:
        if len(children) == 1:
            namespace, _, tag = name.rpartition(" ")
            if tag != "sbml":
                refuse(f"this is not SBML: it starts with <{tag}>")
            if _VERSIONS.get((attributes.get("level"), attributes.get("version"))) != namespace:
                refuse("this is not valid SBML: its level, version and xmlns do not match")
        children[-1] += 1
        children.append(0)
        if len(children) > _MOST_DEPTH:
            refuse(f"nested beyond the limit of {_MOST_DEPTH} levels")

    def leave(name: str) -> None:
        if children.pop() > _MOST_OPERANDS and name.endswith("apply"):
            refuse(f"an operation has more than the limit of {_MOST_OPERANDS:,} operands")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = partial(refuse, "XML entities are not supported")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise LineError(f"this is not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None


def _check_document(document: Any) -> None:
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        is_cosmetic = error.getErrorId() in _COSMETIC_ERRORS or error.getPackage() in _DRAWING
        if (error.isError() or error.isFatal()) and not is_cosmetic:
            raise LineError(f"this is not valid SBML: {error.getShortMessage()}", error.getLine())
    for index in range(document.getNumPlugins() if document.getLevel() > 2 else 0):
        package = document.getPlugin(index).getPackageName()
        if (
            package == "fbc"
            or package not in ("l3v2extendedmath", *_DRAWING)
            and document.getPackageRequired(package)
        ):
            raise LineError(f"the SBML package {package!r} is not supported", document.getLine())
    model = document.getModel()
    if model is None:
        raise InputError("the file holds no model")
    refused = {
        "algebraic rules": [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
        "fast reactions": [
            item for item in model.getListOfReactions() if item.isSetFast() and item.getFast()
        ],
    }
    for feature, elements in refused.items():
        if elements:
            raise LineError(unsupported(feature), elements[0].getLine())
