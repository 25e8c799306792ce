"""What attracts where in two parameters, which none of the papers maps."""

from collections.abc import Mapping, Sequence

from reporting import Report

import bifurc


def regions(
    report: Report,
    diagram: bifurc.Diagram,
    expected: Mapping[tuple[float, float], str],
    states: Sequence[str],
) -> None:
    """`expected` has what attracts at some places, by the paper or by this script's other rows."""
    names = " and ".join(diagram.vary)
    for place, description in expected.items():
        regime = diagram.regime_at(dict(zip(diagram.vary, place)))
        values = ", ".join(f"{name} = {value:g}" for name, value in zip(diagram.vary, place))
        computed = f"{regime.description} ({regime.share:.0%} of the area)"
        report.fact(
            f"The region that holds {values}",
            regime.description == description,
            paper="not given",
            computed=computed,
        )
    with report.sheet(
        "regions", f"What attracts where in {names}, with a portrait of each region."
    ) as figure:
        diagram.plot_portraits(*states, figure=figure)
