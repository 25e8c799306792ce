"""Export to AUTO-07p: a Fortran equations file and a constants file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from textwrap import wrap
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.formats.names import Namer
from bifurc.formats.text import one_line
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import PI, Expr, is_integer, walk
from bifurc.model.clocks.period import timing
from bifurc.model.language.printing import Binding, Layout, Printer, decimal, worth_naming
from bifurc.model.model import Model

# AUTO keeps PAR(11) to PAR(14) for the period, the torus angle and the time.
_RESERVED_SLOTS = range(11, 15)
_RESERVED_NAMES = {"BR", "PT", "TY", "LAB", "PERIOD", "t", "data"}
_LONGEST_NAME = 13
_STATEMENT_SIZE = 40
_LINE_WIDTH = 100

_EQUATIONS_FILE = """\
! {title}
! Equations for AUTO-07p, written by bifurc.
{legend}

SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM, ICP(*), IJAC
  DOUBLE PRECISION, INTENT(IN) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(OUT) :: F(NDIM)
  DOUBLE PRECISION, INTENT(INOUT) :: DFDU(NDIM,NDIM), DFDP(NDIM,*)
{body}
END SUBROUTINE FUNC

SUBROUTINE STPNT(NDIM,U,PAR,T)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM
  DOUBLE PRECISION, INTENT(INOUT) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(IN) :: T
{start}
END SUBROUTINE STPNT
"""
_FROM_C = """\
INTERFACE
  PURE REAL(C_DOUBLE) FUNCTION {0}(X) BIND(C)
    USE, INTRINSIC :: ISO_C_BINDING
    REAL(C_DOUBLE), VALUE :: X
  END FUNCTION
END INTERFACE"""


class _Fortran(Printer):
    signs = Printer.signs | {"pow": "**"}
    templates = {"floor": "({} - modulo({}, 1d0))"}

    def number(self, value: Fraction) -> Layout:
        return Binding.ATOM, [_double(value)]

    def power(self, base: Expr, exponent: Expr) -> Layout:
        if is_integer(exponent) and abs(exponent.value) < 2**31:
            return Binding.POWER, [(base, Binding.ATOM), f"**({exponent.value})"]
        return super().power(base, exponent)

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        choices = [(yes, Binding.SUM), (no, Binding.SUM)]
        return Binding.ATOM, ["merge(", choices[0], ", ", choices[1], ", ", *self.condition(test), ")"]


def parameter_slots(model: Model) -> dict[str, int]:
    """Each parameter's index in PAR."""
    free = (slot for slot in range(1, len(model.parameters) + 5) if slot not in _RESERVED_SLOTS)
    return dict(zip(model.parameters, free))


def auto_names(model: Model) -> dict[str, str]:
    """Each state's and parameter's name in the constants file."""
    namer = Namer(lambda name: name not in _RESERVED_NAMES, longest=_LONGEST_NAME)
    return namer.assign([*model.states, *model.parameters])


def equations_file(
    model: Model, *, start: Mapping[str, float] | None = None, free: Iterable[str] | None = None
) -> str:
    """Fortran 90 with exact derivatives, each common sub-expression computed once.

    AUTO needs a true equilibrium in STPNT: give it as `start`. Derivatives are written for the `free`
    parameters, by default all of them; no other parameter may then be continued.
    """
    if timing(model, {}).frequency is not None:
        raise InputError(
            "AUTO takes no periodic forcing; freeze it with `time` in the model, or export to XPP"
        )
    slots, names = parameter_slots(model), auto_names(model)
    places = {name: f"U({index})" for index, name in enumerate(model.states, 1)}
    places |= {name: f"PAR({slot})" for name, slot in slots.items()}
    legend = {name: name if name == new else f"{name}, here called {new}" for name, new in names.items()}
    values = {**model.parameters, **model.with_values(start).states}
    title = one_line(model.name) or "Model"
    title += f"\n! The time is held at {model.time:g}." * (model.symbolic.timed is not model.symbolic)
    title += "\n! These are the equations between events." * bool(model.events)
    text = _EQUATIONS_FILE.format(
        title=title,
        legend="\n".join(f"!   {place} is {legend[name]}" for name, place in places.items()),
        body=_indented(_function_body(model, places, _known(model, slots if free is None else free))),
        start=_indented(f"{places[name]} = {_double(value)}" for name, value in values.items()),
    )
    unused = ("BCND", "ICND", "FOPT", "PVLS")
    return text + "".join(f"\nSUBROUTINE {name}\nEND SUBROUTINE {name}\n" for name in unused)


def constants(model: Model, vary: Mapping[str, tuple[float, float]] | None = None) -> dict[str, Any]:
    """Constants that follow equilibria in the first parameter of `vary`, up to the ends of its ranges."""
    if not model.parameters:
        raise InputError("AUTO needs a parameter to continue in, and this model has none")
    ranges, slots, names = dict(vary or {}), parameter_slots(model), auto_names(model)
    free = _known(model, ranges or model.parameters)[0]
    low, high = ranges.get(free, (0.0, abs(model.parameters[free]) or 1.0))
    length = max(high - low, math.hypot(*model.states.values()))
    step = float(f"{length / 1000:.1g}")
    direction = -1 if ranges and model.parameters[free] >= high else 1
    return {
        "unames": {index: names[name] for index, name in enumerate(model.states, 1)},
        "parnames": {slot: names[name] for name, slot in slots.items()} | {11: "PERIOD"},
        **{"NDIM": len(model.states), "NPAR": max(14, *slots.values()), "ICP": [names[free]]},
        **{
            "IPS": -1 if model.discrete else 1,
            "IRS": 0,
            "ILP": 1,
            "ISP": 2,
            "ISW": 1,
            "JAC": 1,
            "IPLT": 0,
            "IID": 2,
        },
        **{"NTST": 50, "NCOL": 4, "IAD": 3, "NBC": 0, "NINT": 0},
        **{"NMX": 2000, "NPR": 200, "MXBF": 10, "ITMX": 8, "ITNW": 7, "NWTN": 3},
        **{"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6},
        **{"DS": direction * step, "DSMIN": step / 1e5, "DSMAX": 20 * step, "IADS": 1},
        "UZSTOP": {names[name]: [float(end) for end in ends] for name, ends in ranges.items()},
    }


def constants_file(settings: Mapping[str, Any]) -> str:
    """The text of c.NAME for the result of `constants`."""
    return "".join(f"{key} = {value!r}\n" for key, value in settings.items())


def _known(model: Model, names: Iterable[str]) -> list[str]:
    listed = list(names)
    for name in listed:
        if name not in model.parameters:
            raise InputError(unknown_name("parameter", name, model.parameters))
    return listed


def _function_body(model: Model, places: Mapping[str, str], free: Sequence[str]) -> list[str]:
    symbolic, slots = model.symbolic, parameter_slots(model)
    columns = [slots[name] for name in free]
    by_parameter = [symbolic.scope[name] for name in free]
    stages = [
        ([], {f"F({row})": rate for row, rate in enumerate(symbolic.sides, 1)}),
        (
            ["IF (IJAC == 0) RETURN", "DFDU = 0"],
            _matrix("DFDU", symbolic.sides, symbolic.states, range(1, len(symbolic.states) + 1)),
        ),
        (
            ["IF (IJAC == 1) RETURN", *(f"DFDP(:,{column}) = 0" for column in columns)],
            _matrix("DFDP", symbolic.sides, by_parameter, columns),
        ),
    ]
    roots = [root for _, entries in stages for root in entries.values()]
    shared = {node: f"w{index}" for index, node in enumerate(worth_naming(roots, _STATEMENT_SIZE), 1)}
    printer = _Fortran(
        {symbolic.scope[name]: place for name, place in places.items()} | {PI: _double(math.pi)}
    )
    lines = [
        f"DOUBLE PRECISION :: {', '.join([*shared.values()][at : at + 12])}"
        for at in range(0, len(shared), 12)
    ]
    for name in sorted({node.op for node in walk(roots)} & {"expm1", "log1p"}):
        lines += _FROM_C.format(name).split("\n")
    for opening, entries in stages:
        needed = [node for node in walk(entries.values()) if node in shared and node not in printer.names]
        lines += [
            "",
            *opening,
            *(f"{shared[node]} = {printer.define(node, shared[node])}" for node in needed),
        ]
        lines += [f"{target} = {printer.text(root)}" for target, root in entries.items()]
    return lines


def _matrix(
    name: str, rates: Sequence[Expr], variables: Sequence[Expr], columns: Sequence[int]
) -> dict[str, Expr]:
    return {
        f"{name}({row},{columns[index]})": entry
        for row, partials in enumerate(sparse_jacobian(rates, variables), 1)
        for index, entry in sorted(partials.items())
    }


def _indented(lines: Iterable[str]) -> str:
    """With an ampersand on both sides of a break, a Fortran line may be broken anywhere."""
    parts = (wrap(line, _LINE_WIDTH, drop_whitespace=False, break_on_hyphens=False) for line in lines)
    return "\n".join(("  " + "&\n    &".join(part)).rstrip() for part in parts)


def _double(value: float | Fraction) -> str:
    text = decimal(value)
    return text.replace("e", "d") if "e" in text else f"{text}d0"
