"""The main call: from a model and its fast states to the slow-fast picture."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError, InputError, unknown_name
from bifurc.explorer import request
from bifurc.explorer.steps import cycle
from bifurc.model.derived import outputs_of, without
from bifurc.model.model import Model, checked_model
from bifurc.results.diagram import Diagram
from bifurc.slowfast.canards.folded_node import FoldedNode
from bifurc.slowfast.canards.points import explosions, singular_points
from bifurc.slowfast.geometry import time_scales
from bifurc.slowfast.geometry.manifold import Manifold
from bifurc.slowfast.orbits.relaxation import SingularOrbit, closed_arcs
from bifurc.slowfast.orbits.slow_flow import desingularised as desingularised_flow
from bifurc.slowfast.results import Arc, Canards, Sheet, SingularCycle, Singularity, SlowManifolds, Tabled
from bifurc.slowfast.split import Split

# Below this ratio of time scales, the limit says little about the model.
_LEAST_RATIO = 4.0


def slow_fast(
    model: Model,
    fast: str | Sequence[str],
    *,
    small: str | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
) -> SlowFast:
    """The critical manifold of a model whose `fast` states are much faster than the others.

    `small` names the parameter that separates the time scales, if there is one; it is then 0 in the limit.
    `within` gives ranges for slow states. By default they take in the model's own state and every special
    point that is found.
    """
    split = Split(checked_model(model), fast, small)
    ranges = _checked_within(split, within)
    shown = sorted([*ranges, *(int(k) for k in split.slow if k not in ranges)][:2])
    with np.errstate(all="ignore"):
        return SlowFast(Manifold(split, shown, ranges))


class SlowFast(Tabled):
    """A model's singular limit. `bifurc.slow_fast` makes it.

    `sheets` are the parts of the critical manifold over the ranges in `within`. They meet at `folds`,
    `crossings` and `hopf_points`, which are curves if there are two slow states; `folded_singularities` lie
    on fold curves. `equilibria` are those of the limit, and `fast_diagram` is the fast subsystem's diagram
    in the slow states. `ratio` is the measured ratio of the time scales. `warnings` say why the split may
    not be slow-fast, and `unresolved` what could not be settled.
    """

    def __init__(self, manifold: Manifold) -> None:
        self._manifold, self._rates, split = manifold, time_scales.measure(manifold), manifold.split
        self.model: Model = split.model
        self.fast, self.slow = tuple(split.named(split.fast)), tuple(split.named(split.slow))
        self.small: str | None = split.small
        self.within = {split.names[k]: manifold.window.span(k) for k in manifold.shown}
        self._given_ranges = {split.names[k]: span for k, span in manifold.within.items()}
        self.ratio: float = self._rates.ratio
        self.sheets: tuple[Sheet, ...] = tuple(manifold.sheets)
        self.folds: tuple[Singularity, ...] = tuple(manifold.folds)
        self.crossings: tuple[Singularity, ...] = tuple(manifold.crossings)
        self.hopf_points: tuple[Singularity, ...] = tuple(manifold.hopf_points)
        self.folded_singularities = tuple(fold.as_singularity() for fold in manifold.singular)
        self.equilibria = tuple(map(split.as_state, manifold.equilibria))
        self.fast_diagram: Diagram = manifold.diagram
        self.warnings = tuple(split.warnings + self._ratio_warning())
        self.unresolved = tuple(dict.fromkeys(manifold.unresolved))

    def _ratio_warning(self) -> list[str]:
        if self.ratio >= _LEAST_RATIO:
            return []
        return [
            f"this split is not slow-fast: the measured ratio of time scales is {self.ratio:.2g} "
            f"(the rate of {' and '.join(self.fast)} over that of {' and '.join(self.slow)})"
        ]

    def slow_flow(self, state: Mapping[str, float], *, desingularised: bool = False) -> dict[str, float]:
        """The rate of every state under the reduced flow, at a state on the critical manifold.

        The desingularised flow is that times det(-df/dx): finite at folds, and reversed beyond them.
        """
        split, scale, z = self._manifold.split, self._manifold.window.scale, self._state(state)
        with np.errstate(all="ignore"):
            if not np.abs(split.rates(z) / scale)[split.fast].max() <= 1e-4 * self._rates.fast:
                raise InputError(f"{split.describe(z)} is not on the critical manifold")
            active = split.fast if desingularised else np.setdiff1d(split.fast, split.pinned(z, scale))
            velocity, factor, rest = desingularised_flow(split, z, active, scale)
            return split.as_state(velocity * rest if desingularised else velocity / factor)

    def entry_exit(self, entry: Mapping[str, float]) -> Arc:
        """The slow arc from `entry` to where it leaves its sheet, some way after that has begun to repel.

        Fast states that `entry` leaves out are put on the invariant sheet, if there is just one. The arc
        starts where the fast flow takes `entry`, and its `final` state is the exit.
        """
        invariant = {tuple(sheet.invariant.items()) for sheet in self.sheets if sheet.invariant}
        start = self._state(entry, dict(*invariant) if len(invariant) == 1 else {})
        with np.errstate(all="ignore"):
            orbit = SingularOrbit(self._manifold, self._rates, start)
            orbit.fall()
            arc = orbit.slide()
        if arc.end not in ("exit", "delayed Hopf"):
            split = self._manifold.split
            raise AnalysisError(
                f"there is no delayed exit: the slow arc from {split.describe(split.rows_of(arc.first))} "
                f"ends at {split.describe(orbit.z)} ({arc.end})"
            )
        return arc

    def singular_cycle(self, start: Mapping[str, float] | None = None) -> SingularCycle:
        """The relaxation cycle that the limit's orbit from `start` tends to, beside the model's true cycle.

        By default the model's own state is tried, and then the jumps from the folds.
        """
        starts = [self._state(start or {}), *([] if start else self._manifold.beyond_folds())]
        failures = []
        with np.errstate(all="ignore"):
            for z in starts:
                try:
                    return self._beside_true_cycle(closed_arcs(self._manifold, self._rates, z))
                except AnalysisError as error:
                    failures.append(str(error))
        if rest := self._without_outputs({}):
            return rest.singular_cycle(start and {k: v for k, v in start.items() if k in rest.model.states})
        raise AnalysisError(f"no singular cycle was found: {'; '.join(list(dict.fromkeys(failures))[:2])}")

    def _beside_true_cycle(self, arcs: tuple[Arc, ...]) -> SingularCycle:
        middle = {name: (arcs[0].first[name] + value) / 2 for name, value in arcs[0].final.items()}
        with suppress(AnalysisError):
            return SingularCycle(arcs, cycle(self.model.with_values(middle)))
        return SingularCycle(arcs, None)

    def canards(
        self,
        vary: Mapping[str, tuple[float, float]],
        *,
        time_limit: float | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Canards:
        """Canard points or folded saddle-nodes along one parameter, and the cycles' canard explosions.

        `time_limit` and `progress` are as for `bifurc.diagram`.
        """
        if not isinstance(vary, Mapping) or len(vary) != 1:
            raise InputError("vary one parameter, with its range, as in {'m': (0.6, 0.8)}")
        ranges, time_limit = request.checked_ranges(self.model, vary), request.checked_time_limit(time_limit)
        if rest := self._without_outputs(ranges):
            return rest.canards(vary, time_limit=time_limit, progress=progress)
        with np.errstate(all="ignore"):
            points, doubts = singular_points(self._manifold, ranges)
            found, diagram, notes = explosions(self._manifold, ranges, points, time_limit, progress)
        return Canards(self, tuple(points), tuple(found), diagram, (*doubts, *notes))

    def slow_manifolds(self, node: Singularity | None = None) -> SlowManifolds:
        """The attracting and repelling slow manifolds near a folded node (by default the first one)."""
        pairs = zip(self.folded_singularities, self._manifold.singular)
        nodes = {point: fold for point, fold in pairs if point.kind == "folded node"}
        if node is not None and not any(node is known for known in nodes):
            raise InputError("node must be one of this analysis's folded nodes")
        if not nodes:
            raise AnalysisError("the critical manifold has no folded node in the window")
        node = node or next(iter(nodes))
        with np.errstate(all="ignore"):
            found = FoldedNode(nodes[node])
            surfaces = found.surface(found.attracting), found.surface(found.repelling)
        return SlowManifolds(self, node, *surfaces, tuple(found.canards), found.expected, (*found.doubts(),))

    def plot(self, *names: str, paths: Any = (), magnify: str | None = None, ax: Any = None) -> Any:
        """Draw the critical manifold in two or three states, with `paths` laid over it. Returns the axes.

        `paths` are trajectories, cycles, arcs or singular cycles. `magnify` names a fast state x to draw as
        small * log x, which shows what happens near x = 0.
        """
        from bifurc.plotting.critical_manifold import plot_manifold

        return plot_manifold(self, names, paths, magnify, ax)

    def _without_outputs(self, varied: Collection[str]) -> SlowFast | None:
        """A slow state that no rate reads only accumulates, so that nothing would rest or close."""
        outputs = [name for name in outputs_of(self.model, varied) if name in self.slow]
        if not 0 < len(outputs) < len(self.slow):
            return None
        within = {name: span for name, span in self._given_ranges.items() if name not in outputs}
        return slow_fast(without(self.model, outputs), self.fast, small=self.small, within=within)

    def _at(self, parameters: Mapping[str, float]) -> SlowFast:
        """The same analysis at other values, which may move the manifold."""
        return slow_fast(self.model.with_values(parameters), self.fast, small=self.small)

    def _state(self, given: Any, defaults: Mapping[str, float] | None = None) -> Array:
        if not isinstance(given, Mapping):
            raise InputError(f"give a state as a dict of names and numbers, not {given!r}")
        split, state = self._manifold.split, dict(defaults or {})
        for key, value in given.items():
            if (name := str(key)) not in split.names:
                raise InputError(unknown_name("state", name, split.names))
            state[name] = request.finite(value, name)
            if not split.low[split.names.index(name)] <= value <= split.high[split.names.index(name)]:
                raise InputError(f"{name} = {value:g} is outside the model's domain")
        return split.rows_of(state)


def _checked_within(split: Split, within: Any) -> dict[int, tuple[float, float]]:
    if within is None or within == {}:
        return {}
    if not isinstance(within, Mapping) or len(within) > 2:
        raise InputError("within: give the ranges of one or two slow states, as in {'y': (0, 1)}")
    for name in map(str, within):
        if name not in split.named(split.slow):
            raise InputError(f"within: {unknown_name('slow state', name, split.named(split.slow))}")
    ranges = {}
    for name, (low, high) in request.checked_ranges(split.layer, within).items():
        k = split.names.index(name)
        ranges[k] = max(low, float(split.low[k])), min(high, float(split.high[k]))
        if not ranges[k][0] < ranges[k][1]:
            raise InputError(f"within: the range of {name} is outside the model's domain")
    return ranges
