"""Campillo and Lobry: what finite populations do near the canard

Prey x and predators y at m = 0.6645, where the equations have a small stable cycle. One unit of x is
omega individuals. Runs use scheme (5) with the barrier of (6) and steps of 1e-4, and start at (2, 0.5): the
paper gives no start for its table.

References: a plain scalar loop for the same scheme with other random numbers; for the funnel, shooting with
scipy's DOP853, written out in this script.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from reporting import BLUE, GREY, RED, Report, main, matches_print
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.stats import fisher_exact, norm

import bifurc

M, EPS, UNTIL = 0.6645, 0.02, 1000
MODEL = bifurc.load("campillo").with_values(m=M, x=2, y=0.5)
SEASONS = {"m": "0.6645 - 0.047*(1 - cos(0.1*t))"}
CRASH, PEAK, TROUGH = "x < 0.1", "uptake < m", "growth > uptake*y"
BRACKET = 0.684, 0.71  # the safety trajectories start between these y


class Row(NamedTuple):
    size: float
    mean: float | None
    deviation: float
    chance: float


TABLE_1 = [
    Row(1e5, 30.46, 6.75, 1),
    Row(1e6, 39.02, 11.30, 1),
    Row(2e6, 47.74, 19.62, 1),
    Row(4e6, 79.05, 51.79, 1),
    Row(6e6, 143.54, 121.42, 0.999),
    Row(8e6, 259.76, 222.64, 0.983),
    Row(9e6, 311.70, 247.58, 0.964),
    Row(1.0e7, 554.21, 319.94, 0.867),
    Row(1.1e7, 555.17, 351.75, 0.741),
    Row(1.2e7, 681.31, 324.12, 0.649),
    Row(1.3e7, 745.83, 321.95, 0.481),
    Row(1.4e7, 815.46, 296.26, 0.384),
    Row(1.5e7, 867.54, 273.60, 0.255),
    Row(1.6e7, 906.10, 238.55, 0.182),
    Row(1.7e7, 928.68, 221.50, 0.120),
    Row(1.8e7, 964.05, 143.82, 0.072),
    Row(1.9e7, 975.48, 110.09, 0.059),
    Row(2.0e7, None, 0, 0),
]
PAPER_RUNS, QUICK_RUNS = 1000, 96
# From the scalar loop: (extinct, runs), and the mean time of 200 runs.
SCALAR_COUNTS = {
    1e5: (200, 200),
    1e6: (200, 200),
    4e6: (200, 200),
    1e7: (91, 100),
    1.3e7: (27, 60),
    2e7: (2, 30),
}
SCALAR_MEANS = {1e5: 26.4, 1e6: 34.9, 4e6: 76.9}
TABLE_2 = {1e9: "1.2e-3", 1e8: "9.0e-5", 1e7: "5.5e-5", 1e6: "5.3e-5"}
# Beyond three standard errors a value differs from the paper; beyond four from a reference, it is wrong.
DIFFERS, WRONG = 3, 4


def run(report: Report) -> None:
    table_1(report)
    table_2(report)
    mixed_modes(report)
    seasons(report)
    seasonal_diagram(report)


def table_1(report: Report) -> None:
    runs = PAPER_RUNS if report.full else QUICK_RUNS
    report.section(
        "Table 1: the predator's extinction by t = 1000",
        f"{runs} runs for each size. The mean time counts a survivor as 1000. The paper says that it leaves "
        "survivors out, but its later rows fit only if they are counted.",
    )
    results = {
        row: bifurc.extinction(MODEL, UNTIL, size=row.size, runs=runs, seed=seed)
        for seed, row in enumerate(TABLE_1, start=1)
        if report.full or row.size in SCALAR_COUNTS
    }
    for row, result in results.items():
        judge_chance(report, row, result)
        judge_mean(report, row, result)
    with report.figure("extinction", "The chance of extinction, and survival against time.", ncols=2) as axes:
        chances = np.array([result.probability for result in results.values()])
        bars = np.abs(np.array([result.interval for result in results.values()]).T - chances)
        axes[0].plot(
            [row.size for row in TABLE_1], [row.chance for row in TABLE_1], ".-", c=GREY, label="paper"
        )
        axes[0].errorbar(
            [row.size for row in results], chances, bars, fmt="o", c=BLUE, ms=4, label="computed"
        )
        axes[0].set(xlabel=r"$\omega$", ylabel="chance of extinction by t = 1000")
        for row, result in results.items():
            if row.size in (4e6, 1e7, 1.3e7, 2e7):
                result.plot(ax=axes[1])
        for ax in axes:
            ax.legend(fontsize="small")


def standard_errors(result: bifurc.Extinction, extinct: int, runs: int) -> float:
    """How far two counts are apart: the normal deviate with the p-value of Fisher's exact test."""
    counts = [[result.extinct, result.runs - result.extinct], [extinct, runs - extinct]]
    return float(norm.isf(fisher_exact(counts).pvalue / 2))


def judge_chance(report: Report, row: Row, result: bifurc.Extinction) -> None:
    apart = standard_errors(result, round(row.chance * PAPER_RUNS), PAPER_RUNS)
    if row.size in SCALAR_COUNTS:
        holds = standard_errors(result, *SCALAR_COUNTS[row.size]) < WRONG
    else:
        holds = abs(result.probability - row.chance) < 0.1
    report.fact(
        f"omega = {row.size:g}: the chance",
        holds,
        paper=f"{row.chance:g}",
        computed="{:.3f} ({:.3f} to {:.3f})".format(result.probability, *result.interval),
        differs=f"They are {apart:.1f} standard errors apart; the cause is not known." * (apart > DIFFERS),
    )


def judge_mean(report: Report, row: Row, result: bifurc.Extinction) -> None:
    if row.mean is None:
        return
    times = np.minimum(result.times, UNTIL)
    mean, deviation = times.mean(), times.std(ddof=1)
    apart = abs(mean - row.mean) / math.hypot(deviation / len(times) ** 0.5, row.deviation / PAPER_RUNS**0.5)
    if row.size in SCALAR_MEANS:
        holds = abs(mean - SCALAR_MEANS[row.size]) < WRONG * deviation * math.sqrt(1 / len(times) + 1 / 200)
    else:
        holds = abs(mean - row.mean) < row.deviation
    cause = "The cause is not known."
    if row.size <= 2e6:
        cause = "A start with fewer predators delays every run alike, and the paper states none."
    elif row.size == 1e7:
        cause = "The paper's value is almost that of its next row, and may be a misprint."
    report.fact(
        f"omega = {row.size:g}: the mean time (and its deviation)",
        holds,
        paper=f"{row.mean:.2f} ({row.deviation:.2f})",
        computed=f"{mean:.2f} ({deviation:.2f})",
        differs=f"They are {apart:.1f} standard errors apart. {cause}" * bool(apart > DIFFERS),
    )


def table_2(report: Report) -> None:
    report.section("Table 2: the width of the safety funnel", "The floor is 1000 prey.")
    cycle_top, funnels = shoot(0.5, 40).y_events[0][-1, 1], {}
    for size, printed in TABLE_2.items():
        funnels[size] = bifurc.safety_funnel(
            MODEL, 10, floor={"x": 1000 / size}, starts={"x": 2, "y": BRACKET}, section=PEAK
        )
        stepped = euler_width(1000 / size)
        outcome = (
            "which is the paper's value" if matches_print(stepped, printed) else "so the cause is not known"
        )
        report.value(
            f"omega = {size:g}",
            funnels[size].width,
            paper=printed,
            reference=safety_top(1000 / size) - cycle_top,
            rtol=1e-4,
            digits=4,
            differs=f"The paper's Euler steps of 1e-4 give {stepped:.2e}, {outcome}.",
        )
    with report.figure("funnel", "The safety trajectory for omega = 1e9, and the cycle.", ncols=2) as axes:
        funnels[1e9].plot(ax=axes[0], log="x")
        funnels[1e9].plot(ax=axes[1])
        axes[1].set(xlim=(0.45, 1.15), ylim=(0.66, 0.74))


def euler_width(floor: float) -> float:
    def peaks_and_troughs(y: float, until: float) -> list[bifurc.Trajectory]:
        options: dict[str, Any] = {"scheme": "euler", "step": 1e-4, "crossings": [PEAK, TROUGH]}
        return [*bifurc.simulate(MODEL, until, start={"y": y}, **options).crossings.values()]

    start = brentq(lambda y: math.log(peaks_and_troughs(y, 6)[1]["x"][0] / floor), *BRACKET, xtol=1e-8)
    return float(peaks_and_troughs(start, 6)[0]["y"][0] - peaks_and_troughs(0.5, 40)[0]["y"][-1])


def shoot(y: float, until: float) -> Any:
    """From (2, y), in log x. Its events are the predator's peaks and the prey's troughs."""

    def prey(_time: float, state: Any) -> float:
        x = math.exp(state[0])
        return float(1 - x / 2 - state[1] / (0.4 + x)) / EPS

    def decline(_time: float, state: Any) -> float:
        return M - 1 / (1 + 0.4 * math.exp(-state[0]))

    vars(prey)["direction"] = vars(decline)["direction"] = 1
    return solve_ivp(
        lambda t, u: [prey(t, u), -decline(t, u) * u[1]],
        (0, until),
        [math.log(2), y],
        "DOP853",
        rtol=1e-11,
        atol=1e-12,
        max_step=0.02,
        events=[decline, prey],
    )


def safety_top(floor: float) -> float:
    start = brentq(lambda y: shoot(y, 6).y_events[1][0, 0] - math.log(floor), *BRACKET, xtol=1e-11)
    return float(shoot(start, 6).y_events[0][0, 1])


def mixed_modes(report: Report) -> None:
    report.section("Figures 1 and 2: regular cycles, mixed modes, extinction")
    paths = {
        size: bifurc.simulate(MODEL, 400, size=size, seed=1, crossings=[CRASH, PEAK])
        for size in (1e12, 1e10, 1e8, 1e6)
    }
    for size, path in paths.items():
        crashes, peaks = (len(points.time) for points in path.crossings.values())
        found = (
            f"{crashes} of {peaks} cycles are large; {'alive' if path.final['y'] else 'extinct'} at t = 400"
        )
        if size >= 1e10:
            claim, holds = "small, regular cycles", crashes == 0 and path.final["y"] > 0
        elif size == 1e8:
            claim, holds = "large and small cycles at random", 0 < crashes < peaks and path.final["y"] > 0
        else:
            claim, holds = "both die out", path.final == {"x": 0, "y": 0}
        report.fact(f"omega = {size:g}", holds, paper=claim, computed=found)
    draw_paths(report, "mixed_modes", "One run for each size: prey in red, predators in blue.", paths)


def seasons(report: Report) -> None:
    report.section(
        "Figure 14: seasonal mortality",
        f"m(t) = {SEASONS['m']}, to t = 200; the paper's text gives no end time.",
    )
    troughs = bifurc.simulate(MODEL, 200, forcing=SEASONS, crossings=[TROUGH]).crossings
    least = troughs[TROUGH]["x"].min()
    claims = {1e12: "persists", 1e9: "persists", 1e8: "persists, with mixed modes", 1e7: "dies out"}
    for size, claim in claims.items():
        result = bifurc.extinction(MODEL, 200, forcing=SEASONS, size=size, runs=32, seed=1)
        is_doomed = least * size < 1
        cause = f"With this m(t) the equations themselves take the prey to {least:.1e}, below 1/omega."
        report.fact(
            f"omega = {size:g}",
            (result.probability > 0.5) == is_doomed,
            paper=claim,
            computed=f"{result.extinct} of {result.runs} runs die out",
            differs=cause if is_doomed and claim != "dies out" else "",
        )
    paths = {size: bifurc.simulate(MODEL, 200, forcing=SEASONS, size=size, seed=1) for size in claims}
    draw_paths(report, "seasons", "The same with seasonal mortality.", paths)


def seasonal_diagram(report: Report) -> None:
    report.section(
        "The seasonal mortality's amplitude",
        "m(t) = 0.6645 - A (1 - cos(0.1 t)), where the paper takes A = 0.047. The search for locked cycles, which "
        "takes half a minute, is made only in the full run.",
    )
    model = bifurc.Model(
        {**MODEL.equations, "y": "(uptake - m + A*(1 - cos(0.1*t)))*y"},
        {**MODEL.parameters, "A": 0},
        MODEL.states,
        definitions=MODEL.definitions,
        domain=MODEL.domain,
    )
    vary = {"A": (0, 0.05)}
    diagram = bifurc.diagram(model, vary, search=report.full, doublings=0)
    response = diagram.branches[0]
    assert response.log_multipliers is not None
    x = 0.4 * M / (1 - M)
    trace = x * ((2 - x) / (2 * (0.4 + x)) - 0.5) / EPS
    report.value(
        "growth of a disturbance in one period, at A = 0",
        float(response.log_multipliers[response["A"].argmin(), 0].real),
        paper="not given",
        reference=trace / 2 * 20 * math.pi,
        rtol=1e-5,
        digits=6,
    )
    report.fact(
        "the response that follows the seasons",
        (response.unstable > 0).all(),
        paper="not given",
        computed="is unstable at every amplitude, so the populations cycle within each season",
    )
    troughs = bifurc.orbit_diagram(model, vary, of="-log(x)/log(10)", count=101)
    with report.figure(
        "seasonal_diagram", "Responses, and the depth of the prey's troughs.", ncols=2
    ) as axes:
        diagram.plot("y", ax=axes[0])
        troughs.plot(ax=axes[1])
        axes[1].set_ylabel(r"$-\log_{10} x$ at the troughs")


def draw_paths(report: Report, name: str, caption: str, paths: dict[float, bifurc.Trajectory]) -> None:
    with report.figure(name, caption, size=(9, 6), nrows=len(paths), sharex=True, sharey=True) as axes:
        for ax, (size, path) in zip(axes, paths.items()):
            ax.plot(path.time, path["x"], color=RED, linewidth=0.7)
            ax.plot(path.time, path["y"], color=BLUE, linewidth=0.7)
            ax.set(ylabel=rf"$\omega = 10^{{{math.log10(size):.0f}}}$", xlim=(0, path.time[-1]))
        axes[-1].set_xlabel("time")


if __name__ == "__main__":
    main(run)
