"""Whether a trajectory that has got very far out grows without bound, or would come back."""

import numpy as np

from bifurc.flow import running
from bifurc.flow.flow import Trajectory

# A population below this share of its scale has no effect on the others yet.
RARE = 1e-2
# While an outbreak doubles, the growth rate of what it saturates halves, and that of its predator does not fall.
_KEPT_PACE = 0.75
# A smaller rise of a logarithm is within the error of a rough path.
_NOTICEABLE = 1e-3
# A stuck trajectory has blown up if it is so many scales out, and has grown by this factor over half of its steps.
_BLOWN_UP, _LAST_GROWTH = 10, 1.2
# From one decade of a spike to the next, what it uses up changes by about as much. A state that converges, or
# that grows with the spike, changes by a power of 10 less or more.
_STEADY_PACE = (0.9, 2.0)
# The decades ahead at which that change is tried. They end long before it could rival the spike itself in size.
_AHEAD = np.geomspace(0.1, 1e6, 400)


def has_blown_up(trajectory: Trajectory) -> bool:
    """Of one that is stuck. With rates such as exp(x) the floats give out long before the state is large. At a pole
    it stays put."""
    states = trajectory.path.sizes(trajectory.flow.reach)
    return trajectory.outcome != running.AT_POLE and bool(
        states[-1] > _BLOWN_UP and states[-1] > _LAST_GROWTH * states[len(states) // 2]
    )


def was_rounded_away(trajectory: Trajectory) -> bool:
    """Whether a map has lost a population that would grow now. An outbreak that follows may be rounding's doing."""
    flow, state = trajectory.flow, trajectory.state
    is_lost = flow.populations & (state == 0) & (trajectory.start > 0)
    if not (flow.system.is_map and is_lost.any()):
        return False
    return bool((flow.system.field.images.jacobian(state, trajectory.values).diagonal()[is_lost] > 1).any())


def is_catching_up(trajectory: Trajectory) -> bool:
    """Whether a population is still rare, and not levelling off. A late predator can bring back any outbreak."""
    path, flow = trajectory.path, trajectory.flow
    sizes = path.sizes(flow.reach)
    # Over the outbreak's last two doublings, since a stiff state's rate at one time is mostly noise.
    since = np.flatnonzero(sizes < sizes[-1] / 2).max(initial=0)
    before = np.flatnonzero(sizes[:since] < sizes[since] / 2).max(initial=0)
    oldest, first, last = path.coordinates[[before, since, -1]]
    earlier, later = path.durations[before + 1 : since + 1].sum(), path.durations[since + 1 :].sum()
    is_rising = (last - first > _NOTICEABLE) & (
        (last - first) * earlier >= _KEPT_PACE * (first - oldest) * later
    )
    return bool((path.logs & is_rising & (last < np.log(RARE * flow.scale))).any())


def is_spike(trajectory: Trajectory) -> bool:
    """Whether the growth uses up what drives it. With x' = x^2 y and y' = -x y, y falls by as much in each decade
    of x, so x peaks at about exp(y): it does come back, but maybe from beyond all floats."""
    path, flow = trajectory.path, trajectory.flow
    leader = int(np.abs(path.states[-1] / flow.reach).argmax())
    decades = np.log10(np.abs(path.states[:, leader]))
    # With a rate such as exp(x), the floats give out before x has grown by whole decades.
    stretch = 1.0 if trajectory.outcome == running.ESCAPED else np.log10(_LAST_GROWTH)
    since = np.flatnonzero(decades < decades[-1] - stretch).max(initial=0)
    rows = [np.flatnonzero(decades[:since] < decades[since] - stretch).max(initial=-1), since, -1]
    if rows[0] < 0 or flow.system.is_map:
        return False
    earlier, later = np.diff(path.coordinates[rows], axis=0) / np.diff(decades[rows])[:, None]
    is_drifting = (later / earlier > _STEADY_PACE[0]) & (later / earlier < _STEADY_PACE[1])
    # A logarithm that drifts is a power of the leader, and never runs out.
    is_drifting &= ~path.logs
    ahead = path.states[-1] + np.outer(_AHEAD, np.where(is_drifting, later, 0.0))
    rates = flow.system.field.evaluate(ahead, trajectory.values)
    has_turned = rates[:, leader] * ahead[:, leader] < 0
    has_settled = (rates * later <= 0)[:, is_drifting].all(axis=1)
    return bool(is_drifting.any() and has_turned[(has_turned | has_settled).argmax()])
