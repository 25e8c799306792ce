"""A model as SBML Level 3 Version 2: each state a parameter with a rate rule."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from bifurc.errors import InputError
from bifurc.formats.fitness import check_is_whole
from bifurc.formats.names import Namer
from bifurc.formats.text import one_line
from bifurc.model.algebra.expression import PI, TIME, ZERO, Expr, symbol
from bifurc.model.events import Reset
from bifurc.model.language.printing import Binding, Layout, Piece, Printer, decimal
from bifurc.model.model import Model
from bifurc.model.symbolic import as_written, resets_as_written

_DOCUMENT = """\
<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="{title}">
    <listOfParameters>
{parameters}
    </listOfParameters>
    <listOfRules>
{rules}
    </listOfRules>{events}
  </model>
</sbml>
"""
_RULE = """\
      <{kind} variable="{name}">
        <math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>
      </{kind}>"""
_EVENT = """
      <event name="{name}" useValuesFromTriggerTime="true">
        <trigger initialValue="{held}" persistent="true">{trigger}</trigger>
        <listOfEventAssignments>{changes}</listOfEventAssignments>
      </event>"""
_MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
_TAGS = {"mul": "times", "div": "divide", "neg": "minus", "pow": "power", "log": "ln"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}


class _MathML(Printer):
    templates = {
        "expm1": "<apply><minus/><apply><exp/>{}</apply><cn>1</cn></apply>",
        "log1p": "<apply><ln/><apply><plus/><cn>1</cn>{}</apply></apply>",
    }

    def layout(self, node: Expr) -> Layout:
        if node.op in ("erf", "erfc"):
            raise InputError("SBML has no erf, so this model cannot be written in it")
        if node.op == "number":
            return self.number(node.value)
        if node.op in ("add", "sub"):
            return self._applied("plus", _terms(node))
        if node.op in self.templates:
            return self.call(node.op, node.args)
        return (
            self.select(*node.args)
            if node.op == "select"
            else self._applied(_TAGS.get(node.op, node.op), node.args)
        )

    def number(self, value: Fraction) -> Layout:
        mantissa, _, exponent = decimal(value).partition("e")
        text = (
            f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>'
            if exponent
            else f"<cn>{mantissa}</cn>"
        )
        return Binding.ATOM, [text]

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        piece: list[Piece] = [
            "<piece>",
            (yes, Binding.SUM),
            *self._applied("gt", [test, ZERO])[1],
            "</piece>",
        ]
        return Binding.ATOM, [
            "<piecewise>",
            *piece,
            "<otherwise>",
            (no, Binding.SUM),
            "</otherwise></piecewise>",
        ]

    def _applied(self, tag: str, args: Sequence[Expr]) -> Layout:
        return Binding.ATOM, [f"<apply><{tag}/>", *((arg, Binding.SUM) for arg in args), "</apply>"]


def _terms(node: Expr) -> list[Expr]:
    later = []
    while node.op in ("add", "sub"):
        later.append(node.args[1] if node.op == "add" else -node.args[1])
        node = node.args[0]
    return [node, *later[::-1]]


def write(model: Model) -> str:
    if model.discrete:
        raise InputError("SBML has no maps; TOML, XPP, AUTO and PyDSTool do")
    check_is_whole(model, "SBML", has_events=True)
    definitions, rates = as_written(model)
    resets = [reset for reset in resets_as_written(model) if reset.changes]
    constants = model.parameters.keys() - {name for reset in resets for name in reset.changes}
    names = Namer(lambda name: name != "time").assign([*model.states, *model.parameters, *definitions])
    printer = _MathML(
        {symbol(old): f"<ci>{new}</ci>" for old, new in names.items()} | {PI: "<pi/>", TIME: _TIME}
    )
    values = {
        name: f' value="{decimal(value)}"' for name, value in {**model.states, **model.parameters}.items()
    }
    parameters = [
        f'      <parameter id="{new}" name="{old}"{values.get(old, "")} '
        f'constant="{str(old in constants).lower()}"/>'
        for old, new in names.items()
    ]
    rules = [
        _RULE.format(kind=kind, name=names[name], formula=printer.text(root))
        for kind, roots in (("assignmentRule", definitions), ("rateRule", rates))
        for name, root in roots.items()
    ]
    events = "".join(_event(reset, names, printer) for reset in resets)
    return _DOCUMENT.format(
        title=one_line(model.name),
        parameters="\n".join(parameters),
        rules="\n".join(rules),
        events=events and f"\n    <listOfEvents>{events}\n    </listOfEvents>",
    )


def _event(reset: Reset, names: Mapping[str, str], printer: Printer) -> str:
    test, is_above = reset.comparison
    tag = "gt" if is_above else "leq"
    changes = (
        f'<eventAssignment variable="{names[name]}">{_MATH.format(printer.text(root))}</eventAssignment>'
        for name, root in reset.changes.items()
    )
    return _EVENT.format(
        name=one_line(reset.name),
        held=str(not reset.at_start).lower(),
        trigger=_MATH.format(f"<apply><{tag}/>{printer.text(test)}<cn>0</cn></apply>"),
        changes="".join(changes),
    )
