"""Singular orbits: slow arcs and jumps in turn, until they close up."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.slowfast.geometry.fold import PAST_FOLD, Fold
from bifurc.slowfast.geometry.manifold import Manifold
from bifurc.slowfast.geometry.time_scales import TimeScales
from bifurc.slowfast.orbits.jumps import jump
from bifurc.slowfast.orbits.slow_flow import SlowArc, desingularised
from bifurc.slowfast.results import Arc
from bifurc.slowfast.split import block

_MOST_ARCS = 100
_CLOSED = 1e-9
_NODE_NOTE = "at a folded node the model itself makes small oscillations before it jumps"
_DEAD_ENDS = {
    "equilibrium": "comes to rest at an equilibrium",
    "folded singularity": "runs into a canard point or folded singularity, where the limit does not decide",
    "crossing": "runs into a crossing of sheets, where the limit does not decide",
    "delayed Hopf": "passes a Hopf point of the fast subsystem, where the limit does not fix the delay",
    "no end": "never leaves its sheet; it was followed to",
}


class SingularOrbit:
    """An orbit of the limit. It remembers how deep it is in each invariant sheet, and on which side."""

    def __init__(self, manifold: Manifold, rates: TimeScales, start: Array) -> None:
        self.manifold, self.split, self.scale = manifold, manifold.split, manifold.window.scale
        self.rates, self.z = rates, start
        self.depths, self.sides = np.zeros(len(start)), np.ones(len(start))

    def fall(self, nudge: Array | float = 0.0) -> Arc:
        """Jump to an attracting sheet. States that are deep in an invariant sheet stay there."""
        start = self.z
        rows = jump(self.split, self.scale, start + nudge, self.split.fast[self.depths[self.split.fast] >= 0])
        self.z = rows[-1]
        self.sides = np.where(start != self.z, np.sign(start - self.z), self.sides)
        return Arc("jump", np.zeros(len(rows) + 1), self.split.as_columns(np.vstack([start, rows])))

    def slide(self) -> Arc:
        self._slow = SlowArc(self.split, self.scale, self.rates, self.z, self.depths)
        arc, self.depths = self._slow.follow()
        self.z = self.split.rows_of(arc.final)
        return arc

    def arcs(self) -> Iterator[Arc]:
        yield self.fall()
        while True:
            arc = self.slide()
            node = self._folded_node() if arc.end == "folded singularity" else None
            yield arc if node is None else dataclasses.replace(arc, end="folded node", note=_NODE_NOTE)
            if node is not None:
                self.z = node.z
                yield self.fall(np.copysign(PAST_FOLD, node.bend) * node.right * self.scale)
            elif arc.end == "fold":
                heading = desingularised(self.split, self.z, self._slow.active, self.scale)[0]
                heading[self.split.slow] = 0.0
                yield self.fall(PAST_FOLD * heading / np.abs(heading / self.scale).max())
            elif arc.end == "exit":
                yield self.fall(self._release())
            elif not (arc.end == "crossing" and self._enter_invariant_sheet()):
                place = self.split.describe(self.z)
                raise AnalysisError(f"the slow flow {_DEAD_ENDS[arc.end]} ({place})")

    def _folded_node(self) -> Fold | None:
        near = (
            fold for fold in self.manifold.singular if np.abs((fold.z - self.z) / self.scale).max() < 1e-2
        )
        return next((fold for fold in near if fold.as_singularity().kind == "folded node"), None)

    def _release(self) -> Array:
        """Free the states whose depth is used up. Returns a small step off their sheet."""
        group = max(self._slow.groups, key=lambda group: self.depths[group[0]])
        values, vectors = np.linalg.eig(block(self.split.jacobian(self.z, self.scale), group, group))
        direction = vectors[:, values.real.argmax()].real
        self.depths[group], nudge = 0.0, np.zeros(len(self.z))
        nudge[group] = np.copysign(1e-7, direction @ self.sides[group]) * direction * self.scale[group]
        return nudge

    def _enter_invariant_sheet(self) -> bool:
        """Where a sheet runs into an invariant one, that takes over its stability and the orbit."""
        for sheet in self.manifold.sheets:
            z = self.split.rows_of(self.split.as_state(self.z) | sheet.invariant)
            entering = np.setdiff1d(self.split.pinned(z, self.scale), self._slow.pinned)
            if len(entering) and np.abs((z - self.z) / self.scale).max() < 1e-3:
                self.z, self.depths[entering] = z, -1e-10 * self.rates.ratio
                return True
        return False


def closed_arcs(manifold: Manifold, rates: TimeScales, start: Array) -> tuple[Arc, ...]:
    """The cycle that the singular orbit from `start` tends to, beginning with a jump."""
    split, scale = manifold.split, manifold.window.scale
    orbit = SingularOrbit(manifold, rates, start).arcs()
    arcs: list[Arc] = []
    landings: dict[int, Array] = {}
    for _ in range(_MOST_ARCS):
        arcs.append(arc := next(orbit))
        if arc.kind == "slow" or len(arcs) == 1:
            continue
        here = split.rows_of(arc.final) / scale
        for index, earlier in reversed(landings.items()):
            if np.abs(here - earlier).max() < _CLOSED:
                if not any(
                    np.abs(np.ptp(split.rows_of(a.states), axis=0) / scale).max() > 1e-5 for a in arcs[index:]
                ):
                    raise AnalysisError(f"the singular orbit is stuck at {split.describe(here * scale)}")
                return _in_one_time(arcs[index:-1])
        landings[len(arcs) - 1] = here
        if (limit := _extrapolated(list(landings.values()))) is not None:
            start = np.clip(limit * scale, split.low, split.high)
            orbit, arcs, landings = SingularOrbit(manifold, rates, start).arcs(), [], {}
    raise AnalysisError(f"the singular orbit has not closed after {_MOST_ARCS} arcs and jumps")


def _extrapolated(landings: list[Array]) -> Array | None:
    """The limit of landings that close in slowly but steadily, one lap after another (Aitken's method)."""
    for lap in range(1, (len(landings) + 1) // 2):
        before, last = np.diff(landings[-1 - 2 * lap :: lap], axis=0)
        ratio = last @ before / (before @ before)
        is_steady = np.linalg.norm(last - ratio * before) < 0.05 * np.linalg.norm(last)
        if is_steady and 0.2 < abs(ratio) < 1 and np.linalg.norm(last) < 0.2 * (1 - ratio):
            return landings[-1] + last * ratio / (1 - ratio)
    return None


def _in_one_time(arcs: list[Arc]) -> tuple[Arc, ...]:
    starts = np.cumsum([0.0, *(arc.duration for arc in arcs)])
    return tuple(dataclasses.replace(arc, time=arc.time + start) for arc, start in zip(arcs, starts))
