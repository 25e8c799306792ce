"""The call for a portrait: everything at one set of values."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from bifurc.arrays import Array
from bifurc.clock import OutOfTime
from bifurc.doubts import Cause, Doubt
from bifurc.errors import AnalysisError
from bifurc.explorer import request
from bifurc.explorer.assembly import unvaried_point
from bifurc.explorer.assumptions import prepared, unsearched
from bifurc.explorer.firing import Triggers
from bifurc.explorer.search.finds import Cloud, Equilibrium, Find, Oscillation
from bifurc.explorer.search.starts import spread_over
from bifurc.explorer.survey import Survey
from bifurc.flow.exponents import exponents
from bifurc.flow.laps import Section
from bifurc.flow.running import GOING
from bifurc.model.model import Model, checked_model
from bifurc.portraits.stock import Stock
from bifurc.portraits.unstable_cycles import add_unstable_cycles
from bifurc.portraits.window import chosen_window
from bifurc.results.point import Point
from bifurc.results.portrait import MeasuredAttractor, Portrait
from bifurc.results.regime import BEHAVIOURS, in_words
from bifurc.results.text.wording import worded_for_portrait

# The starts over which shares are counted. Fewer than the second number may end nowhere: they lie on separatrices.
_STARTS, _BY_CHANCE = 1000, 3
_STARTS_FOR_SKETCH = 40
# So many states of chaos or a torus are kept at whole turns of a clock, from so many stretches of steps at a tolerance.
_SECTION_POINTS, _MOST_STRETCHES, _STRETCH = 6000, 20, (16_000, 1e-7)


def portrait(
    model: Model,
    *,
    window: Mapping[str, tuple[float, float]] | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Portrait:
    """The equilibria, cycles and attractors at the model's own values.

    `window` gives the range of any states, for the figure and for the starts over which shares are counted. The
    others hold all that is found. After `time_limit` seconds (60 by default) or Ctrl-C, the portrait so far is
    returned and says so. `progress` is called with a line of text.
    """
    given = request.checked_window(checked_model(model), window)
    return _portrait(model, given, Survey(request.checked_time_limit(time_limit), progress), is_sketch=False)


def sketch(model: Model) -> Portrait:
    """One that is only to be drawn: its shares are rough, and it has no exponents from trajectories."""
    return _portrait(model, {}, Survey(), is_sketch=True)


def _portrait(
    model: Model, given: Mapping[str, tuple[float, float]], survey: Survey, is_sketch: bool
) -> Portrait:
    with np.errstate(all="ignore"):
        try:
            with survey.deadline.in_force():
                ready = prepared(model, {})
                stock = Stock(ready.model, given)
        except OutOfTime as place:
            raise AnalysisError(f"the time limit of {survey.time_limit:g} s ran out {place}") from None
        request.check_window_is_free(stock.system, given)
        found, triggers = _Sitting(stock, survey, given).result(is_sketch), Triggers(ready.model)
        equilibria, cycles = (
            tuple(map(triggers.on_point, points)) for points in (found.equilibria, found.cycles)
        )
        assumptions = ready.assumptions + unsearched(stock.system)
        return replace(found, equilibria=equilibria, cycles=cycles, assumptions=assumptions)


class _Sitting:
    """The work on one portrait, the most valuable first."""

    def __init__(self, stock: Stock, survey: Survey, given: Mapping[str, tuple[float, float]]) -> None:
        self._stock, self._survey, self._given = stock, survey, given
        self._system, self._inventory = stock.system, stock.inventory
        self._ends: Counter[Find | Cause] = Counter()
        self._exponents: dict[Find, tuple[Array, Array] | None] = {}
        self._window: Array | None = None

    def result(self, is_sketch: bool) -> Portrait:
        with self._survey.keeping_what_is_done():
            self._search(_STARTS_FOR_SKETCH if is_sketch else _STARTS)
            if not is_sketch:
                self._measure_exponents()
        system, finds = self._system, self._inventory.finds
        rests = sorted(
            (f for f in finds if f.kind == "equilibrium"),
            key=lambda find: (-find.absent.sum(), *find.states[0]),
        )
        loops = sorted(
            (f for f in finds if isinstance(f, Oscillation) and f.node and f not in rests),
            key=lambda find: find.period,
        )
        points: dict[Find, Point] = {
            find: self._equilibrium(find, k) for k, find in enumerate(rests, start=1)
        }
        points |= {find: self._cycle(find, k) for k, find in enumerate(loops, start=1)}
        attractors = [self._attractor(find, points.get(find)) for find in self._inventory.attractors]
        attractors.sort(key=lambda one: (-one.share, list(BEHAVIOURS).index(one.kind)))
        window = chosen_window(self._stock, self._given) if self._window is None else self._window
        return Portrait(
            system.model,
            tuple(points[find] for find in rests),
            tuple(points[find] for find in loops),
            tuple(attractors),
            {
                name: tuple(ends)
                for name, ends in zip(system.state_names, window.T.tolist())
                if name in system.model.states
            },
            self._non_negative(),
            tuple(worded_for_portrait([*self._doubts(), *self._survey.notes])),
            self._survey.interrupted,
        )

    def _search(self, count: int) -> None:
        stock, survey, inventory = self._stock, self._survey, self._inventory
        survey.watch_the_clock(lambda: "in the search for attractors")
        stock.seek_attractors()
        if self._system.size > 1 and not self._system.is_map:
            add_unstable_cycles(stock, survey)
            stock.seek_attractors()
        survey.watch_the_clock(lambda: "on the attractors' shares")
        # The starts may show a further attractor, which the window must then hold.
        for _ in range(2):
            known, self._window = len(inventory.attractors), chosen_window(stock, self._given)
            starts = spread_over(self._window, count)
            inside = [self._system.is_inside(state, inventory.values, stock.starts.scale) for state in starts]
            self._ends = Counter(inventory.ends(starts[inside], are_meant=True))
            if len(inventory.attractors) == known:
                break

    def _measure_exponents(self) -> None:
        survey, inventory = self._survey, self._inventory
        for find in inventory.attractors:
            if isinstance(find, Cloud) or (isinstance(find, Oscillation) and find.node is None):
                survey.watch_the_clock(lambda: "on the Lyapunov exponents")
                self._exponents[find] = exponents(inventory.flow, find.witness, inventory.values, find.absent)
                if self._exponents[find] is None:
                    survey.notes.append(Doubt(Cause.SHORT_LIVED, BEHAVIOURS[find.kind]))

    def _non_negative(self) -> bool:
        return not self._system.model.domain and bool((self._system.low == 0).any())

    def _doubts(self) -> list[Doubt]:
        total, finds = self._ends.total(), self._inventory.attractors
        found = [
            Doubt(cause) for cause in (Cause.NOT_ISOLATED, Cause.TOO_MANY) if self._inventory.doubts[cause]
        ]
        if self._inventory.doubts[Cause.PASSING_CHAOS] and any(
            own.kind in ("equilibrium", "cycle") for own in finds
        ):
            found.append(Doubt(Cause.PASSING_CHAOS, place="some of the starts"))
        found += [
            Doubt(end, place=f"{count / total:.1%} of the starts")
            for end, count in self._ends.items()
            if isinstance(end, Cause) and end is not Cause.NOT_ISOLATED and count >= _BY_CHANCE
        ]
        if any(find.kind == "cycle" and not (isinstance(find, Oscillation) and find.node) for find in finds):
            found.append(Doubt(Cause.UNLISTED_CYCLE))
        return found

    def _equilibrium(self, find: Find, number: int) -> Point:
        if isinstance(find, Oscillation):
            return _as_fixed_point(self._cycle(find, number), number)
        assert isinstance(find, Equilibrium)
        local, system = find.local, self._system
        state = dict(zip(system.model.states, (system.full_state(local.state) + 0.0).tolist()))
        eigenvalues = local.eigenvalues if local.eigenvalues.size else None
        note = "the model is not smooth here" if eigenvalues is None else ""
        return Point(
            "EQ",
            f"EQ{number}",
            {},
            state,
            stable=local.stable,
            type=local.type,
            eigenvalues=eigenvalues,
            note=note,
        )

    def _cycle(self, find: Oscillation, number: int) -> Point:
        assert find.node is not None
        curve = self._inventory.new_curve(find.states)
        return replace(unvaried_point(curve.solution_event(find.node, 0.0), self._system, number), error=0.0)

    def _attractor(self, find: Find, point: Point | None) -> MeasuredAttractor:
        system, total = self._system, self._ends.total()
        rates, errors = self._spectrum(find, point)
        named, populations = find.named(system), system.population_names(find.absent | True)
        rows = (
            find.states[:0] if find.kind == "unbounded" else find.states[: -1 if type(find) is Find else None]
        )
        if system.clock and isinstance(find, Cloud):
            rows = self._section(find)
        return MeasuredAttractor(
            **vars(named),
            description=in_words([named], populations, system.model),
            point=point.label if point else None,
            share=self._ends[find] / total if total else np.nan,
            lyapunov=tuple(rates.tolist()),
            lyapunov_error=tuple(errors.tolist()),
            states=dict(
                zip(system.model.states, system.full_state(system.angles.nearest(rows, system.guess)).T)
            ),
        )

    def _section(self, find: Find) -> Array:
        """States on it at whole turns of the clock."""
        flow, parts = self._inventory.flow, [find.states[:0]]
        trajectory = flow.trajectory(find.witness, self._inventory.values, absent=find.absent)
        while (
            trajectory.outcome == GOING
            and len(parts) < _MOST_STRETCHES
            and sum(map(len, parts)) < _SECTION_POINTS
        ):
            trajectory.advance(*_STRETCH, flow.no_goals)
            points = Section(trajectory.path, flow, find.absent).points
            parts.append(trajectory.chart.states(points))
        return np.vstack(parts)[:_SECTION_POINTS]

    def _spectrum(self, find: Find, point: Point | None) -> tuple[Array, Array]:
        if isinstance(find, Equilibrium):
            return find.local.eigenvalues.real, find.local.errors
        if point is None or point.log_multipliers is None or not isinstance(find, Oscillation):
            return self._exponents.get(find) or (np.zeros(0), np.zeros(0))
        # Along a free cycle the exponent is 0.
        along = [0.0] * (self._system.clock is None)
        rates = np.append(along, point.log_multipliers.real) / find.period
        errors = np.append(along, np.full(len(point.log_multipliers), point.multiplier_error)) / find.period
        order = np.argsort(-rates, kind="stable")
        return rates[order], errors[order]


def _as_fixed_point(point: Point, number: int) -> Point:
    """A cycle on which nothing but the clock moves. Its type is from its multipliers."""
    assert point.log_multipliers is not None
    sizes, angles = point.log_multipliers.real, np.abs(point.log_multipliers.imag)
    shape = "focus" if ((angles > 0) & (angles < np.pi)).any() else "node"
    if (np.abs(sizes) <= 2 * (point.multiplier_error or 0.0)).any():
        kind = "non-hyperbolic"
    else:
        kind = (
            f"stable {shape}" if (sizes < 0).all() else f"unstable {shape}" if (sizes > 0).all() else "saddle"
        )
    return replace(point, kind="EQ", label=f"EQ{number}", type=kind, orbit=None, coefficients={})
