"""Marik and Pribylova: An age-structured model of cannibalism

Adult predators x eat prey z and their own young y. The paper finds that the Hopf bifurcation of the inner
equilibrium can be of either type. Here n = 3, o = 3, p = 5 and S = 1 unless a row says otherwise.

References: the paper's closed forms; 50-digit root finding for the Hopf and Bautin points; AUTO-07p on two
meshes for the cycles.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from boundaries import boundary_states
from regions import regions
from reporting import BLUE, GREEN, GREY, ORANGE, PURPLE, Report, main

import bifurc

MODEL = bifurc.load("marik")
V_RANGE = {"V": (1.0, 8.0)}
SCALING = "The paper uses Bautin's scaling of l1, which it does not state; only the sign compares."


def run(report: Report) -> None:
    soft = bifurc.diagram(MODEL, V_RANGE, at={"V": [1.9]}, search=True)
    hard = bifurc.diagram(MODEL.with_values(m=4), V_RANGE, at={"V": [5.5]}, search=True)
    hopf_types(report, soft, hard)
    cycles(report, soft, hard)
    bautin_point(report)
    hopf_locus(report)
    theorem_3_2(report)


def hopf_types(report: Report, soft: bifurc.Diagram, hard: bifurc.Diagram) -> None:
    report.section("Both types of Hopf bifurcation")
    for diagram, kind, printed, place, printed_l1, l1 in (
        (soft, "supercritical", "2.251", 2.2511188886763, "-1.683 pi", -1.306624359433e-3),
        (hard, "subcritical", "4.079", 4.0792566175016, "0.317 pi", 1.255235489261e-3),
    ):
        (hopf,) = diagram.points_of("H")
        proof, m = bifurc.verify(diagram)[hopf.label], f"m = {diagram.model.parameters['m']:g}"
        report.value(
            f"{m}: V at the Hopf point", hopf.parameters["V"], paper=printed, reference=place, rtol=1e-9
        )
        report.value(
            f"{m}: l1", hopf.l1, paper=printed_l1, reference=l1, rtol=1e-7, digits=8, differs=SCALING
        )
        report.proved_type(f"{m}: the type, proved in ball arithmetic", hopf, proof, kind, paper=kind)
    boundary_states(report, soft, [("x", "y", "z")])
    with report.figure("hopf_types", "Equilibria and the extremes of cycles against V.", ncols=2) as axes:
        for ax, diagram in zip(axes, (soft, hard)):
            diagram.plot("x", ax=ax).set_yscale("symlog", linthresh=1)
            ax.set(title=f"m = {diagram.model.parameters['m']:g}", ylim=(-0.1, 50))


def cycles(report: Report, soft: bifurc.Diagram, hard: bifurc.Diagram) -> None:
    report.section("The cycles of figures 2 and 3")
    (stable,), (unstable,) = soft.points_of("LC"), hard.points_of("LC")
    for place, cycle, kind, paper, period in (
        ("m = 7, V = 1.9", stable, "stable", "seen between two paths", 1.5347720209),
        ("m = 4, V = 5.5", unstable, "unstable", "supposed, not found", 6.4281492192),
    ):
        found = "stable" if cycle.stable else "unstable"
        report.fact(f"{place}: the {kind} cycle", found == kind, paper=paper, computed=f"found, {found}")
        report.value(f"{place}: its period", cycle.period, paper="not given", reference=period, rtol=1e-6)
    caption = "The paper's figures 2 and 3: the paths from its starts, in the portraits."
    with report.figure("cycles", caption, size=(9, 4.4), ncols=2, subplot_kw={"projection": "3d"}) as axes:
        for ax, diagram, cycle, starts in (
            (axes[0], soft, stable, [(10, 1, 14), (1, 1.5, 2)]),
            (axes[1], hard, unstable, [(2, 1, 2), (2, 2, 0)]),
        ):
            model = diagram.model.with_values(cycle.parameters)
            bifurc.portrait(model).plot(ax=ax, legend=False)
            ax.autoscale()
            draw_paths(ax, model, starts, until=25)


def bautin_point(report: Report) -> None:
    report.section("The Bautin point and its two cycles")
    plane = bifurc.diagram(MODEL, V_RANGE | {"m": (3.5, 8.0)})
    (bautin,) = plane.points_of("GH")
    for name, printed, reference in (("m", "4.254", 4.2538901195974), ("V", "3.792", 3.7929075881912)):
        report.value(
            f"Bautin point: {name}", bautin.parameters[name], paper=printed, reference=reference, rtol=1e-8
        )
    report.value("Bautin point: l2", bautin.l2, paper="not given", reference=1.495514e-4, rtol=1e-6, digits=7)
    proof = bifurc.verify(plane)[bautin.label]
    report.fact(
        "It is a regular Bautin point, proved in ball arithmetic",
        proof.proved and proof.enclosure["l2"][0] > 0,
        paper="from l1 = 0 alone",
        computed=f"l2 in {list(proof.enclosure['l2'])}" if proof.proved else proof.reason,
    )
    cut = bifurc.diagram(MODEL.with_values(m=4.5), V_RANGE, at={"V": [3.45]})
    (fold,), pair = cut.points_of("LPC"), cut.points_of("LC")
    report.value(
        "m = 4.5: V at the fold of cycles",
        fold.parameters["V"],
        paper="not given",
        reference=3.3820434596,
        rtol=1e-7,
    )
    pair.sort(key=lambda cycle: cycle.period or 0)
    found = ["stable" if cycle.stable else "unstable" for cycle in pair]
    report.fact(
        "m = 4.5, V = 3.45: two cycles at once",
        found == ["stable", "unstable"],
        paper="more cycles can arise",
        computed=" inside ".join(f"{kind} (period {cycle.period:.4f})" for kind, cycle in zip(found, pair)),
    )
    (folds,) = plane.branches_of("LPC")
    report.fact(
        "A curve of folds of cycles bounds them",
        bautin.label in folds.points,
        paper="not given",
        computed=f"from the Bautin point to m = {folds['m'].max():.3f}",
    )
    draw_wedge(report, plane, cut)
    expected = {
        (3.0, 7.0): "coexistence, steady",
        (1.9, 7.0): "coexistence, oscillating",
        (5.5, 4.0): "coexistence, steady; or unbounded growth",
        (3.45, 4.5): "coexistence, oscillating; or unbounded growth",
    }
    regions(report, plane, expected, "xz")
    caption = "The paper's figure 4: near the Bautin point, paths spiral very slowly."
    with report.figure("bautin_paths", caption, size=(6, 4.4), subplot_kw={"projection": "3d"}) as ax:
        starts = [(2, 2, 2), (2, -2, 2), (2, -2, 1), (2, 1, 2), (2, 2, 0)]
        draw_paths(ax, MODEL.with_values(bautin.parameters), starts, until=12)


def draw_wedge(report: Report, plane: bifurc.Diagram, cut: bifurc.Diagram) -> None:
    caption = "Two cycles coexist in the wedge between the Hopf curve and the fold of cycles; right, a cut."
    with report.figure("wedge", caption, ncols=2) as (left, right):
        plane.plot(ax=left, legend=False).set(xlim=(2.2, 4.4), ylim=(4, 4.9))
        left.axhline(4.5, color=GREY, linewidth=0.6)
        cut.plot("x", ax=right, log="y")
        right.set(title="m = 4.5", xlim=(3.2, 4.2), ylim=(0.05, 50))


def draw_paths(ax: Any, model: bifurc.Model, starts: Sequence[Sequence[float]], until: float) -> None:
    anywhere = bifurc.Model(model.equations, model.parameters)  # two of the paper's starts have y < 0
    for start, colour in zip(starts, (BLUE, GREEN, ORANGE, PURPLE, GREY)):
        path = bifurc.simulate(
            anywhere, until, start=dict(zip("xyz", start)), times=np.linspace(0, until, 3000)
        )
        ax.plot(*path.states.values(), color=colour, linewidth=0.6)
    title = "m = {m:.4g}, V = {V:.4g}".format(**model.parameters)
    ax.set(xlabel="x", ylabel="y", zlabel="z", title=title)
    ax.set_box_aspect(None, zoom=0.88)
    ax.locator_params(nbins=4)


def tau(values: Mapping[str, float]) -> float:
    """The positive root of the cubic (3.12)."""
    m, n, o, p = (values[name] for name in "mnop")
    roots = np.roots([m * o - n, p * (m - n) + (1 - o) * (n + o * o), 2 * o * p * (1 - o), (1 - o) * p * p])
    return float(max(roots[np.isreal(roots)].real))


def hopf_locus(report: Report) -> None:
    report.section("The Hopf points are where V/S is the root of the cubic (3.12)")
    ranges = V_RANGE | {"S": (0.2, 3.0), "m": (1.5, 8.0)}
    diagrams = {
        name: bifurc.diagram(MODEL, {name: span}, cycles=False, search=True) for name, span in ranges.items()
    }
    for name, diagram in diagrams.items():
        (hopf,) = diagram.points_of("H")
        at = {**MODEL.parameters, **hopf.parameters}
        claim, root = f"Continued in {name}: V/S at the Hopf point, {name} = {at[name]:.7g}", tau(at)
        report.value(claim, at["V"] / at["S"], paper=f"the root, {root:.9f}", reference=root, rtol=1e-9)
    (curve,) = bifurc.diagram(MODEL, V_RANGE | {"m": (3.5, 8.0)}, cycles=False, search=False).branches_of("H")
    error = max(abs(V / tau({**MODEL.parameters, "m": m}) - 1) for V, m in zip(curve["V"], curve["m"]))
    computed = f"at all {len(curve)} points, to {error:.0e}"
    report.fact("The Hopf curve in (V, m) follows it", error < 1e-8, paper="Corollary 4.1", computed=computed)
    # Part 3 of the theorem: the prey is lost where V/S = p (n - m)/(m o - n), which is m = 12/7 at V = 3.
    lost = min(
        (point.parameters["m"] for point in diagrams["m"].points_of("BP")), key=lambda m: abs(m - 12 / 7)
    )
    report.value("Continued in m: the prey is lost at", lost, paper="12/7", reference=12 / 7, rtol=1e-9)
    with report.figure(
        "continuation", "The prey's equilibria against V, S and m.", size=(10, 3.4), ncols=3
    ) as axes:
        for ax, diagram in zip(axes, diagrams.values()):
            diagram.plot("z", ax=ax, legend=ax is axes[0])


def theorem_3_2(report: Report) -> None:
    report.section(
        "Theorem 3.2 and Remark 3.3", "Checked against eigenvalues, at random parameters (seed 1)."
    )
    rng = np.random.default_rng(1)
    outcomes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for _ in range(20_000 if report.full else 2000):
        values = dict(zip("mnopSV", np.exp(rng.uniform(-1.5, 2.5, 6))))
        m, n, o, p, S, V = values.values()
        found, ratio = inner_equilibrium(values), V / S
        if o < 1 and found != "outside":
            outcomes["o < 1, in the first octant", "stable"].append(found)
        elif o > 1 and m * o > n:
            if ratio > tau(values):
                outcomes["Part 1: V/S above the root", "stable"].append(found)
            elif ratio > p * (n - m) / (m * o - n):
                outcomes["Part 2: V/S below it", "unstable"].append(found)
            else:
                outcomes["Part 3: V/S below p(n - m)/(mo - n)", "outside"].append(found)
    for (region, expected), results in sorted(outcomes.items()):
        count = results.count(expected)
        report.fact(region, count == len(results), paper=expected, computed=f"{count} of {len(results)} are")
    low_o = bifurc.diagram(MODEL.with_values(o=0.9), {"V": (0.05, 50), "S": (0.05, 50)}, cycles=False)
    count = len(low_o.points_of("H") + low_o.branches_of("H"))
    claim = "o = 0.9, continued in V and S from 0.05 to 50"
    report.fact(claim, count == 0, paper="no Hopf point", computed=f"{count} Hopf points")


def inner_equilibrium(values: Mapping[str, float]) -> str:
    """Whether the equilibrium (3.2) is "stable", "unstable" or "outside" the first octant."""
    m, n, o, p, S, V = (values[name] for name in "mnopSV")
    state = {
        "x": p / V,
        "y": n * p / (o * V + p * S),
        "z": ((m * o - n) * V + p * (m - n) * S) / V / (o * V + p * S),
    }
    if state["z"] < 0:
        return "outside"
    eigenvalues = np.linalg.eigvals(MODEL.with_values(values).jacobian(state))
    return "stable" if eigenvalues.real.max() < 0 else "unstable"


if __name__ == "__main__":
    main(run)
