"""Magnusson: Destabilizing effect of cannibalism on a structured predator-prey system

Adult predators x eat prey z and their own young y. More cannibalism S means a smaller v = V/S, and the
equilibrium gives way to a cycle. Here a = 1.15, b = 0.8, g = s = 1 and r = 0.1 unless a row says otherwise.

References: 50-digit root finding for the equilibria and the Hopf point; AUTO-07p on two meshes for the
cycle; the Routh-Hurwitz condition, written out in this script, for the Hopf curves.
"""

from pathlib import Path

import numpy as np
from boundaries import boundary_states
from regions import regions
from reporting import GREY, Report, main
from scipy.optimize import brentq

import bifurc

MODEL = bifurc.load("magnusson")
MODELS = Path(__file__).parent / "models"
HOPF_V = 1.0330186339265


def run(report: Report) -> None:
    examples(report)
    without_crowding(report)
    dimensional_system(report)
    logistic_prey(report)


def examples(report: Report) -> None:
    report.section("The two examples of section 3.4")
    diagram = bifurc.diagram(MODEL, {"v": (0.5, 2)}, at={"v": [0.9, 1.5]}, search=True)
    inner = {round(p.parameters["v"], 6): p for p in diagram.points_of("EQ") if min(p.state.values()) > 1e-6}
    for v, kind, printed, state in (
        (1.5, "stable", ("0.66", "0.32", "0.15"), (0.6565038849555, 0.3170551622211, 0.1524417256668)),
        (0.9, "unstable", ("1.10", "0.42", "0.14"), (1.095860475585, 0.4182952017468, 0.137255719738)),
    ):
        for (name, value), paper, reference in zip(inner[v].state.items(), printed, state):
            report.value(f"v = {v}: {name}", value, paper=paper, reference=reference, rtol=1e-8, digits=6)
        leading = max(np.asarray(inner[v].eigenvalues), key=lambda value: (value.real, value.imag))
        holds = inner[v].stable == (kind == "stable") and leading.imag > 0
        report.fact(f"v = {v}: its type", holds, paper=f"{kind} spiral", computed=f"eigenvalue {leading:.4f}")
    (cycle,), (hopf,) = diagram.points_of("LC"), diagram.points_of("H")
    found = "stable" if cycle.stable else "unstable"
    report.fact("v = 0.9: a cycle surrounds it", cycle.stable, paper="stable, from two paths", computed=found)
    report.value("v = 0.9: its period", cycle.period, paper="not given", reference=26.20614594, rtol=1e-6)
    report.value(
        "The Hopf point: v", hopf.parameters["v"], paper="from 0.9 to 1.5", reference=HOPF_V, rtol=1e-9
    )
    report.value("Its l1", hopf.l1, paper="not given", reference=-0.01589372348149, rtol=1e-7, digits=8)
    proof = bifurc.verify(diagram)[hopf.label]
    report.fact(
        "Its type, proved in ball arithmetic",
        proof.criticality == "supercritical",
        paper="supercritical, from simulation",
        computed=proof.criticality or proof.reason,
    )
    boundary_states(report, diagram, [("x", "y"), ("x", "y", "z")])
    with report.figure("diagram", "Equilibria and the extremes of cycles against v.", ncols=2) as axes:
        for ax, name in zip(axes, "xz"):
            diagram.plot(name, ax=ax, legend=name == "x")
    draw_examples(report)


def draw_examples(report: Report) -> None:
    caption = "Figures 1 and 2. The paper gives no starts; these are ours."
    with report.figure("examples", caption, size=(10, 6.4), nrows=2, ncols=2) as rows:
        for (plane, series), (v, start) in zip(rows, {1.5: (1.0, 0.4, 0.4), 0.9: (1.6, 0.5, 0.2)}.items()):
            model = MODEL.with_values(v=v)
            bifurc.portrait(model, window={"x": (0, 3), "z": (0, 1.2)}).plot("x", "z", ax=plane).set_title(
                f"v = {v}"
            )
            bifurc.simulate(model, 600, start=dict(zip("xyz", start))).plot(ax=series)


def formula_13(v: float, a: float = 1.15, b: float = 0.8, g: float = 1, s: float = 1) -> float:
    """AB - C of the characteristic polynomial, for r = 0."""
    d = g * v + s
    z = (v * (g - b) + s * (1 - a * b)) / d
    return b * v * s * z / d + (d / v + b * v / d) * b * s / d * (1 - a * g)


def hurwitz(v: float, r: float, a: float = 1.15, b: float = 0.8, g: float = 1, s: float = 1) -> float:
    """AB - C at the inner equilibrium of system (7), for any r."""

    def balance(x: float) -> float:
        return 1 - b * (1 + a * x) / (g + x)

    x = brentq(lambda x: s - r * balance(x) - v * x, 0, 2 * s / v, xtol=1e-15)
    y, z = b * x / (g + x), balance(x)
    _, A, B, C = np.poly([[-y / x, 1 + a * x, x], [b - y, -g - x, 0], [-v * z, 0, -r * z]])
    return float(A * B - C)


def without_crowding(report: Report) -> None:
    report.section("The analysis for r = 0, and its persistence")
    uncrowded = MODEL.with_values(r=0)
    diagram = bifurc.diagram(uncrowded, {"v": (0.5, 2.5)})
    (hopf,) = diagram.points_of("H")
    root = brentq(formula_13, 0.5, 2, xtol=1e-15)
    report.value(
        "r = 0: v where (13) is zero",
        hopf.parameters["v"],
        paper=f"its root, {root:.9f}",
        reference=root,
        rtol=1e-9,
    )
    proof = bifurc.verify(diagram)[hopf.label]
    report.fact(
        "r = 0: its type, proved in ball arithmetic",
        proof.criticality == "subcritical" and proof.cycle_check and proof.cycle_check.agrees,
        paper="a stable cycle appears",
        computed=f"{proof.criticality}, as the computed cycles confirm" if proof.proved else proof.reason,
        differs="The paper analyses r = 0 but simulates r = 0.1. The type changes between them, at the "
        "Bautin point in the figure, so its example does not carry over.",
    )

    in_a = bifurc.diagram(uncrowded, {"v": (0.05, 3), "a": (0.5, 1.24)}, cycles=False, search=False)
    (curve,) = in_a.branches_of("H")
    error = max(abs(formula_13(v, a)) for v, a in zip(curve["v"], curve["a"]))
    report.fact(
        "r = 0: the Hopf curve in (v, a), for ag from 0.5 to 1.24",
        error < 1e-8 and 1 < curve["a"].min() < 1.001,
        paper="(13) is zero on it, and it needs ag > 1",
        computed=f"(13) below {error:.0e}; ag falls to {curve['a'].min():.6f} as v nears 0",
    )
    in_r = bifurc.diagram(MODEL, {"v": (0.05, 3), "r": (0, 0.25)})
    (curve,) = in_r.branches_of("H")
    error = max(abs(hurwitz(v, r)) for v, r in zip(curve["v"], curve["r"]))
    report.fact(
        "The Hopf curve in (v, r)",
        error < 1e-8 and curve["r"].min() < 1e-9 and curve["r"].max() > 0.1,
        paper="it persists for small r",
        computed=f"it runs from r = 0 to {curve['r'].max():.3g}; AB - C below {error:.0e}",
    )
    bautin = min(in_r.points_of("GH"), key=lambda point: point.parameters["r"])
    proof = bifurc.verify(in_r)[bautin.label]
    computed = "v = {v:.7f}, r = {r:.7f}".format(**bautin.parameters) if proof.proved else proof.reason
    report.fact("The Bautin point between them, proved", proof.proved, paper="not given", computed=computed)
    with report.figure(
        "hopf_curves",
        "The Hopf curves; the equilibrium is unstable above the left one and below the right one.",
        ncols=2,
    ) as axes:
        in_a.plot(ax=axes[0]).axhline(1, color=GREY, linewidth=0.6)
        axes[0].set(title="r = 0", ylim=(0.95, 1.24))
        in_r.plot(ax=axes[1], regimes=False).set(title="a = 1.15")
    regions(report, in_r, {(1.5, 0.1): "coexistence, steady", (0.9, 0.1): "coexistence, oscillating"}, "xz")


def dimensional_system(report: Report) -> None:
    report.section(
        "The dimensional system (6)", "Its rates are chosen to scale to the examples: V = 0.6, S = 0.4."
    )
    model = bifurc.load(MODELS / "magnusson_dimensional.toml")
    diagrams = [bifurc.diagram(model, vary, search=True) for vary in ({"S": (0, 1.2)}, {"V": (0.2, 0.8)})]
    for diagram, name, reference in zip(diagrams, "SV", (0.6 / HOPF_V, 0.4 * HOPF_V)):
        (hopf,) = diagram.points_of("H")
        claim = f"Continued in {name}: the Hopf point"
        report.value(
            claim, hopf.parameters[name], paper="depends on V/S alone", reference=reference, rtol=1e-9
        )
    inner = next(branch for branch in diagrams[0].branches_of("equilibrium") if "H1" in branch.points)
    offset = inner["S"] - 0.6 / HOPF_V
    report.fact(
        "Cannibalism destabilises",
        inner["S"].min() < 1e-9
        and inner.stable[offset < -1e-6].all()
        and not inner.stable[offset > 1e-6].any(),
        paper="stable from S = 0 up to one value",
        computed="stable below the Hopf point, unstable above it",
    )
    with report.figure(
        "dimensional", "Adult biomass against cannibalism and against predation.", ncols=2
    ) as axes:
        for ax, diagram in zip(axes, diagrams):
            diagram.plot("X", ax=ax, legend=ax is axes[0])


def logistic_prey(report: Report) -> None:
    report.section(
        "Logistic prey in Marik and Pribylova's form (1.1)",
        "They set the crowding Q to zero. With their m = 7 example, system (1.1) is system (7) for a = 7, "
        "b = 3/49, g = 3/7, s = 5/7, r = 2Q/V and v = V/S.",
    )
    model = bifurc.load(MODELS / "marik_logistic.toml")
    for Q, paper in ((0, "2.251"), (0.01, "it persists for small Q")):
        (hopf,) = bifurc.diagram(model.with_values(Q=Q), {"V": (1, 8)}, cycles=False).points_of("H")
        root = brentq(
            lambda V, Q: hurwitz(V, 2 * Q / V, 7, 3 / 49, 3 / 7, 5 / 7), 1, 8, args=(Q,), xtol=1e-15
        )
        report.value(
            f"Q = {Q}: V at the Hopf point", hopf.parameters["V"], paper=paper, reference=root, rtol=1e-9
        )
    plane = bifurc.diagram(model, {"V": (0.05, 3), "Q": (0, 0.03)}, cycles=False, search=False)
    with report.figure("logistic", "Crowding of the prey closes the unstable region.", size=(6, 3.8)) as ax:
        plane.plot(ax=ax)


if __name__ == "__main__":
    main(run)
