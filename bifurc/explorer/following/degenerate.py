"""Slices that pass exactly through a point of codimension two, or along a curve, as those of a normal form do.

What they could not settle there is no doubt about the diagram, which has that point or curve.
"""

from itertools import product

import numpy as np

from bifurc.doubts import Cause
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

# Places that differ by less than this share of the ranges are one.
_SAME_PLACE = 1e-7
_OF_CROSSINGS = (Cause.SINGULAR_POINT, Cause.CROSSING_PROBED, Cause.NO_CURVE_FROM)


def explain_crossings(survey: Survey, system: System) -> None:
    """A branch point that the other parameter unfolds has no curve of its own. Where invasions cross, the regions
    all round show any curve that matters."""
    free, widths = list(system.free), np.ptp([system.ranges[index] for index in system.free], axis=1)
    crossings = [event for event in survey.events if event.kind in ("BP", "BPC")]
    centres = [event for event in survey.events if event.kind in ("CP", "CPC", "BT")]
    places = {
        system.describe(crossing.values)
        for crossing, centre in product(crossings, centres)
        if (np.abs(crossing.values - centre.values)[free] < _SAME_PLACE * widths).all()
    }
    for doubts in (survey.notes, *(track.curve.doubts for track in survey.tracks)):
        doubts[:] = [own for own in doubts if not (own.cause in _OF_CROSSINGS and own.place in places)]
        doubts[:] = [own for own in doubts if own.cause is not Cause.CROSSING_INVASION]


def lies_along_a_curve(survey: Survey, system: System, part: System) -> bool:
    """`part` is a slice of the system."""
    position = -1 - system.free.index(part.free[0])
    value, width = part.values[system.free[position]], np.ptp(system.ranges[system.free[position]])
    return any(
        len(trace.nodes) > 2
        and all(abs(node.z[position] - value) < _SAME_PLACE * width for node in trace.nodes)
        for track in survey.tracks
        for trace in (track.traces if track.curve.system.free == system.free else ())
    )
