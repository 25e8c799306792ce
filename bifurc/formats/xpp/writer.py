"""A model as an .ode file for xppaut."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter

from bifurc.errors import InputError
from bifurc.formats.fitness import check_is_whole
from bifurc.formats.names import Namer, renamed
from bifurc.formats.text import one_line
from bifurc.model.algebra.expression import TIME, Expr, symbol, walk
from bifurc.model.events import Reset
from bifurc.model.language.printing import Binding, Layout, Printer, decimal, worth_naming
from bifurc.model.model import Model
from bifurc.model.symbolic import as_written

_LONGEST_NAME = 9
# xppaut reads at most 1024 characters a line, so a longer formula is written in parts of a few operations.
_LONGEST_FORMULA = 500
_PART_SIZE = 16
_RESERVED = {
    *(
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "atan2",
        "sinh",
        "cosh",
        "tanh",
        "exp",
        "ln",
        "log",
        "log10",
    ),
    *("sqrt", "abs", "heav", "sign", "flr", "ceil", "mod", "max", "min", "erf", "erfc", "lgamma"),
    *("besselj", "bessely", "besseli", "ran", "normal", "poisson", "delay", "del_shft", "shift", "ishift"),
    *("t", "pi", "if", "then", "else", "not", "int", "sum", "of", "set", "hom_bcs", "nxxqq", "start", "end"),
    *("mouse_x", "mouse_y", "mouse_vx", "mouse_vy", *(f"arg{place}" for place in range(1, 21))),
}
_LACKING = {
    "expm1": "(exp({})-1)",
    "log1p": "ln(1+({}))",
    "asinh": "ln({}+sqrt(({})^2+1))",
    "acosh": "ln({}+sqrt(({})^2-1))",
    "atanh": "(ln((1+({}))/(1-({})))/2)",
}


class _Xpp(Printer):
    templates = _LACKING | {"floor": "flr({})"}

    def number(self, value: Fraction) -> Layout:
        is_short = max(value.numerator, value.denominator) < 10**9
        return super().number(value) if is_short else (Binding.ATOM, [decimal(value)])

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        # In xppaut, a - b > 0 would mean a - (b > 0).
        holds = self.condition(test, Binding.ATOM)
        return Binding.ATOM, ["(if(", *holds, ")then(", (yes, Binding.SUM), ")else(", (no, Binding.SUM), "))"]


def write(model: Model) -> str:
    check_is_whole(model, "XPP", has_events=True)
    definitions, rates = as_written(model)
    namer = Namer(lambda name: name.lower() not in _RESERVED, longest=_LONGEST_NAME, ignores_case=True)
    names = namer.assign([*model.states, *model.parameters, *definitions])
    printer = _Xpp({node: names[node.value] for node in map(symbol, names)} | {TIME: "t"})
    fixed: list[str] = []

    def text_of(root: Expr) -> str:
        """Parts of a long formula become fixed quantities."""
        if root.size > _LONGEST_FORMULA or len(printer.text(root)) > _LONGEST_FORMULA:
            for node in worth_naming([root], _PART_SIZE, shared=False):
                if node not in printer.names and node is not root:
                    part = namer.new(f"part{len(fixed) + 1}")
                    fixed.append(f"{part}={printer.define(node, part)}")
        return printer.text(root)

    for name, root in definitions.items():
        text = text_of(root)
        fixed.append(f"{names[name]}={text}")
    mark = "(t+1)" if model.discrete else "'"
    equations = [f"{names[name]}{mark}={text_of(root)}" for name, root in rates.items()]
    # xppaut does not renew fixed quantities for an event, so there the definitions are written out.
    events = [_global(reset, names, printer) for reset in model.symbolic.timed.resets if reset.changes]
    blocks = [
        [
            f"# {one_line(model.name) or 'Model'}",
            *(f"# {new} stands for {old}" for old, new in renamed(names).items()),
        ],
        list(_values("par", ((names[name], value) for name, value in model.parameters.items()))),
        list(_values("init", ((names[name], value) for name, value in model.states.items()))),
        fixed,
        equations,
        events,
        ["@ bound=1e30" + ", meth=discrete" * model.discrete, "done"],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _global(reset: Reset, names: Mapping[str, str], printer: Printer) -> str:
    """xppaut makes the changes one after the other, so each name is set after all that read it."""
    (test, is_above), changes = reset.comparison, reset.changes
    readers = {
        name: [other for other, root in changes.items() if other != name and symbol(name) in walk([root])]
        for name in changes
    }
    try:
        order = [*TopologicalSorter(readers).static_order()]
    except CycleError:
        raise InputError(f"event {reset.name}: XPP cannot exchange values") from None
    if reset.at_start:
        raise InputError(f"event {reset.name}: XPP has no events that fire because they hold at the start")
    body = ";".join(f"{names[name]}={printer.text(changes[name])}" for name in order)
    return f"global {1 if is_above else -1} {{{printer.text(test)}}} {{{body}}}"


def _values(keyword: str, pairs: Iterable[tuple[str, float]]) -> Iterator[str]:
    entries = [f"{name}={decimal(value)}" for name, value in pairs]
    return (f"{keyword} {', '.join(entries[at : at + 6])}" for at in range(0, len(entries), 6))
