"""Reading a PyDSTool specification or generator. Its formulas are parsed, never run."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bifurc.errors import InputError
from bifurc.formats.foreign import Draft, Expander, unsupported
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.language.functions import FUNCTIONS, Function, choose, negation
from bifurc.model.language.parser import Parser, parse
from bifurc.model.language.tokens import Token
from bifurc.model.model import Model
from bifurc.model.validation import finite_number, read_table

_REFUSED_ENTRIES = {
    "inputs": "external inputs",
    "vfcodeinsert_start": "code inserts",
    "vfcodeinsert_end": "code inserts",
    "codeinsert_start": "code inserts",
    "codeinsert_end": "code inserts",
}
_FUNCTIONS = FUNCTIONS | {
    "heav": Function(lambda u: ex.select(u, ONE, ZERO)),
    "fabs": FUNCTIONS["abs"],
    "arctan2": FUNCTIONS["atan2"],
}
_CONSTANTS = {"e": ex.call("exp", ONE), "E": ex.call("exp", ONE), "Pi": ex.PI, "True": ONE, "False": ZERO}
_LOOP = r"\(\s*(\w+)\s*,\s*(-?[0-9]{1,9})\s*,\s*(-?[0-9]{1,9})\s*,"
_BRACKETED = re.compile(r"\[([^\[\]]*)\]")


@dataclass
class _Context:
    scope: dict[str, Expr]
    functions: dict[str, tuple[list[str], str]]
    expander: Expander = field(default_factory=Expander)

    def read(self, text: str, place: str, arguments: Mapping[str, Expr] | None = None) -> Expr:
        return _Formula(_sums_written_out(text, place, self.expander), place, self, arguments or {}).whole()


class _Formula(Parser):
    """Python's syntax, with ^ for powers as well."""

    def __init__(self, text: str, place: str, context: _Context, arguments: Mapping[str, Expr]) -> None:
        super().__init__(text, context.scope, place)
        self.context = context
        self.arguments = arguments

    def expression(self) -> Expr:
        result = self._conjunction()
        while self.take("or"):
            result = choose(result, result, self._conjunction())
        return result

    def _conjunction(self) -> Expr:
        result = self._denial()
        while self.take("and"):
            result = choose(result, self._denial(), ZERO)
        return result

    def _denial(self) -> Expr:
        return negation(super().expression()) if self.take("not") else super().expression()

    def name(self, token: Token) -> Expr:
        if token.text in self.arguments:
            return self.arguments[token.text]
        if token.text == "t" and "t" not in self.scope:
            return ex.TIME
        return _CONSTANTS[token.text] if token.text in _CONSTANTS.keys() - self.scope else super().name(token)

    def function(self, token: Token) -> Expr:
        name = token.text
        if name in self.context.functions:
            count = len(self.context.functions[name][0])
            return self.apply(Function(partial(self._call, name), count, count), token)
        # Its symbolic classes write Sin, Pow and so on.
        if built_in := _FUNCTIONS.get(name.lower().removeprefix("special_")):
            return self.apply(built_in, token)
        return super().function(token)

    def _call(self, name: str, *args: Expr) -> Expr:
        formals, body = self.context.functions[name]
        read_body = partial(self.context.read, body, f"fnspecs[{name!r}]", dict(zip(formals, args)))
        return self.context.expander.call(name, args, read_body, len(body))

    def _is_comma_in_number(self, position: int) -> bool:
        return False


def read(source: Any) -> Model:
    spec = _entries(source)
    _refuse_features(spec)
    draft = Draft(str(spec.get("name", "")), is_map=spec.get("is map", False))
    draft.parameters = read_table("parameters", _table(spec, "pars"), finite_number)
    context = _Context({}, {name: _function(name, entry) for name, entry in _table(spec, "fnspecs").items()})
    texts = dict(_equations(_table(spec, "varspecs"), context.expander))
    outputs = _outputs(spec, texts)
    context.scope |= {name: ex.symbol(name) for name in [*draft.parameters, *texts]}
    reused = {str(name): text for text, name in _table(spec, "reuseterms").items()}
    context.scope |= {name: ex.symbol(name) for name in reused}
    readers = {name: partial(context.read, text, f"varspecs[{name!r}]") for name, text in texts.items()}
    readers |= {name: partial(context.read, text, f"reuseterms[{text!r}]") for name, text in reused.items()}
    draft.rates = {name: readers.pop(name)() for name in texts if name not in outputs}
    draft.define(readers)
    draft.states = {name: value for name, value in _table(spec, "ics").items() if name not in outputs}
    draft.domain = {name: ends for name, ends in _table(spec, "xdomain").items() if name not in outputs}
    return draft.finish()


def _entries(source: Any) -> dict[str, Any]:
    if hasattr(source, "funcspec"):
        return _entries_of_generator(source)
    spec = dict(source.items()) if hasattr(source, "items") else {}
    if "varspecs" not in spec:
        raise InputError("give a PyDSTool generator, or an args object or dict with 'varspecs'")
    return spec


def _entries_of_generator(generator: Any) -> dict[str, Any]:
    kind = type(generator).__name__
    bases = {base.__name__ for base in type(generator).__mro__}
    if bases.isdisjoint({"ODEsystem", "MapSystem"}):
        raise InputError(unsupported(f"{kind} generators"))
    initial = {name: value for name, value in generator.initialconditions.items() if not math.isnan(value)}
    domain = {name: ends for name, ends in generator.xdomain.items() if list(ends) != [-math.inf, math.inf]}
    events = list(generator.eventstruct.events.values())
    current = {"pars": generator.pars, "ics": initial, "xdomain": domain, "events": events}
    return generator.funcspec._initargs | current | {"is map": "MapSystem" in bases}


def _refuse_features(spec: Mapping[str, Any]) -> None:
    for key, feature in _REFUSED_ENTRIES.items():
        if spec.get(key):
            raise InputError(f"{key}: {unsupported(feature)}")
    if spec.get("ttype"):
        raise InputError("ttype: maps are read from their generator; give Generator.MapSystem(spec)")
    if "massMatrix" in _table(spec, "fnspecs"):
        raise InputError(f"fnspecs: {unsupported('mass matrices')}")
    events = spec.get("events") or []
    for event in events if isinstance(events, list | tuple) else [events]:
        # An event that only records a time leaves the dynamics alone.
        if getattr(event, "termFlag", True) and getattr(event, "activeFlag", True):
            raise InputError(f"event {getattr(event, 'name', '')!r}: {unsupported('terminal events')}")


def _table(spec: Mapping[str, Any], key: str) -> dict[str, Any]:
    """One of the dicts. PyDSTool also takes a list of its symbolic Var, Par or Fun objects."""
    entries = spec.get(key) or {}
    if isinstance(entries, list | tuple) and all(hasattr(item, "spec") for item in entries):
        return {item.name: _definition_of(item) for item in entries}
    if not hasattr(entries, "items"):
        raise InputError(f"{key} must be a dict")
    return {str(name): _definition_of(value) for name, value in entries.items()}


def _definition_of(item: Any) -> Any:
    if hasattr(item, "signature"):
        return item.signature, str(item.spec)
    return str(item.spec) if hasattr(item, "spec") else str(item) if hasattr(item, "specStr") else item


def _function(name: str, entry: Any) -> tuple[list[str], str]:
    if not (isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], list | tuple)):
        raise InputError(f"fnspecs[{name!r}] must be a pair: a list of arguments, and a formula")
    return [str(formal) for formal in entry[0]], str(entry[1])


def _outputs(spec: Mapping[str, Any], texts: Mapping[str, str]) -> set[str]:
    """The auxiliary variables: `varspecs` gives their values, not their derivatives."""

    def listed(key: str) -> set[str]:
        names = [spec[key]] if isinstance(spec[key], str) else spec[key]
        patterns = [re.sub(r"\\\[\w+\\\]", "[0-9]+", re.escape(str(name))) for name in names]
        return set(filter(re.compile("|".join(patterns)).fullmatch, texts))

    if spec.get("auxvars"):
        return listed("auxvars")
    return texts.keys() - listed("vars") if spec.get("vars") else set()


def _equations(varspecs: Mapping[str, Any], expander: Expander) -> Iterator[tuple[str, str]]:
    """The entries, with each 'x[i]': 'for(i, 1, 3, ...)' written out."""
    for name, entry in varspecs.items():
        text, place = str(entry).strip(), f"varspecs[{name!r}]"
        loop = re.fullmatch(rf"for{_LOOP}(.*)\)", text, re.DOTALL)
        if loop and "[" in name:
            for index in _indices(loop, loop[4], expander):
                yield f"{name.partition('[')[0]}{index}", _indexed(loop[4], loop[1], index, place)
        elif "[" not in name:
            yield name, text
        else:
            raise InputError(f"{place}: expected for(i, low, high, formula)")


def _indices(loop: re.Match[str], body: str, expander: Expander) -> range:
    indices = range(int(loop[2]), int(loop[3]) + 1)
    expander.spend(len(indices), len(body))
    return indices


def _indexed(text: str, letter: str, index: int, place: str) -> str:
    """`text` with the value of each [i + 1] in its place. Brackets with other indices stay."""

    def value(match: re.Match[str]) -> str:
        inside = re.sub(rf"\b{letter}\b", f"({index})", match[1])
        if re.search(r"[^\W\d]", inside):
            return f"[{inside}]"
        return str(int(parse(inside, {}, place).value or 0))

    return _BRACKETED.sub(value, text)


def _sums_written_out(text: str, place: str, expander: Expander) -> str:
    while loop := re.search(rf"\bsum{_LOOP}", text):
        depth, end = 1, loop.end()
        while depth and end < len(text):
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            end += 1
        if depth:
            raise InputError(f"{place}: a ')' is missing after sum")
        body = text[loop.end() : end - 1]
        terms = (f"({_indexed(body, loop[1], index, place)})" for index in _indices(loop, body, expander))
        text = f"{text[: loop.start()]}({'+'.join(terms) or 0}){text[end:]}"
    return text
