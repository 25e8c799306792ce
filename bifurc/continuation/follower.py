"""Pseudo-arclength continuation (Keller): predict, correct, judge the step, look inside it, repeat."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.detection import Neighbour, StepTooLong, approach_limit, examine
from bifurc.continuation.event import Event
from bifurc.continuation.step import Step, bending, find_zero, length_of
from bifurc.continuation.tally import Tally
from bifurc.continuation.trace import Trace, node_on
from bifurc.doubts import Cause
from bifurc.endings import CLOSED, Ending

# A scaled margin this close to zero is on the limit.
_ON_LIMIT = 1e-8
# A parameter within this share of its range from an end is on it.
_ROUNDING = 1e-13
# A step whose findings do not add up is halved, up to this many times, before that is left as a doubt.
_CLOSER_LOOKS = 3
# A monitor that has fallen by this factor on the way to an end of the range may vanish on it.
_VANISHED = 1e-5
# An end of the range or domain at which the model is undefined is approached to this share, and no nearer.
_APPROACH = 1e-6
# A unit tangent with a smaller part along a parameter runs along the end of its range.
_ALONG_END = 1e-9
# Beside a corner the curve is straight, so its unit tangents on one side agree to this.
_SAME_HEADING = 1e-3


class Follower:
    """Extends a trace from its first node. `meet` sees each event, and may give a reason to stop there."""

    def __init__(
        self, trace: Trace, meet: Callable[[Event, Node], Ending | None], first_step: float = 0.0
    ) -> None:
        self.trace, self.curve, self.meet = trace, trace.curve, meet
        self.base = _with_unit_tangent(trace.nodes[0])[0]
        self.curvature = np.zeros_like(self.base.z)
        self.length = first_step or self.curve.first_step
        self.neighbour: Neighbour | None = None
        self.last_signs = list(self.base.signs)
        self.origin = self.curve.signature(self.base)[0]
        self._retried = False
        self._tally, self._doubts_at_tally = Tally(), len(self.curve.doubts)
        # The closer looks that are left, and the arclength to the end of the step that first asked for one.
        self._looks_left, self._troubled = _CLOSER_LOOKS, 0.0
        self._stop_within = _ROUNDING
        self._range_ends = [(position, value) for position, span in self.curve.box.items() for value in span]

    def __iter__(self) -> Iterator[Node]:
        """Yield after each step, until the trace has ended and says why."""
        reason = self._leaves_range(self.base)
        while reason is None:
            reason = self._advance()
            if reason is None and len(self.trace.steps) >= self.curve.most_steps:
                reason = self._give_up(f"stopped after {self.curve.most_steps} steps")
            yield self.trace.nodes[-1]
        self.trace.end = reason

    def _advance(self) -> Ending | None:
        self.length = min(self.length, self.curve.step_limit(self.base))
        rejected = False
        while self.length >= self.curve.shortest_step:
            if rejected:
                clock.check(f"on the {self.curve.title}")
            step, strain = self._attempt()
            if step is not None and (resolved := self._resolve_surely(step)):
                growth = min(1.0 if rejected else 2.0, 1 / max(strain, 0.1))
                return self._record(resolved[0]) or resolved[1] or self._move_on(step, growth)
            strain = strain if step is None else 2.0
            self.length /= min(max(strain, 1.5), 4.0)
            rejected = True
        return self._turn_corner()

    def _attempt(self) -> tuple[Step | None, float]:
        """A step of the current length, and how it compares with the ideal length (1 is ideal)."""
        base, curve = self.base, self.curve
        normal = base.tangent * base.frame.metric
        node = self._on_end_of_range(normal) or curve.solve(
            self._guess(self.length), normal, base.frame, False
        )
        if node is None:
            return None, 2.5
        step = Step(curve, base, node, normal)
        strain = self._strain(step)
        if not strain < 2 or not curve.accepts(node):
            return None, strain if strain > 2 else 2.0
        if not node.signs:
            curve.observe(node, base)
        lands_on_zero = any(a and not b for a, b in zip(base.signs, node.signs))
        if lands_on_zero and not self._retried and not self._leaves_range(node):
            self._retried = True
            return None, 1.5
        self._retried = False
        return step, strain

    def _guess(self, length: float) -> Array:
        return self.base.z + length * (self.base.tangent + (length / 2) * self.curvature)

    def _on_end_of_range(self, normal: Array) -> Node | None:
        """Land exactly on the end of a range rather than cross it: the model may not be defined beyond."""
        base, curve = self.base, self.curve
        crossings = []
        for k, (low, high) in curve.box.items():
            here = base.z.item(k)
            change = self.length * (base.tangent.item(k) + self.length / 2 * self.curvature.item(k))
            limit = high if change > 0 else low
            # A curve that runs along an end of the range does not cross it.
            is_moving = abs(change) > _ROUNDING * (high - low)
            if not low <= here + change <= high and limit != here and is_moving:
                crossings.append(((limit - here) / change, k, limit))
        if not crossings:
            return None
        share, position, limit = min(crossings)
        guess = self._guess(share * self.length)
        guess[position] = limit
        node = self._solve_pinned(guess, position, normal)
        if node is None and not curve.is_defined(guess, base.frame):
            self.length *= 0.8 * share
            self._stop_within = _APPROACH
        if node is None or not np.isfinite(node.tangent).all():
            return None
        curve.observe(node, base)
        # A special point on the very end shows only by crossing it.
        pairs = enumerate(zip(base.monitors, node.monitors))
        is_special = any(
            abs(b) < _VANISHED * abs(a) for j, (a, b) in pairs if base.signs[j] and j not in curve.sign_only
        )
        if is_special and curve.solve(self._guess(self.length), normal, base.frame, False):
            return None
        self.length *= share
        return node

    def _solve_pinned(self, guess: Array, position: int, normal: Array) -> Node | None:
        axis = np.zeros_like(guess)
        axis[position] = math.copysign(1.0, guess[position] - self.base.z[position])
        node = self.curve.solve(guess, axis, self.base.frame, precise=True)
        if node is None or not normal.dot(node.tangent) > 0:
            return None
        node.z[position] = guess[position]
        node.tangent = node.tangent / normal.dot(node.tangent)
        return node

    def _strain(self, step: Step) -> float:
        start, end, metric = step.start, step.end, step.start.frame.metric
        if not 0 < step.length < 3 * self.length:
            return math.inf
        # The chord of a smooth arc is the mean of its end tangents; a feature that was stepped over is not.
        turn, mismatch = bending(start.z, end.z, start.tangent, end.tangent, metric, step.length)
        allowed = (
            0.1 * turn + self.curve.roughness + (self.curve.blur(start) + self.curve.blur(end)) / step.length
        )
        return max(
            turn / self.curve.turn, math.sqrt(2 * mismatch / allowed), math.sqrt(end.contraction / 0.1)
        )

    def _resolve_surely(self, step: Step) -> tuple[list[Step], Ending | None] | None:
        """Like `_resolve`; or None, and no doubts, if the step is to be taken again more closely."""
        doubts, known = self.curve.doubts, len(self.curve.doubts)
        with suppress(StepTooLong):
            parts, reason = self._resolve(step)
            ends = [part.end for part in parts]
            adds_up = not (any(end.is_rejected for end in ends) or self._tally.after(self.curve, ends)[1])
            if adds_up or not self._looks_left:
                self._troubled -= step.length
                self._looks_left = _CLOSER_LOOKS if adds_up and self._troubled <= 0 else self._looks_left
                return parts, reason
            self._looks_left, self._troubled = self._looks_left - 1, max(self._troubled, step.length)
        del doubts[known:]
        return None

    def _resolve(self, step: Step) -> tuple[list[Step], Ending | None]:
        """The parts of a step that lie in the domain, split at special points, and any reason to end."""
        parts: list[Step] = []
        for part in examine(step, self.neighbour):
            inside, reason = self._clip(part)
            if inside and inside.end.is_rejected:
                # What only looks like a point, on an end at which the model degenerates, is that end.
                if end := self.curve.end_of_range_at([*self.trace.nodes, inside.end]):
                    return [*parts, inside], end
                if self._looks_left:
                    return [inside], None
            parts += [inside] if inside else []
            if reason or any(event.ends for event in part.end.events):
                return parts, reason
        return parts, self._leaves_range(step.end, self._stop_within)

    def _limits(self, node: Node) -> Array:
        ranges = [
            margin / (high - low)
            for position, (low, high) in self.curve.box.items()
            for margin in (node.z[position] - low, high - node.z[position])
        ]
        return np.concatenate([ranges, self.curve.margins(node)])

    def _limit(self, index: int, node: Node) -> float:
        return float(self._limits(node)[index])

    def _limit_reason(self, index: int) -> Ending:
        if index < len(self._range_ends):
            return self.curve.range_reason(*self._range_ends[index])
        return self.curve.margin_reason(index - len(self._range_ends))

    def _exactly_on_limit(self, node: Node, index: int, part: Step) -> Node:
        """A node that was located on an end of the range, solved again with the parameter at that very value."""
        if index >= len(self._range_ends):
            return node
        position, limit = self._range_ends[index]
        guess = node.z.copy()
        guess[position] = limit
        pinned = self._solve_pinned(guess, position, part.normal)
        is_same = pinned is not None and length_of(pinned.z - node.z, node.frame.metric) < _APPROACH
        return pinned if pinned and is_same and np.isfinite(pinned.tangent).all() else node

    def _clip(self, part: Step) -> tuple[Step | None, Ending | None]:
        reason = None
        is_in_range = all(low <= part.end.z.item(k) <= high for k, (low, high) in self.curve.box.items())
        is_inside = is_in_range and self.curve.is_clearly_inside(part.end)
        while not is_inside and (after := self._limits(part.end)).min() < -_ON_LIMIT:
            index = int(after.argmin())
            reason = self._limit_reason(index)
            if self._limits(part.start)[index] <= _ON_LIMIT:
                return None, reason
            zero = find_zero(part, partial(self._limit, index), observed=False)
            if zero is None and part.length > _APPROACH:
                raise StepTooLong
            if zero is None or zero.node is part.start or zero.node is part.end:
                return None, reason
            last = self._exactly_on_limit(zero.node, index, part)
            self.curve.observe(last, part.start)
            part = part.split(last)[0]
            if zero.is_jump:
                break
        if (
            reason is None
            and self._may_close(part)
            and (node := node_on(part, self.origin, self.curve.closing_tolerance))
        ):
            return part.split(node)[0], CLOSED
        return part, reason

    def _may_close(self, part: Step) -> bool:
        first, metric = self.trace.nodes[0], part.start.frame.metric
        if len(self.trace.steps) <= 3 or first.events:
            return False
        return all(
            (part.start.z[k] - first.z[k]) ** 2 * metric[k] <= 2 * part.length**2 for k in self.curve.box
        )

    def _leaves_range(self, node: Node, within: float = _ROUNDING) -> Ending | None:
        for position, (low, high) in self.curve.box.items():
            heading = node.tangent.item(position) * math.sqrt(node.frame.metric.item(position))
            limit = high if heading > 0 else low
            if abs(heading) > _ALONG_END and abs(node.z.item(position) - limit) <= within * (high - low):
                return self.curve.range_reason(position, limit)
        return None

    def _record(self, parts: list[Step]) -> Ending | None:
        for part in parts:
            self.trace.steps.append(part)
            self.trace.nodes.append(part.end)
            self._check_signs(part)
            self._count(part.end)
            reasons = [self.meet(event, part.end) or event.ends for event in part.end.events]
            if reason := next(filter(None, reasons), None):
                return reason
        return None

    def _count(self, node: Node) -> None:
        """What does not add up is a doubt, unless another doubt since the last certain node explains it."""
        curve = self.curve
        self._tally, misfit = self._tally.after(curve, [node])
        if misfit and len(curve.doubts) == self._doubts_at_tally:
            curve.doubt(Cause.UNEXPLAINED_CHANGE, node)
        if not node.events and curve.unstable_count(node) is not None:
            self._doubts_at_tally = len(curve.doubts)

    def _check_signs(self, part: Step) -> None:
        """A monitor that sinks into its noise and comes out with the other sign hides a special point."""
        if part.end.signs == self.last_signs:
            return
        for j, sign in enumerate(part.end.signs):
            if sign * self.last_signs[j] < 0 and not part.start.signs[j] and not part.start.events:
                self.curve.hidden_zero(j, part.end)
            if sign or part.end.events or part.end.is_explained:
                self.last_signs[j] = sign

    def _move_on(self, step: Step, growth: float) -> Ending | None:
        end = step.end
        if reason := self._ask(self.curve.end):
            return reason
        curvature = (end.tangent - step.start.tangent) / step.length
        rebased = self.curve.rebase(end, curvature)
        if rebased is None:
            return self._stuck("the solution became too intricate to resolve")
        # The curve may have solved for it afresh, and more accurately.
        self.base, stretch = _with_unit_tangent(rebased[0])
        self.trace.nodes[-1], self.base.events = self.base, end.events
        along = rebased[1].dot(self.base.tangent * self.base.frame.metric)
        self.curvature = (rebased[1] - along * self.base.tangent) / stretch**2
        self.neighbour = Neighbour(-step.length * stretch, step.start.monitors)
        limit = max(approach_limit(step) * stretch, self.curve.shortest_approach, step.length * stretch / 4)
        self.length = min(step.length * stretch * growth, limit)
        del step.normal
        for node in (step.start, end):
            if node.data is not self.base.data:
                self.curve.shed(node)
        return None

    def _turn_corner(self) -> Ending | None:
        """No step succeeds. If the model has a kink here, take up the curve on its other side."""
        base, curve = self.base, self.curve
        after = self._beyond_corner() if curve.has_corners else None
        if after is None:
            return self._leaves_range(base, within=_APPROACH) or self._stuck(
                "no step converged, however short"
            )
        curve.observe(after, base)
        after.events = curve.corner(base, after)
        self.last_signs = list(after.signs)
        if (limits := self._limits(after)).min() < -_ON_LIMIT:
            return self._limit_reason(int(limits.argmin()))
        step = Step(curve, base, after, after.tangent * after.frame.metric)
        self.base, self.curvature, self.neighbour = _with_unit_tangent(after)[0], 0 * self.curvature, None
        self.length = curve.first_step
        return self._record([step])

    def _beyond_corner(self) -> Node | None:
        base, curve, metric = self.base, self.curve, self.base.frame.metric
        reach = 100 * curve.shortest_step
        # The slant keeps the hyperplane from containing the new direction at a right-angled corner.
        slant = base.tangent * metric + 0.01 * np.sqrt(metric) * np.cos(np.arange(len(metric)))
        probe = curve.linearise(base.z + reach * base.tangent, slant, base.frame)
        if probe is None:
            return None
        direction = _with_unit_tangent(probe)[0].tangent
        for heading in (direction, -direction):
            node = curve.solve(base.z + 10 * reach * heading, heading * metric, base.frame, precise=True)
            if node is not None and length_of(node.tangent - heading, metric) < _SAME_HEADING:
                retraces = length_of(heading + base.tangent, metric) < _SAME_HEADING
                if not retraces and length_of(node.z - base.z, metric) < 100 * reach:
                    return node
        return None

    def _ask(self, question: Callable[[list[Node]], Ending | None]) -> Ending | None:
        """Ask the curve whether it ends here, and pass on any events that it adds."""
        last = self.trace.nodes[-1]
        known = len(last.events)
        reason = question(self.trace.nodes)
        for event in last.events[known:]:
            self.meet(event, last)
        return reason

    def _stuck(self, cause: str) -> Ending:
        return self._ask(self.curve.stuck) or self._give_up(cause)

    def _give_up(self, cause: str) -> Ending:
        return self.curve.end_of_range_at(self.trace.nodes) or self.curve.give_up(cause, self.trace.nodes[-1])


def _with_unit_tangent(node: Node) -> tuple[Node, float]:
    size = length_of(node.tangent, node.frame.metric)
    return Node(
        node.z, node.tangent / size, node.frame, node.data, 0.0, node.monitors, node.signs, node.events
    ), size
