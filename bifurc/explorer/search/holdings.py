"""The solutions that are known at one set of values, each once."""

from collections import Counter

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation.requirements import REACH
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.branches.starts import response
from bifurc.cycles.collocation import orbit
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.doubts import Cause
from bifurc.equilibria.isolated import examined
from bifurc.equilibria.starts.roots import roots
from bifurc.explorer.search.finds import Equilibrium, Find, Oscillation
from bifurc.explorer.search.known import goal_at
from bifurc.explorer.search.seeds import NEWTON_DECADES, distinct_rows, faces_to_search
from bifurc.explorer.search.starts import Starts
from bifurc.flow.flow import Flow
from bifurc.phasing import are_alike

# Two solved cycles are one if their periods and moments agree to so many mesh tolerances; or to this share, if they
# are all but neutral.
_MESH_ERRORS, VAGUELY_ALIKE = 50, 0.1
# Newton's method finds a simple root to this share of its size.
_SAME_ROOT = 1e-8
# A state that hardly moves on an attractor is measured by this share of its scale.
_LEAST_EXTENT = 0.02
# More equilibria than this that are not hyperbolic lie on a line of them. No more than the second are kept at all.
_MOST_DEGENERATE, _MOST_EQUILIBRIA = 12, 400
# A cycle's collocation costs about this much work (see `Flow`) for each mesh interval solved for.
WORK_PER_INTERVAL = 20.0


class Holdings:
    """Cycles can be solved for if there is a `tolerance`. The stable solutions are `goals` for trajectories."""

    def __init__(self, flow: Flow, starts: Starts, values: Array, tolerance: float | None) -> None:
        self.flow, self.values, self._starts, self._tolerance = flow, values, starts, tolerance
        self.system = flow.system.freeing(flow.system.free[:1], values)
        self.finds: list[Find] = []
        self.doubts: Counter[Cause] = Counter()
        self.goals = flow.no_goals
        self._targets: list[Find] = []

    @property
    def attractors(self) -> list[Find]:
        return [find for find in self.finds if find.attracts]

    @property
    def equilibria(self) -> list[Equilibrium]:
        return [find for find in self.finds if isinstance(find, Equilibrium)]

    def seek_equilibria(self, count: int, seeds: Array) -> None:
        """From the `seeds`, and from `count` states over many decades, in the interior and on the faces."""
        scale = self._starts.scale
        for absent in faces_to_search(self.system):
            starts = np.vstack(
                [seeds, self._starts.spread(count // (1 + min(absent.sum(), 3)), NEWTON_DECADES)]
            )
            found = roots(self.system.averaged, starts, np.tile(self.values, (len(starts), 1)), scale, absent)
            found = self.system.angles.nearest(found, self.system.guess) if self.system.clock else found
            for row in distinct_rows(found, np.zeros(len(found), int), scale):
                (self.add_response if self.system.clock else self.add_equilibrium)(found[row])

    def add_response(self, state: Array) -> None:
        """The cycle of one turn of the clock that an equilibrium of the mean rates stands for."""
        if len(self.finds) < _MOST_EQUILIBRIA and self.system.is_inside(
            state, self.values, self._starts.scale
        ):
            curve = self.new_curve(np.array([state, self._starts.scale]))
            node = response(curve, state)
            self.flow.work += WORK_PER_INTERVAL * curve.work
            if node is not None and curve.margins(node).min(initial=0.0) >= 0:
                self.add_cycle(curve, node)

    def add_equilibrium(self, state: Array) -> Equilibrium | None:
        """The one at this state, known or new; None if it is outside the domain, or one too many."""
        system, scale, known = self.system, self._starts.scale, self.equilibria
        state = system.angles.nearest(state, system.guess)
        if found := self._equilibrium_near(state, _SAME_ROOT * np.abs(state)):
            return found
        if not system.is_inside(state, self.values, scale):
            return None
        clock.check("in the search for equilibria")
        local = examined(system, state, self.values, scale)
        if found := self._equilibrium_near(local.state, local.blur):
            return found
        degenerate = 0 if local.is_hyperbolic else sum(not other.local.is_hyperbolic for other in known)
        if degenerate >= _MOST_DEGENERATE or len(known) >= _MOST_EQUILIBRIA:
            self.doubts[Cause.NOT_ISOLATED if degenerate else Cause.TOO_MANY] += 1
            return None
        state = local.state
        # Where the model is 0/0, its form alone says what is absent.
        absent = (
            system.absent_in(state, self.values)
            if local.eigenvalues.size
            else system.faces.within(state == 0)
        )
        size = np.where(absent | (state == 0), scale, np.abs(state) + ~self.flow.populations * scale)
        jacobian = system.jacobian(state, self.values)
        found = Equilibrium("equilibrium", absent, state[None], size, bool(local.stable), local, jacobian)
        self._add(found)
        return found

    def _equilibrium_near(self, state: Array, blur: Array) -> Equilibrium | None:
        for known in self.equilibria:
            offset = self.system.angles.nearest(state, known.states[0]) - known.states[0]
            if (np.abs(offset) <= blur + known.local.blur).all():
                return known
        return None

    def add_cycle(self, curve: CycleBranch, node: CycleNode) -> Oscillation:
        """The cycle of a node, known or new."""
        cycle, mesh = node.data, node.frame.mesh
        states = mesh.states(mesh.stages(node.z)[:, -1 if self.system.is_map else 0 :]).reshape(-1, mesh.size)
        attracts = curve.stability(node)[0]
        # A cycle that is all but neutral is poorly placed by its equations.
        within = VAGUELY_ALIKE if cycle.gap_to_circle < REACH else _MESH_ERRORS * curve.mesh_tolerance
        moments = orbit.moments(mesh, node.z, cycle.summary)
        if found := self._cycle_near(cycle.period, moments, within, attracts):
            return found
        absent = self.system.absent_in(np.abs(states).max(axis=0), self.values)
        found = Oscillation(
            "equilibrium" if curve.is_steady(node) else "cycle",
            absent,
            states,
            self._extent(states),
            attracts,
            cycle.period,
            moments,
            node,
        )
        self._add(found)
        return found

    def _cycle_near(
        self, period: float, moments: Array, within: float, attracts: bool = True
    ) -> Oscillation | None:
        for known in self.finds:
            if (
                isinstance(known, Oscillation)
                and known.attracts == attracts
                and abs(period / known.period - 1) < within
            ):
                mean = self.system.angles.nearest(moments[0], known.moments[0])
                if are_alike(np.array([mean, *moments[1:]]), known.moments, known.size, within):
                    return known
        return None

    def _extent(self, states: Array) -> Array:
        peaks = np.abs(states).max(axis=0)
        scale = np.where(self.flow.populations & (peaks > 0), peaks, self._starts.scale)
        spans, turns = np.ptp(states, axis=0), self.flow.turns
        return np.where(turns > 0, np.minimum(spans, turns), spans) + _LEAST_EXTENT * scale

    def _add(self, find: Find) -> None:
        self.finds.append(find)
        if find.attracts and isinstance(find, Equilibrium | Oscillation):
            self._targets.append(find)
            goal = goal_at(find.states, find.size, self.system, self.values)
            self.goals = np.concatenate([self.goals, [goal]])

    def new_curve(self, states: Array) -> CycleBranch:
        """One on which a cycle with about these states can be solved for."""
        assert self._tolerance is not None
        return CycleBranch(self.system, self._starts.scale_of(states), self._tolerance)
