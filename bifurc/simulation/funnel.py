"""The safety trajectory, and the funnel between it and the attractor (Campillo and Lobry, 2011)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifurc.errors import AnalysisError, InputError, unknown_name
from bifurc.model.derived import outputs_of
from bifurc.model.model import Model, checked_model
from bifurc.simulation.checks import positive, table
from bifurc.simulation.trajectory import Trajectory, simulate

_TOLERANCE = 1e-10
_SETTLED = 1e-8
_MOST_SPANS = 50
# A forced model's path is sampled evenly, so many times in each span.
_SAMPLES = 2000
# The safety trajectory's lowest point may miss the floor by this share.
_MISS = 1e-3


@dataclass(frozen=True, eq=False)
class Funnel:
    """`safety` is the path whose lowest point is the floor, and `start` is its start.

    `attractor` is a stretch of the motion on which safe paths settle. `width` is the distance between the two
    on the section, and `gap` is the safety trajectory's state there less the attractor's: NaN for a state that no
    rate reads.
    """

    start: dict[str, float]
    safety: Trajectory
    attractor: Trajectory
    gap: dict[str, float]
    width: float

    def plot(self, *names: str, ax: Any = None, log: str = "") -> Any:
        """Draw the safety trajectory and the attractor in two or three states (by default the first two)."""
        from bifurc.plotting.trajectories import plot_funnel

        return plot_funnel(self, names, ax, log)


def safety_funnel(
    model: Model,
    until: float,
    *,
    floor: Mapping[str, float],
    starts: Mapping[str, float | tuple[float, float]],
    section: str,
) -> Funnel:
    """Find the start that parts the paths which stay above a floor until `until` from those which do not.

    `floor` gives one state's lowest safe level, as in {"x": 1e-6}. `starts` is a line of starts, as in
    {"x": 2, "y": (0.3, 0.9)}, with one end safe and the other not. The funnel is measured where the
    condition `section` comes true: for the safety trajectory, the last time before its lowest point.
    """
    from scipy.optimize import brentq

    checked_model(model)
    if len(table(floor, "floor")) != 1:
        raise InputError("floor must give the level of one state, as in {'x': 1e-6}")
    ((name, level),) = floor.items()
    if name not in model.states:
        raise InputError(f"floor: {unknown_name('state', name, model.states)}")
    log_level = math.log(positive(level, f"floor of {name}"))
    ends = _line(model, starts)
    if model.events or model.discrete:
        raise InputError(
            "a safety funnel is of smooth paths, and does not apply to maps or to models with events"
        )

    def path_from(share: float) -> Trajectory:
        start = {key: first + share * (last - first) for key, (first, last) in ends.items()}
        return _path(model, until, start=start, crossings=[section, _rising(model, name)])

    def clearance(share: float) -> float:
        return _lowest(path_from(share), name)[1] - log_level

    first_is_safe = clearance(0) > 0
    if first_is_safe == (clearance(1) > 0):
        kept = "keep" if first_is_safe else "fail to keep"
        raise AnalysisError(
            f"both ends of the line of starts {kept} {name} above {level:g}; choose a longer line"
        )
    safety = path_from(brentq(clearance, 0, 1, xtol=1e-13))
    time, log_lowest = _lowest(safety, name)
    if abs(log_lowest - log_level) > _MISS:
        raise AnalysisError(f"the lowest {name} leaps past {level:g} between starts too close to tell apart")
    crossings = safety.crossings[section]
    if not (before := int((crossings.time <= time).sum())):
        raise AnalysisError(
            f"{section!r} does not come true on the safety trajectory before its lowest point"
        )
    outputs = outputs_of(model, ())
    names = [key for key in model.states if key not in outputs]
    attractor, inner = _settle(path_from(0 if first_is_safe else 1), section, names)
    if _lowest(attractor, name)[1] <= log_level:
        raise AnalysisError(f"the attractor itself takes {name} below {level:g}, so there is no funnel")
    gap = {key: float(crossings[key][before - 1]) - inner[key] for key in names}
    width, gap = math.hypot(*gap.values()), gap | dict.fromkeys(outputs, math.nan)
    return Funnel(dict(safety.model.states), safety, attractor, gap, width)


def _path(model: Model, until: float, **options: Any) -> Trajectory:
    """Without noise, even if the model has it on by default."""
    return simulate(model, until, scheme="adaptive", tolerance=_TOLERANCE, **options)


def _line(model: Model, starts: Mapping[str, float | tuple[float, float]]) -> dict[str, tuple[float, float]]:
    ends = {}
    for name, value in table(starts, "starts", "state", model.states).items():
        try:
            first, last = np.broadcast_to(np.asarray(value, dtype=float), 2).tolist()
        except (TypeError, ValueError):
            raise InputError(f"starts: {name} must be a number or a pair of numbers, not {value!r}") from None
        ends[name] = first, last
    if all(first == last for first, last in ends.values()):
        raise InputError("starts must give a range for a state, as in {'x': 2, 'y': (0.3, 0.9)}")
    return ends


def _rising(model: Model, name: str) -> str:
    return f"({model.equations[name]}) > 0"


def _lowest(path: Trajectory, name: str) -> tuple[float, float]:
    """The time and the logarithm of a state's least value, among the samples and the located troughs."""
    parts = [path, *path.crossings.values()]
    tiny = np.finfo(float).tiny
    logs = np.concatenate([part.logarithms.get(name, np.log(np.maximum(part[name], tiny))) for part in parts])
    return float(np.concatenate([part.time for part in parts])[logs.argmin()]), float(logs.min())


def _later_stretches(first: Trajectory) -> Iterator[Trajectory]:
    """Those that follow `first`, each as long as it."""
    # A parameter that is computed from the start must not follow the later states.
    model, span, crossings = (
        first.model.with_values(first.model.parameters),
        first.time[-1],
        [*first.crossings],
    )
    is_forced, path, spans = model.symbolic.timed is not model.symbolic, first, 1
    for count in range(1, _MOST_SPANS + 1):
        if not is_forced:
            yield (path := _path(model, span, start=path.final, crossings=crossings))
            continue
        # Every run begins at t = 0, so one that went on from the last state would lose the forcing's phase.
        if count == spans:
            spans = min(4 * spans, _MOST_SPANS + 1)
            times = np.linspace(count * span, spans * span, (spans - count) * _SAMPLES + 1)
            path = _path(model, spans * span, times=times, crossings=crossings)
        yield _between(path, count * span, (count + 1) * span)


def _between(path: Trajectory, begin: float, end: float) -> Trajectory:
    rows = (path.time > begin) & (path.time <= end)
    return replace(
        path,
        time=path.time[rows],
        states={name: values[rows] for name, values in path.states.items()},
        logarithms={name: values[rows] for name, values in path.logarithms.items()},
        crossings={text: _between(part, begin, end) for text, part in path.crossings.items()},
    )


def _settle(first: Trajectory, section: str, names: list[str]) -> tuple[Trajectory, dict[str, float]]:
    """Go on from `first` until these states rest or repeat. Returns the last stretch, and them on the section."""
    scale = np.array([np.abs(first[name]).max() for name in names])
    passes = np.empty((0, len(scale)))
    for path in _later_stretches(first):
        passes = np.vstack([passes, np.column_stack([path.crossings[section][name] for name in names])])[-2:]
        if (np.ptp([path[name] for name in names], axis=1) <= _SETTLED * scale).all():
            return path, path.final
        if len(passes) == 2 and (np.abs(passes[1] - passes[0]) <= _SETTLED * scale).all():
            return path, dict(zip(names, passes[1].tolist()))
    raise AnalysisError(
        f"safe paths settle on no equilibrium, and on no cycle that crosses {section!r} once, "
        f"within {_MOST_SPANS} times until"
    )
