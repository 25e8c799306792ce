"""Following the curves of folds, Hopf points and branch points, and those that leave their special points."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.continuation.event import Arrival, Event
from bifurc.continuation.step import length_of
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED
from bifurc.equilibria.curve import LocalNode
from bifurc.equilibria.curves.branch_point_curve import BranchPointCurve
from bifurc.equilibria.curves.fold_curve import FoldCurve
from bifurc.equilibria.curves.hopf_curve import HopfCurve
from bifurc.equilibria.equations import EPSILON
from bifurc.equilibria.events import FoldOnCrossing
from bifurc.equilibria.normal_form import Linearisation
from bifurc.equilibria.scales import state_scales
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

BifurcationCurve = FoldCurve | HopfCurve | BranchPointCurve

# The curves that may pass through each kind of point.
_THROUGH: dict[str, tuple[type[BifurcationCurve], ...]] = {
    "LP": (FoldCurve,),
    "H": (HopfCurve,),
    "BP": (BranchPointCurve, FoldCurve),
    "CP": (BranchPointCurve, FoldCurve),
    "BT": (HopfCurve, BranchPointCurve, FoldCurve),
    "ZH": (HopfCurve, BranchPointCurve, FoldCurve),
    "HH": (HopfCurve,),
}
_MOST_CURVES = 300
# In shares of the scales: how near a fold curve stops to its cusp, and how far a start may be from its point.
_NEAR_CUSP = 0.06
_NEAR_POINT = 0.1
# The arclength from a special point to an ordinary node.
_BESIDE = 3e-3


class CurveExplorer:
    def __init__(self, survey: Survey, system: System) -> None:
        self.survey, self.system = survey, system
        self._done: set[Event] = set()
        self._noted: set[tuple[str, str | None]] = set()

    def explore(self, seeds: Sequence[Event] = ()) -> None:
        """Start from the `seeds`, from every point found so far, and from every point that this finds."""
        survey = self.survey
        for event in itertools.chain(seeds, survey.events):
            if len(survey.tracks) > _MOST_CURVES:
                survey.notes.append(Doubt(Cause.TOO_MANY, "curves", detail=str(_MOST_CURVES)))
                return
            if event.kind in _THROUGH and event not in self._done:
                self._done.add(event)
                cause = event.kind, event.type
                # Each slice through a curve that cannot be followed would say so again.
                if (note := self._start(event)) and not (event in seeds and cause in self._noted):
                    self._noted.add(cause)
                    survey.notes.append(note)

    def _start(self, event: Event) -> Doubt | None:
        """Returns a note if no curve leaves the point."""
        system = self.system
        # A model often degenerates all along an end of a range, as where a rate is 0. No curve need lead inside.
        is_on_edge = system.is_at_zero_end(event.values) or any(
            min(abs(event.values[index] - end) for end in span) <= event.error + EPSILON * np.ptp(span)
            for index, span in system.ranges.items()
        )
        if event.type in ("multiple", "degenerate", "non-smooth"):
            if is_on_edge:
                return None
            return Doubt(Cause.SINGULAR_POINT, event.kind, system.describe(event.values), event.type)
        if _follow_from(self.survey, system.freeing(system.free, event.values), event) or is_on_edge:
            return None
        return Doubt(Cause.NO_CURVE_FROM, event.kind, system.describe(event.values), "curve")


def _follow_from(survey: Survey, system: System, event: Event) -> bool:
    typical = np.maximum(state_scales(system, event.state, event.values), event.scale)
    local = Linearisation(system, event.state, event.values, typical)
    started = event.kind not in ("LP", "H", "BP")
    for kind in _THROUGH[event.kind]:
        for guess in kind(system, typical).guesses(local, event):
            for node in _nodes_near(
                kind(system, typical), guess, local, is_regular=event.kind in ("LP", "H")
            ):
                started = True
                _follow(survey, kind(system, typical), node)
        if event.kind == "BP" and started:
            break
    return started


def _follow(survey: Survey, curve: BifurcationCurve, node: LocalNode) -> None:
    if any(survey.is_traced(curve, turned) for turned in _turned(survey, curve, node)):
        return
    curve.keep_to(curve.system.absent_in(node.z[: curve.size], curve.system.values_at(node.z)))
    if isinstance(curve, FoldCurve):
        curve.cusp_near = partial(_cusp_near, survey, curve)
    track = survey.new_track(curve)
    for sign in (1, -1):
        if (start := curve.open(node.z, sign * node.tangent)) is None:
            continue
        trace = survey.follow(track, start)
        if isinstance(curve, FoldCurve) and isinstance(trace.end, Arrival):
            trace.close_with(curve.node_at_cusp(trace.nodes[-1], trace.end.event))
        if trace.end == CLOSED:
            return


def _turned(survey: Survey, curve: BifurcationCurve, node: LocalNode) -> Iterator[LocalNode]:
    """The node, and its copies in those turns of any angles that known curves pass through."""
    yield node
    angles, size = curve.system.angles, curve.size
    tracks = survey.tracks_like(curve) if angles.leaders else []
    states = (own.z[:size] for track in tracks for trace in track.traces for own in trace.nodes)
    for shift in sorted({tuple(angles.whole(state - node.z[:size])) for state in states}):
        yield replace(node, z=np.append(node.z[:size] + shift, node.z[size:]))


def _cusp_near(survey: Survey, folds: FoldCurve, node: LocalNode) -> Event | None:
    """The point at which a fold curve is about to meet a curve of branch points. That curve may be new."""
    system, (place, scale) = folds.system, folds.signature(node)

    def known() -> Event | None:
        for event in survey.events:
            offset = np.append(event.state, event.values[list(system.free)]) - place
            if isinstance(event, FoldOnCrossing) and np.abs(offset / scale).max() < _NEAR_CUSP:
                return event
        return None

    if known() is None:
        local = folds.local(node)
        curve = BranchPointCurve(system.freeing(system.free, local.values), local.scale)
        if start := next(_nodes_near(curve, curve.guesses(local, None)[0], local, is_regular=False), None):
            _follow(survey, BranchPointCurve(curve.system, local.scale), start)
    return known()


def _nodes_near(
    curve: BifurcationCurve, guess: Array, local: Linearisation, is_regular: bool
) -> Iterator[LocalNode]:
    """Ordinary nodes beside a point, one on each curve through it.

    Several curves of a kind may meet at a special point, and there their equations are singular. Stepping
    off it in each parameter and along the null vector finds them without a formula for each case.
    """
    frame = curve.first_frame(guess)
    headings = [np.where(np.arange(len(guess)) == k % len(guess), frame.scale, 0.0) for k in (-1, -2)]
    null_vector = linear.null_vectors(local.matrix)[0] * local.scale
    if np.isfinite(null_vector).all():
        headings.append(np.concatenate([null_vector, np.zeros(len(guess) - len(null_vector))]))
    if isinstance(curve, HopfCurve):
        headings.append(np.where(np.arange(len(guess)) == len(guess) - 3, frame.scale, 0.0))
    distances = (0.0, 1e-3) if is_regular else (3e-3, 1e-4)
    if isinstance(curve, FoldCurve) and not is_regular:
        # Folds leave such a point along the null vector, and are ill-conditioned right beside a branch point.
        headings, distances = headings[2:], (0.03, 3e-3)
    for heading in headings:
        for sign in (1, -1):
            for distance in distances:
                node = curve.open(guess + sign * distance * heading, heading)
                if node is not None and _is_usable(curve, node, guess):
                    yield _off_point(curve, node)
                    if is_regular:
                        return
                    break


def _off_point(curve: BifurcationCurve, node: LocalNode) -> LocalNode:
    """A special point is found by crossing it, so a start that is one moves a little along the curve."""
    for sign in () if all(node.signs) else (1, -1):
        moved = curve.open(node.z + sign * _BESIDE * node.tangent, node.tangent)
        if moved and _is_usable(curve, moved, node.z) and moved.signs.count(0) < node.signs.count(0):
            return moved
    return node


def _is_usable(curve: BifurcationCurve, node: LocalNode, centre: Array) -> bool:
    return (
        length_of(node.z - centre, node.frame.metric) < _NEAR_POINT
        and all(low <= node.z[position] <= high for position, (low, high) in curve.box.items())
        and curve.margins(node).min(initial=0.0) > -1e-9
        and curve.is_genuine(node)
        # Where a rate is 0, whole lines of equilibria solve the equations of a fold.
        and not (isinstance(curve, FoldCurve) and _runs_along_zero_end(curve, node))
    )


def _runs_along_zero_end(curve: BifurcationCurve, node: LocalNode) -> bool:
    system, ahead = curve.system, node.z + _NEAR_POINT * node.tangent
    return curve.is_at_zero_end(node) and system.is_at_zero_end(system.values_at(ahead))
