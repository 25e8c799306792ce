"""Reading XPP's .ode files."""

from functools import partial

from bifurc.formats.foreign import Draft
from bifurc.formats.text import UNREADABLE, LineError
from bifurc.formats.xpp.formulas import CHANCE, VALUE_KINDS, File
from bifurc.formats.xpp.statements import Statement
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative
from bifurc.model.algebra.expression import TIME, ZERO, Expr, names_under
from bifurc.model.algebra.identity import is_zero
from bifurc.model.events import Reset
from bifurc.model.exactness import as_written
from bifurc.model.language.functions import compare
from bifurc.model.language.tokens import is_name
from bifurc.model.model import Model

# Targets of an event that steer xppaut's output and interpolation, and leave the equations alone.
_CONTROLS = ("out_put", "no_interp")


def read(text: str) -> Model:
    file = File(text)
    statements = file.statements
    draft = Draft(_title(text), is_map=statements.is_map)
    draft.lines = {entry.name: entry.line for kind in VALUE_KINDS for entry in statements[kind].values()}
    draft.parameters = {entry.name: as_written(entry.text) for entry in statements["parameter"].values()}
    draft.rates = {entry.name: file.read(entry) for entry in statements["state"].values()}
    tests = [_add_event(draft, file, entry, f"global{k}") for k, entry in enumerate(statements.events, 1)]
    named = [entry for kind in ("number", "derived", "fixed") for entry in statements[kind].values()]
    outputs = {entry.name.lower(): entry for entry in statements.outputs if is_name(entry.name)}
    named += [entry for key, entry in outputs.items() if key not in file.scope and key not in ("t", "pi")]
    draft.define({entry.name: partial(file.read, entry) for entry in named})
    for index in (index for index, entry in enumerate(statements.events) if not int(entry.name)):
        _settle_sign_zero(draft, index, tests[index])
    _note_late_quantities(draft, [entry.name for entry in statements["fixed"].values()])
    _take_out_noise(draft, [entry.name for entry in statements["wiener"].values()])
    _set_starts(draft, file)
    draft.assumptions += [
        f"{entry.text[:60]!r} on line {entry.line} has no effect, as in xppaut"
        for entry in statements.skipped
        if "=" in entry.text and UNREADABLE not in entry.text
    ]
    return draft.finish()


def _add_event(draft: Draft, file: File, entry: Statement, name: str) -> Expr:
    """xppaut sets states one after the other, and parameters after them all. Returns what is compared with 0."""
    changes: dict[str, Expr] = {}
    for part in filter(str.strip, entry.text.split(";")):
        target, _, text = (own.strip() for own in part.partition("="))
        node = file.scope.get(target.lower(), ZERO)
        if target.lower() == "arret":
            draft.omitted[name] = "an event that ends the run"
        elif node.value in draft.rates or node.value in draft.parameters:
            earlier = {ex.symbol(key): root for key, root in changes.items() if key in draft.rates}
            changes[node.value] = ex.substitute([file.read(Statement(target, text, entry.line))], earlier)[0]
        elif target.lower() not in _CONTROLS:
            raise LineError(
                f"an event can set states and parameters, and {target[:40]!r} is neither", entry.line
            )
    test, sign = file.read(Statement("the event", entry.formals[0], entry.line)), int(entry.name)
    draft.lines[name] = entry.line
    draft.events.append(Reset(name, compare("<=" if sign < 0 else ">=", test, ZERO), changes, False))
    return test


def _settle_sign_zero(draft: Draft, index: int, test: Expr) -> None:
    """xppaut fires such an event only on a step that lands exactly on the zero, which a given time can be."""
    event, states = draft.events[index], [*map(ex.symbol, draft.rates)]
    (test,) = draft.written_out([test], [TIME, *states])
    slope = derivative(test, TIME)
    if (
        slope is ZERO
        or TIME in ex.walk([slope])
        or any(node in states or node.op == "floor" for node in ex.walk([test]))
    ):
        draft.omitted[event.name] = "an event of sign 0 that is not at a given time"
    else:
        is_at_start = draft.values({"test#": test})["test#"] == 0
        draft.events[index] = event._replace(holds=compare(">=", test * slope, ZERO), at_start=is_at_start)


def _note_late_quantities(draft: Draft, fixed: list[str]) -> None:
    order = {name: index for index, name in enumerate(fixed) if name in draft.definitions}
    late = {
        other: None
        for name in order
        for other in names_under([draft.definitions[name]])
        if order.get(other, -1) > order[name]
    }
    if late:
        draft.assumptions.append(
            f"fixed quantities that are used before their line ({', '.join([*late][:5])}) have their present "
            "values; xppaut would take those of the step before"
        )


def _take_out_noise(draft: Draft, wieners: list[str]) -> None:
    """Random numbers become their means. White noise that enters the rates linearly is kept for simulations."""
    sources = [*map(ex.symbol, wieners)]
    roots = draft.written_out(draft.roots, [*sources, CHANCE])
    if CHANCE in ex.walk(roots):
        draft.omitted["random"] = "the scatter of random numbers about their means"
    rates, calm = roots[: len(draft.rates)], dict.fromkeys([*sources, CHANCE], ZERO)
    in_events, used = {*ex.walk(roots[len(rates) :])}, {*ex.walk(roots)}
    for source in (source for source in sources if source in used):
        factors = ex.substitute([derivative(rate, source) for rate in rates], calm)
        without = ex.substitute(rates, {source: ZERO})
        if (
            draft.is_map
            or source in in_events
            or not all(is_zero(a - b - c * source) for a, b, c in zip(rates, without, factors))
        ):
            draft.omitted[source.value] = "white noise that is not a plain term of the rates"
        else:
            draft.noise[source.value] = {
                name: own for name, own in zip(draft.rates, factors) if own is not ZERO
            }
    draft.definitions |= dict.fromkeys(wieners, ZERO)
    for table in (draft.rates, draft.definitions, *(event.changes for event in draft.events)):
        table |= dict(zip(table, ex.substitute([*table.values()], {CHANCE: ZERO})))
    draft.events = [event._replace(holds=ex.substitute([event.holds], calm)[0]) for event in draft.events]


def _set_starts(draft: Draft, file: File) -> None:
    """A derived quantity that reads a state or the time is computed once, at the start."""
    states = file.statements["state"]
    for key, entry in file.statements.initial.items():
        if key in states:
            draft.starts[states[key].name] = file.read(entry)
        else:
            raise LineError(f"{entry.name!r} has an initial value but no equation", entry.line)
    if CHANCE in ex.walk(draft.starts.values()):
        draft.starts = dict(zip(draft.starts, ex.substitute([*draft.starts.values()], {CHANCE: ZERO})))
        draft.assumptions.append("random starting values are at their means")
    moving = [*map(ex.symbol, draft.rates), TIME]
    for name in (
        entry.name for entry in file.statements["derived"].values() if entry.name in draft.definitions
    ):
        if {*ex.walk(draft.written_out([draft.definitions[name]], moving))}.intersection(moving):
            draft.starts[name] = draft.definitions.pop(name)
    draft.states = dict.fromkeys(draft.rates, 0.0)
    for name, value in draft.values(draft.starts).items():
        (draft.states if name in draft.rates else draft.parameters)[name] = value


def _title(text: str) -> str:
    """The opening comment, if there is one."""
    first = text.lstrip().partition("\n")[0]
    is_title = first.startswith(("#", "%")) and UNREADABLE not in first and not first.startswith("%[")
    return " ".join(first.strip("#%").split())[:200] if is_title else ""
