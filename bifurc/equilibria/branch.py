"""A branch of equilibria in one parameter, and its folds, branch points and Hopf points."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.detection import StepTooLong
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of
from bifurc.doubts import Cause, Doubt
from bifurc.equilibria import crossing
from bifurc.equilibria.curve import AlgebraicCurve, LocalFinding, LocalNode
from bifurc.equilibria.equations import EPSILON, Equations
from bifurc.equilibria.events import BranchPoint, SimpleHopf
from bifurc.equilibria.invasion import invasion_at
from bifurc.equilibria.normal_form import Linearisation, first_lyapunov, fold_coefficients, lyapunov_and_error
from bifurc.equilibria.spectrum import spectrum, term_rates
from bifurc.model.system import System

_DETERMINANT, _HEADING = range(2)
# A point that could only be interpolated is located to this share of its step.
_THROUGH_ZERO = 1e-4
_DOUBLE_ZERO = 1e-3
# Within one step, only a pole makes all rates so many times as fast.
_BLOWN_UP = 1e3
# exp() overflows a little beyond this.
_LARGEST_EXPONENT = 700
# A direction that was found by probing has this error; a tangent that is interpolated at a crossing, that one.
_PROBED_ERROR = 1e-2
_SLOPE_ERROR = 1e-3
# A branch point that is not simple is believed only within a step this short.
_CLOSE_LOOK = 0.01
# A branch whose parameter is still within this share of where it began is a line of equilibria.
_LEVEL = 1e-9
# Frequencies this near are equal by symmetry, and differ by rounding.
_TWIN = 1e-6
# An eigenvalue's noise level is so many times the rounding error that is to be expected.
_NOISE_PER_ERROR = 100


class EquilibriumBranch(AlgebraicCurve):
    """Monitors: the bordered determinant, which changes sign where another branch crosses; the parameter's
    rate of change; and the real part of every eigenvalue. Watching the eigenvalues themselves cannot
    mistake a neutral saddle for a Hopf point, nor miss two pairs that cross together."""

    kind, title = "equilibrium", "branch of equilibria"
    sign_only = (_DETERMINANT, _HEADING)

    def __init__(self, system: System, typical: Array) -> None:
        super().__init__(system, typical)
        field = system.field
        unknowns = [*field.states, *self.free_symbols()]
        self.equations = field.once(
            ("equilibrium", system.free),
            lambda: Equations(
                field.rates, unknowns, field.parameters, system.is_sparse, field.slopes(unknowns)
            ),
        )
        self._rightmost, self._is_multiple = None, False
        if system.is_sparse:
            from bifurc.equilibria.rightmost import RightmostSpectrum

            self._rightmost = RightmostSpectrum()

    def notes(self) -> list[Doubt]:
        if self._rightmost is None or self._rightmost.is_complete:
            return self.doubts
        return [*self.doubts, Doubt(Cause.PARTIAL_SPECTRUM, self.title)]

    def unstable_count(self, node: LocalNode) -> int | None:
        signs = node.signs[2:]
        return signs.count(1) if all(signs) and self._rightmost is None else None

    def heading(self, node: LocalNode) -> int:
        return 0 if self.has_corners or self.is_at_zero_end(node) else node.signs[_HEADING]

    def normalise(self, z: Array, scale: Array) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros(0)

    def observe(self, node: LocalNode, reference: LocalNode | None) -> None:
        local, frame, n = node.data, node.frame, self.size
        solution = local.solution
        if self._rightmost:
            local.eigenvalues, local.noise = self._rightmost(solution.matrix[:, :n], frame.scale[:n])
            parts = local.eigenvalues.real
            parts = np.maximum(parts, parts[parts > -np.inf].min(initial=-local.noise[0]))
        else:
            known = None if reference is None else reference.data.eigenvalues
            rates = term_rates(solution.matrix, frame.scale)
            local.eigenvalues, local.noise = spectrum(solution.matrix[:, :n], frame.scale[:n], rates, known)
            parts = local.eigenvalues.real
        if frame.log_determinant is None and math.isfinite(solution.log_determinant):
            frame.log_determinant = solution.log_determinant
        exponent = solution.log_determinant - (frame.log_determinant or 0.0)
        determinant = (
            solution.sign * math.exp(min(exponent, _LARGEST_EXPONENT))
            if exponent > -_LARGEST_EXPONENT
            else 0.0
        )
        heading = float(node.tangent[-1] / frame.scale[-1])
        # Away from a fold, the determinant has no sign while an eigenvalue is mere rounding.
        is_lost = abs(heading) > _SLOPE_ERROR and any(
            0 < abs(value) < level / _NOISE_PER_ERROR
            for value, level in zip(local.eigenvalues.tolist(), local.noise)
        )
        if self._is_multiple and is_multiple_root(node):
            is_lost, local.noise = True, [*local.noise]
            local.noise[self._nearest_zero(node, 1)[0] - 2] = math.inf
        node.set_monitors(
            [determinant, heading, *parts.tolist()], [math.inf if is_lost else 0.0, 1e-10, *local.noise]
        )

    def take_for_multiple(self, nodes: Sequence[LocalNode]) -> None:
        """From now on, and at these nodes, the eigenvalue that is zero all along has no sign."""
        self._is_multiple = True
        self.forget_doubts_at(nodes, *Cause)
        self.doubt(Cause.MULTIPLE_ROOT, nodes[0])
        for node in nodes:
            node.events = []
            for index in (_DETERMINANT, *self._nearest_zero(node, 1)):
                node.signs[index] = 0

    def rebase(self, node: LocalNode, curvature: Array) -> tuple[LocalNode, Array]:
        frame = self.next_frame(node, node.z)
        stretch = length_of(node.tangent, frame.metric)
        if node.signs[_DETERMINANT]:
            frame.log_determinant = node.data.solution.log_determinant + math.log(stretch)
        heading = float(node.tangent[-1] / frame.scale[-1] / stretch)
        monitors = [float(node.signs[_DETERMINANT]), heading, *node.monitors[2:]]
        return Node(node.z, node.tangent, frame, node.data, 0.0, monitors, node.signs), curvature

    def leave(self, event: BranchPoint, direction: Array) -> LocalNode | None:
        """The first node of a branch that leaves a branch point along `direction`."""
        z = np.append(event.state, event.values[self.system.free[0]])
        frame = self.first_frame(z)
        direction = direction / length_of(direction, frame.metric)
        node = self.linearise(z, direction * frame.metric, frame)
        if node is not None:
            node.tangent, node.events = direction, [event]
            self.observe(node, None)
            frame.log_determinant = None
            for j in [_DETERMINANT, *self._nearest_zero(node, event.crossing.corank)]:
                node.signs[j] = 0
            if event.crossing.error is None and abs(node.monitors[_HEADING]) < _PROBED_ERROR:
                node.signs[_HEADING] = 0  # a direction that was found by probing is only approximate
        return node

    def solution_event(self, node: LocalNode, value: float) -> Event:
        """Report the equilibrium at a node whose parameter is `value` to within rounding."""
        event = self.event("EQ", node, np.zeros_like(node.z))
        event.values[self.system.free[0]], event.error = value, 0.0
        stable, unstable = self.stability(node)
        is_known = (stable or unstable) and not node.events
        event.stable, event.eigenvalues = stable if is_known else None, node.data.eigenvalues
        return event

    def _nearest_zero(self, node: LocalNode, count: int) -> list[int]:
        return (2 + np.argsort(np.abs(node.data.eigenvalues))[:count]).tolist()

    def identify(self, finding: LocalFinding) -> Sequence[Event]:
        if finding.is_jump and self.has_corners and _DETERMINANT in finding.vanishing:
            # At a sharp corner the step may have landed on the other leg, facing back.
            raise StepTooLong
        if finding.is_jump or _is_at_pole(finding):
            return self.corner(finding.before, finding.after, finding.node)
        real, turning = self.crossing_eigenvalues(finding)
        events = [self._hopf(finding, index) for index in turning]
        if self._is_through_singularity(finding):
            finding.vanishing[:], finding.node.is_explained = range(len(finding.node.signs)), True
            return ()
        if _DETERMINANT in finding.vanishing or len(real) > 1:
            events.append(self._branch_point(finding, max(len(real), 1)))
        elif real or _HEADING in finding.vanishing:
            events += self._fold(finding)
        for event in events:
            event.eigenvalues = finding.node.data.eigenvalues
        return events

    def corner(self, before: LocalNode, after: LocalNode, place: LocalNode | None = None) -> Sequence[Event]:
        place = place or after
        if self.has_corners and before.signs[_HEADING] * after.signs[_HEADING] < 0:
            event = self.event("LP", place, 1000 * self.shortest_step * place.frame.scale)
            event.type, event.note = "non-smooth", "the branch turns back at a kink of the model"
            return [event]
        if self.stability(before) != self.stability(after) or not self.has_corners:
            self.report_jump(place)
        return ()

    def _fold(self, finding: LocalFinding) -> list[Event]:
        node = finding.node
        finding.vanishing.extend([_HEADING, *self._nearest_zero(node, 1)])
        before, after = finding.before, finding.after
        began = self.system.values[self.system.free[0]]
        is_level = np.ptp([began, before.z[-1], after.z[-1]]) < _LEVEL * node.frame.scale[-1]
        if is_level or (self.is_at_zero_end(before) and self.is_at_zero_end(after)):
            return []  # along a line of equilibria, the parameter turns by rounding alone
        local = self.local(node)
        quadratic = local.normal_form([local.mode(0.0, node.tangent[:-1])], 2).flow[0, (2,)].real
        return [self.event("LP", node, finding.error, a=quadratic)]

    def _branch_point(self, finding: LocalFinding, zeros: int) -> Event:
        node, error = finding.node, finding.error
        ends = (self.local(end) for end in (finding.before, finding.after))
        corank = max(map(self.local(node).corank, ends)) if zeros > 1 else 1
        absent = self.system.absent_in(self._on_face(finding), self.system.values_at(node.z))
        found = crossing.analyse(self, node, corank, absent)
        if (
            found.error is None
            and length_of(finding.after.z - finding.before.z, node.frame.metric) > _CLOSE_LOOK
        ):
            raise StepTooLong  # look closer before believing in anything but a simple crossing
        if found.error is not None:
            error = np.full_like(error, 1e-12) * node.frame.scale
            error[-1] = found.error
        # At the point itself the tangent is lost to rounding.
        node.tangent = finding.slope
        arrival, back = (
            crossing.nearest(found.directions, sign * node.tangent, node.frame.scale) for sign in (1, -1)
        )
        found.own = tuple(index for index in (arrival, back) if index is not None)
        node.z = found.z
        if exact := self.linearise(found.z, node.tangent * node.frame.metric, node.frame):
            self.observe(exact, finding.before)
            node.data = exact.data
            node.monitors, node.signs = (
                node.monitors[:2] + exact.monitors[2:],
                node.signs[:2] + exact.signs[2:],
            )
        if arrival is not None and found.error is not None:
            direction = found.directions[arrival]
            node.tangent = direction / (direction @ (finding.before.tangent * node.frame.metric))
        heading = float(node.tangent[-1] / node.frame.scale[-1])
        node.monitors = [node.monitors[_DETERMINANT], heading, *node.monitors[2:]]
        node.signs[_HEADING] = int(np.sign(heading))
        finding.vanishing.extend([_DETERMINANT, *self._nearest_zero(node, found.corank), *_zeros_at(finding)])
        if abs(node.tangent[-1]) < _SLOPE_ERROR * node.frame.scale[-1] and (
            found.error is None or not node.tangent[-1]
        ):
            finding.vanishing.append(_HEADING)
        event = BranchPoint(**vars(self.event("BP", node, error)), crossing=found)
        if found.error is None:
            event.resolution *= 1e3
        elif found.type != "vertical":
            local = self.local(node)
            quadratic, cubic = fold_coefficients(local, local.mode(0.0))
            event.coefficients = {"a": quadratic} if found.type == "transcritical" else {"c": cubic}
        event.type = found.type
        if invasion := invasion_at(self.system, event.state, event.values):
            event.invaders = self.system.population_names(invasion.invaders)
        return event

    def _on_face(self, finding: LocalFinding) -> Array:
        """The state at a finding, with zeros for the states that are passing through zero."""
        before, here, after = (node.z[:-1] for node in (finding.before, finding.node, finding.after))
        return np.where(
            (before * after <= 0) & (np.abs(here) <= _THROUGH_ZERO * np.abs(after - before)), 0.0, here
        )

    def _is_through_singularity(self, finding: LocalFinding) -> bool:
        """No other branch crosses where populations vanish at which the model is 0/0, as x y/(x + y) is."""
        state = self._on_face(finding)
        rates = self.system.field.evaluate(state, self.system.values_at(finding.node.z))
        return not (state.all() or np.isfinite(rates).all())

    def _hopf(self, finding: LocalFinding, index: int) -> Event:
        node, before, after = finding.node, finding.before, finding.after
        eigenvalue = node.data.eigenvalues[index]
        speed = abs(after.monitors[index + 2] - before.monitors[index + 2])
        share = (abs(eigenvalue.real) + node.data.noise[index] / _NOISE_PER_ERROR) / speed
        error = np.maximum(finding.error, share * np.abs(after.z - before.z))
        event = self.event("H", node, error, omega=float(eigenvalue.imag))
        twins = np.abs(node.data.eigenvalues - eigenvalue) < _TWIN * eigenvalue.imag
        if twins.sum() > 1:
            note = f"{twins.sum()} pairs cross with the same frequency, so l1 is not defined"
            event.criticality, event.type, event.note = "degenerate", "multiple", note
            return event
        local = self.local(node)
        hopf = SimpleHopf(**vars(event), mode=local.mode(eigenvalue.imag))
        _describe_hopf(hopf, local, np.sign(node.tangent) * error)
        return hopf


def is_multiple_root(node: LocalNode) -> bool:
    """Whether an eigenvalue is as near to zero as a double root's can be computed: to the root of the rounding."""
    rates = term_rates(node.data.solution.matrix, node.frame.scale)
    return bool(np.abs(node.data.eigenvalues).min() < _NOISE_PER_ERROR * math.sqrt(EPSILON) * rates.max())


def _is_at_pole(finding: LocalFinding) -> bool:
    """Whether the spectrum blows up at the finding, and its monitor has come no nearer to zero."""
    nodes = (finding.node, finding.before, finding.after)
    radius, *radii = (np.abs(node.data.eigenvalues).max(initial=0.0) for node in nodes)
    value, *values = (abs(node.monitors[finding.index]) for node in nodes)
    return bool(radius > _BLOWN_UP * min(radii) and 2 * value > min(values))


def _zeros_at(finding: LocalFinding) -> list[int]:
    """The monitors of the eigenvalues that are zero. Rounding splits a double zero by the root of its error."""
    sizes = np.abs([node.data.eigenvalues for node in (finding.node, finding.before, finding.after)])
    return (2 + np.flatnonzero(sizes[0] < _DOUBLE_ZERO * sizes[1:].min(axis=0))).tolist()


def _describe_hopf(event: SimpleHopf, local: Linearisation, error: Array) -> None:
    """Add l1 and the criticality."""
    l1, l1_error = lyapunov_and_error(first_lyapunov, local, event.mode, error)
    event.coefficients |= {"l1": l1, "l1_error": l1_error}
    if abs(l1) > l1_error:
        event.criticality = "supercritical" if l1 < 0 else "subcritical"
    else:
        cause = "l1 is zero within its error" if math.isfinite(l1) else "l1 is not defined here"
        event.criticality, event.note = "degenerate", cause
