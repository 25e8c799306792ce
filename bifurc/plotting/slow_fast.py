"""One figure for all that a slow-fast analysis has found."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bifurc.errors import AnalysisError, InputError
from bifurc.plotting.drawing import style
from bifurc.simulation.trajectory import Trajectory, simulate
from bifurc.slowfast.analysis import SlowFast
from bifurc.slowfast.results import Canards, SingularCycle, SlowManifolds


def overview(
    analysis: SlowFast, cycle: SingularCycle | None, canards: Canards | None, nodes: Sequence[SlowManifolds]
) -> Any:
    """The manifold with a cycle or trajectory, and beside it any canards."""
    width, height = style.FIGURE_SIZE
    more: list[Any] = [*([canards] if canards and canards.explosions else []), *nodes]
    figure = style.new_figure((width * (1 + len(more)), 1.15 * height))
    projection = "3d" if len(analysis.within) == 2 else None
    first, *others = (
        figure.add_subplot(1, 1 + len(more), k + 1, projection=projection) for k in range(1 + len(more))
    )
    analysis.plot(paths=[cycle] if cycle else _trajectory(analysis), ax=first)
    for result, ax in zip(more, others):
        result.plot(ax=ax)
    figure.suptitle(style.literal(analysis.model.name), fontsize="medium", wrap=True)
    return figure


def _trajectory(analysis: SlowFast) -> list[Trajectory]:
    """The path from the model's state, without noise, for some slow times, while it is near the window."""
    spans = [(name, low, high) for name, (low, high) in analysis.within.items()]
    far = " + ".join(f"abs({name} - ({(low + high) / 2!r}))/{high - low!r}" for name, low, high in spans)
    until = 10 / analysis._rates.slow
    with suppress(AnalysisError, InputError):
        return [simulate(analysis.model, until, scheme="adaptive", stop=f"{far} > 1.5", tolerance=1e-6)]
    return []
