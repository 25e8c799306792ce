"""A model as a PyDSTool generator, or as a script that builds one."""

import keyword
import math
import random
import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.formats.fitness import check_is_whole
from bifurc.formats.names import Namer, in_ascii, renamed
from bifurc.formats.pydstool import layer as pydstool_layer
from bifurc.formats.text import one_line
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import TIME, ZERO, Expr, walk
from bifurc.model.algebra.values import is_restricted
from bifurc.model.language.parser import MOST_WRITTEN_SIZE
from bifurc.model.language.printing import Binding, Layout, Piece, Printer, decimal
from bifurc.model.model import Model

# PyDSTool protects these names. It protects their title-case forms too, and those of scipy.special: K1, Beta.
_PROTECTED = {*dir(math), *dir(random), *keyword.kwlist} | {
    *("t", "abs", "min", "max", "sum", "sign", "mod", "heav", "initcond", "globalindepvar", "getindex"),
    *("getbound", "arcsin", "arccos", "arctan", "arctan2", "arcsinh", "arccosh", "arctanh", "exec", "print"),
    *("ds", "parsinps", "array", "Jacobian", "Jacobian_pars", "massMatrix"),
}
# What it reads as part of a number, as a special function or as one of its own variables.
_MISREAD = re.compile(r"[eE]([0-9].*)?|special_.*|xnew[0-9]+|xjac[0-9]+")
_MOST_STEPS = 10**9

_SCRIPT = '''\
"""{title}

A PyDSTool model written by bifurc. It needs PyDSTool 0.91, and does not need bifurc.
Run this file, or import it and use `generator`. The model is at the end, after the compatibility layer.
"""
{layer}

PyDSTool = import_pydstool()
inf = float("inf")

# Names that PyDSTool cannot take, and what they are called here.
renamed = {renamed}

spec = PyDSTool.args()
{entries}
generator = PyDSTool.Generator.{generator}(spec)

if __name__ == "__main__":
    print(generator.compute("trajectory").sample()[-1])
'''


class _PyDSTool(Printer):
    templates = {"erf": "special_erf({})", "erfc": "special_erfc({})"}

    def number(self, value: Fraction) -> Layout:
        return Binding.ATOM, [decimal(value)]

    def power(self, base: Expr, exponent: Expr) -> Layout:
        return self.call("pow", [base, exponent])

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        if not any(map(is_restricted, walk([yes, no]))):
            return super().select(test, yes, no)
        # PyDSTool's if() computes both branches, and would raise an error in the one that is not taken.
        holds = self.condition(test)
        taken: list[Piece] = ["((", *holds, ")and(", (yes, Binding.SUM), "))"]
        otherwise: list[Piece] = ["((not(", *holds, "))and(", (no, Binding.SUM), "))"]
        return Binding.SUM, [*taken, " + ", *otherwise]


def package() -> Any:
    """PyDSTool, ready for use."""
    try:
        return pydstool_layer.import_pydstool()
    except ModuleNotFoundError as error:
        if error.name != "PyDSTool":
            raise
        raise InputError("this needs PyDSTool: pip install 'bifurc[pydstool]'") from None


def pydstool_names(model: Model) -> dict[str, str]:
    """What each state and parameter is called in PyDSTool."""
    return Namer(_is_allowed).assign([*model.states, *model.parameters])


def specification(model: Model) -> dict[str, Any]:
    """The entries of a PyDSTool `args`, as plain data."""
    check_is_whole(model, "PyDSTool")
    symbolic, names = model.symbolic.timed, pydstool_names(model)
    printer = _PyDSTool({symbolic.scope[old]: new for old, new in names.items()} | {TIME: "t"})
    # PyDSTool sorts the variables, and takes a Jacobian in any other order without complaint.
    rate_of = dict(sorted((names[state], rate) for state, rate in zip(model.states, symbolic.sides)))
    states = sorted(symbolic.states, key=lambda state: names[state.value])
    return {
        "name": in_ascii(model.name.replace(" ", "_"))[:40] if model.name else "model",
        "pars": {names[name]: value for name, value in model.parameters.items()},
        "ics": {names[name]: _inside(value, model.domain.get(name)) for name, value in model.states.items()},
        "varspecs": {name: printer.text(rate) for name, rate in rate_of.items()},
        "xdomain": {names[name]: list(ends) for name, ends in model.domain.items()},
    } | (
        {"ttype": int, "tdomain": [0, _MOST_STEPS], "tdata": [0, 10]}
        if model.discrete
        else {
            "fnspecs": {"Jacobian": (["t", *rate_of], _jacobian([*rate_of.values()], states, printer))},
            "tdata": [0.0, 10.0],
        }
    )


def _generator_name(model: Model) -> str:
    return "MapSystem" if model.discrete else "Vode_ODEsystem"


def generator(model: Model) -> Any:
    pydstool = package()
    made = getattr(pydstool.Generator, _generator_name(model))(pydstool.args(**specification(model)))
    made.renamed = renamed(pydstool_names(model))
    return made


def write(model: Model) -> str:
    """A script. The model enters it only as rebuilt formulas, checked names and a cleaned title."""
    layer = Path(pydstool_layer.__file__).read_text("utf-8").split('"""', 2)[2]
    return _SCRIPT.format(
        title=one_line(model.name) or "Model",
        layer=layer,
        generator=_generator_name(model),
        renamed=ascii(renamed(pydstool_names(model))),
        entries="\n".join(f"spec.{key} = {_literal(value)}" for key, value in specification(model).items()),
    )


def _is_allowed(name: str) -> bool:
    if name in _PROTECTED or _MISREAD.fullmatch(name):
        return False
    if name != name.title() or len(name) == 1:
        return True
    import scipy.special

    special = {*dir(scipy.special), *pydstool_layer.REMOVED_FROM_SCIPY, "round"}
    return not any(name == other.title() for other in _PROTECTED | special)


def _inside(guess: float, ends: tuple[float, float] | None) -> float:
    """PyDSTool refuses to start outside the domain."""
    return min(max(guess, ends[0]), ends[1]) if ends else guess


def _jacobian(rates: Sequence[Expr], states: Sequence[Expr], printer: Printer) -> str:
    partials = sparse_jacobian(rates, states)
    size = len(states) ** 2 + sum(entry.size for row in partials for entry in row.values())
    if size > MOST_WRITTEN_SIZE:
        raise InputError(
            f"written out for PyDSTool, the Jacobian is beyond the limit of {MOST_WRITTEN_SIZE:,} operations"
        )
    rows = [
        ", ".join(printer.text(row.get(column, ZERO)) for column in range(len(states))) for row in partials
    ]
    return rows[0] if len(states) == 1 else "[" + ", ".join(f"[{row}]" for row in rows) + "]"


def _literal(value: Any) -> str:
    if isinstance(value, dict) and value:
        return "{\n" + "".join(f"    {key!a}: {item!a},\n" for key, item in value.items()) + "}"
    return "int" if value is int else ascii(value)
