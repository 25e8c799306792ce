"""Campillo and Lobry: Effect of population size in a Prey-Predator model

Fast prey x and slow predators y, with eps = 0.02. Near a canard, the paper finds that even ten million prey
can be too few for the differential equations to tell whether they survive.

References: closed forms; AUTO-07p on two meshes for the cycles; tight time integration for the canard; for
random runs, a plain scalar loop for the same scheme, and for the funnel, shooting with scipy.
"""

import math
from typing import Any

import campillo_populations as populations
import numpy as np
from boundaries import boundary_states
from reporting import BLUE, GREY, RED, Report, main
from scipy.optimize import brentq

import bifurc

MODEL = bifurc.load("campillo")
M_RANGE = {"m": (0.6, 0.8)}
CANARD, SMALL_CYCLE = 0.66442561, 0.6645  # the paper's values of m
TROUGH = "growth > uptake*y"


def run(report: Report) -> None:
    diagram = bifurc.diagram(MODEL, M_RANGE, at={"m": [0.6, CANARD, SMALL_CYCLE]}, search=True)
    cycles = {cycle.parameters["m"]: cycle for cycle in diagram.points_of("LC")}
    limits = {
        m: bifurc.slow_fast(MODEL.with_values(m=m), "x", small="eps")
        for m in (0.6, 0.75, SMALL_CYCLE, CANARD)
    }
    hopf_point(report, diagram, limits[0.6])
    boundary_states(report, diagram, [("y",), ("x", "y")])
    canard(report, diagram, limits[0.6])
    large_and_small_cycles(report, limits, cycles)
    tiny_values(report, limits, cycles)
    populations.run(report)
    runs_near_the_axis(report, limits[SMALL_CYCLE])


def hopf_point(report: Report, diagram: bifurc.Diagram, limit: bifurc.SlowFast) -> None:
    report.section("The cycle is born where the equilibrium passes the fold")
    (hopf,), (fold,) = diagram.points_of("H"), limit.folds
    report.value("m at the Hopf point", hopf.parameters["m"], paper="0.666", reference=2 / 3, rtol=1e-10)
    report.fact(
        "Its place",
        all(np.allclose([*point.state.values()], [0.8, 0.72], rtol=1e-9) for point in (hopf, fold)),
        paper="the top of the parabola",
        computed="the fold, ({x:.9g}, {y:.9g})".format(**fold.state),
    )
    proof = bifurc.verify(diagram)[hopf.label]
    report.proved_type(
        "Its type, proved in ball arithmetic",
        hopf,
        proof,
        "supercritical",
        paper="an attracting cycle takes over",
    )


def canard(report: Report, diagram: bifurc.Diagram, limit: bifurc.SlowFast) -> None:
    report.section("The canard")
    canards = limit.canards(M_RANGE)
    (explosion,), (point,) = canards.explosions, canards.points
    report.value(
        "m at the maximal canard",
        explosion.parameters["m"],
        paper=str(CANARD),
        reference=0.66442266,
        atol=5e-8,
        digits=8,
        differs="The paper's value belongs to its Euler steps, as the next rows show.",
        note=f"The explosion is {explosion.width:.0e} wide.",
    )
    for step, paper, reference in ((1e-4, "0.6644256", 0.6644256), (1e-5, "not given", 0.6644230)):
        claim = f"The same with Euler steps of {step:g}"
        report.value(claim, euler_canard(step), paper=paper, reference=reference, atol=5e-8, digits=8)
    for order, exact in ((1, -5 / 48), (2, -175 / 512)):
        claim = f"The coefficient of eps^{order} in its series"
        report.value(claim, point.series[order], paper="not given", reference=exact, rtol=1e-9)
    with report.figure("explosion", "The explosion, and its nested cycles.", size=(10, 4.6), ncols=2) as axes:
        diagram.plot("x", ax=axes[0])
        axes[0].set_xlim(0.655, 0.672)
        canards.plot(ax=axes[1])


def least_prey(model: bifurc.Model, y: float, **options: Any) -> float:
    """At the first trough of the path from (2, y)."""
    path = bifurc.simulate(model, 8, start={"x": 2, "y": y}, crossings=[TROUGH], **options)
    return float(path.crossings[TROUGH]["x"][0])


def euler_canard(step: float) -> float:
    """The m at which the Euler path follows the parabola nearly to the axis."""

    def clearance(m: float) -> float:
        return least_prey(MODEL.with_values(m=m), 0.5, scheme="euler", step=step) - 0.05

    return brentq(clearance, 0.6644, 0.66445, xtol=1e-10)


def large_and_small_cycles(
    report: Report, limits: dict[float, bifurc.SlowFast], cycles: dict[float, bifurc.Point]
) -> None:
    report.section("The cycles of figure 6")
    large, middle, small = (cycles[m].orbit for m in (0.6, CANARD, SMALL_CYCLE))
    assert large and middle and small
    for claim, value, paper, reference, rtol in (
        ("m = 0.6: the least prey", large.minimum["x"], "1e-9", 1.3229e-9, 1e-4),
        ("m = 0.6: the period", large.period, "not given", 10.045210696, 1e-6),
        ("m = 0.6645: the least prey", small.minimum["x"], "far from the axis", 0.535592, 1e-6),
        ("m = 0.6645: the most prey", small.maximum["x"], "not given", 1.077544, 1e-6),
        ("m = 0.6645: the period", small.period, "not given", 3.6674579408, 1e-6),
        (f"m = {CANARD}: the period", middle.period, "not given", 4.762721768, 1e-6),
    ):
        report.value(claim, value, paper=paper, reference=reference, rtol=rtol, digits=7)
    caption = (
        "The paper's figure 6, over the schemes of its figures 4 and 5. At the last m, the equations' own "
    )
    caption += "cycle does not yet reach the axis."
    with report.figure("portraits", caption, size=(9, 7), nrows=2, ncols=2) as axes:
        for ax, (m, limit) in zip(axes.flat, limits.items()):
            limit.plot(paths=[*fan(limit.model, 3), *([cycles[m]] if m in cycles else [])], ax=ax)
            ax.set_title(f"m = {m}")
            ax.get_legend().remove()


def fan(model: bifurc.Model, stride: int) -> list[bifurc.Trajectory]:
    """Paths from the paper's starts at x = 2."""
    return [bifurc.simulate(model, 14, start={"x": 2, "y": y}) for y in np.linspace(0.95, 0.05, 19)[::stride]]


def tiny_values(
    report: Report, limits: dict[float, bifurc.SlowFast], cycles: dict[float, bifurc.Point]
) -> None:
    report.section("Appendix B: entry and exit on x = 0")
    limit = limits[0.6]
    report.value(
        "y where the axis begins to repel",
        limit.crossings[0].state["y"],
        paper="0.4",
        reference=0.4,
        rtol=1e-9,
    )
    exit_level = limit.entry_exit({"y": 0.72}).final["y"]
    report.value(
        "y at the exit, after an entry at 0.72",
        exit_level,
        paper="not given",
        reference=0.1926504240,
        atol=1e-10,
    )
    # Along (11), eps log x falls by the integral of (1 - 2.5 y) / (m y) from y = 0.9 down to 0.4.
    depth = (math.log(0.9 / 0.4) - 2.5 * (0.9 - 0.4)) / 0.6
    report.value(
        "m = 0.6: log10 of the least prey, from y = 0.9",
        math.log10(least_prey(limit.model, 0.9)),
        paper="about -17",
        reference=depth / 0.02 / math.log(10),
        atol=1.5,
        digits=3,
        note="The reference is the limit (11), which leaves out the jump to the axis.",
    )
    caption = "The paper's figures 7 and 8, with lines at x = 1e-9 and 1e-6."
    with report.figure("magnified", caption, size=(10, 4.2), ncols=2) as axes:
        for ax, m in zip(axes, (0.6, SMALL_CYCLE)):
            limits[m].plot(paths=[*fan(limits[m].model, 1), cycles[m]], magnify="x", ax=ax)
            mark_levels(ax, 1e-9, 1e-6)
            ax.set_title(f"m = {m}")


def mark_levels(ax: Any, *levels: float) -> None:
    """Lines at these amounts of prey, on axes that show eps log x."""
    for level in levels:
        ax.axvline(0.02 * math.log(level), color=RED, linewidth=0.7)
    ax.get_legend().remove()


def runs_near_the_axis(report: Report, limit: bifurc.SlowFast) -> None:
    report.section("Figures 3, 10 to 13 and 15: single runs")
    model = limit.model.with_values(x=2, y=0.5)
    runs = [bifurc.simulate(model, 200, size=1e6, seed=seed) for seed in range(20)]
    count = sum(run.final["y"] == 0 for run in runs)
    report.fact(
        "omega = 1e6: twenty runs to t = 200", count == 20, paper="none persists", computed=f"{count} die out"
    )
    with report.figure("twenty_runs", "The paper's figure 3: the predators of those runs.") as ax:
        for run in runs:
            ax.plot(run.time, run["y"], color=BLUE, linewidth=0.5)
        ax.set(xlabel="time", ylabel="$y$", xlim=(0, 80))
    caption = "Figures 10 to 13: ten runs to t = 20, with lines at 1 and 1000 prey."
    with report.figure("ten_runs", caption, size=(9, 6), nrows=2, ncols=2) as axes:
        for ax, size in zip(axes.flat, (1e9, 1e8, 1e7, 1e6)):
            limit.plot(
                paths=[bifurc.simulate(model, 20, size=size, seed=k) for k in range(10)], magnify="x", ax=ax
            )
            mark_levels(ax, 1 / size, 1000 / size)
            ax.set(title=rf"$\omega = 10^{{{math.log10(size):.0f}}}$", xlim=(-0.45, 0.03))
    sizes = (1e6, 1e5, 1e4) if report.full else (1e5, 1e4)
    caption = "Figure 15: ten runs of the birth and death process (red) and of the diffusion (grey)."
    with report.figure("jumps", caption, ncols=len(sizes), sharey=True) as axes:
        for ax, size in zip(axes, sizes):
            for scheme, colour in (("noise", GREY), ("jump", RED)):
                for seed in range(10):
                    run = bifurc.simulate(
                        model, 1.5, start={"x": 0.2, "y": 0.6}, scheme=scheme, size=size, seed=seed
                    )
                    ax.plot(
                        np.where(run["x"] > 0, run["x"] * size, np.nan), run["y"], color=colour, linewidth=0.5
                    )
            ax.set(
                xscale="log",
                xlim=(0.5, 3 * size),
                xlabel="number of prey",
                title=rf"$\omega = 10^{{{math.log10(size):.0f}}}$",
            )
        axes[0].set_ylabel("$y$")


if __name__ == "__main__":
    main(run)
