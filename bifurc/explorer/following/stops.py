"""Curves of cycles that stop just short of where they end: at a point that theory names, or at a rate of 0."""

import math

import numpy as np

from bifurc.continuation.event import Event
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.measures import MEAN
from bifurc.cycles.curves.level_curve import LevelCurve
from bifurc.doubts import Cause
from bifurc.endings import Ending, Stop
from bifurc.explorer.survey import Survey, Track

# The points at which the cycles of each kind of curve shrink away, and those at which their period grows without bound.
SHRINKS_AT = {"LPC": ("GH",), "NS": ("ZH", "HH"), "HOM": ("BT",), "HET": ("BT",)}
_DIVERGES_AT = {"LPC": ("NSA", "NSF", "OF", "IF", "NCH"), "PD": ("NSF", "OF", "IF")}
# What is left of the curve must be too short to see, as a share of the ranges.
_INVISIBLE = 3e-3
# A small cycle has the point's state and frequency to this share, and a long one comes as near to its saddle.
_ALIKE = 0.02


def explain_stops(survey: Survey) -> None:
    """Beside such a point the multipliers are lost in their error, which is then no doubt about the diagram."""
    for track in survey.tracks:
        if isinstance(track.curve, LevelCurve):
            _excuse_small_cycles(survey, track.curve)
        for trace in track.traces:
            curve, last = track.curve, trace.nodes[-1]
            if trace.end.stop not in (Stop.GAVE_UP, Stop.LONG_PERIOD) or not isinstance(curve, LevelCurve):
                continue
            if trace.end.is_unresolved and (position := _zero_end_ahead(track, last)):
                trace.end = Ending(
                    Stop.SHORT_OF_ZERO, curve.system.parameter_names[curve.system.free[position]]
                )
                curve.forget_doubts_at([last], Cause.GAVE_UP)
            elif event := next((own for own in survey.events if _ends_at(curve, last, own)), None):
                if trace.end.is_unresolved:
                    trace.end = Ending(Stop.SHORT_OF_POINT, event.kind)
                places = {curve.describe(node) for node in trace.nodes if _is_beside(curve, node, event)}
                curve.doubts[:] = [
                    doubt
                    for doubt in curve.doubts
                    if doubt.place not in places
                    and not (doubt in curve.vague and _is_beside(curve, curve.vague[doubt], event))
                ]


def _excuse_small_cycles(survey: Survey, curve: LevelCurve) -> None:
    """Every test function tends to 0 with the cycles, at the point where the curve begins."""
    points = [event for event in survey.events if event.kind in SHRINKS_AT.get(curve.kind, ())]
    excused = [
        doubt for doubt, node in curve.vague.items() if any(_ends_at(curve, node, own) for own in points)
    ]
    curve.doubts[:] = [doubt for doubt in curve.doubts if doubt not in excused]


def _zero_end_ahead(track: Track, last: CycleNode) -> int | None:
    """The parameter that has all but fallen to the end of its range at 0, where cycles grow infinitely stiff."""
    for position, span in track.curve.box.items():
        sizes = [abs(node.z[position]) for trace in track.traces for node in trace.nodes]
        if 0 in span and abs(last.z[position]) < _INVISIBLE * np.ptp(span) < max(sizes):
            return position
    return None


def _is_beside(curve: LevelCurve, node: CycleNode, event: Event) -> bool:
    offset = node.z[-2:] - event.values[list(curve.system.free)]
    return bool((np.abs(offset) < _INVISIBLE * np.ptp([*curve.box.values()], axis=1)).all())


def _ends_at(curve: LevelCurve, node: CycleNode, event: Event) -> bool:
    shrinks, diverges = (event.kind in table.get(curve.kind, ()) for table in (SHRINKS_AT, _DIVERGES_AT))
    if not ((shrinks or diverges) and _is_beside(curve, node, event)):
        return False
    if shrinks:
        frequencies = [value for name, value in event.coefficients.items() if name.startswith("omega")]
        is_in_tune = any(abs(own * node.data.period / (2 * math.pi) - 1) < _ALIKE for own in frequencies)
        return is_in_tune and bool(
            (np.abs(node.data.summary[MEAN] - event.state) < _ALIKE * event.scale).all()
        )
    mesh = node.frame.mesh
    states = curve.system.angles.nearest(mesh.states(mesh.stages(node.z)[:, -1]), event.state)
    extent = np.ptp(states, axis=0) + _ALIKE * curve.typical
    return bool((np.abs(states - event.state) < _ALIKE * extent).all(axis=1).any())
