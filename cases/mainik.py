"""Mainik and Ortlieb: Cannibalism as a stabilising factor

Populations with stages eat each other's young and their own. They coexist only if each eats enough of its
own, and cannibalism can carry a population that would otherwise starve. The paper gives no numbers for its
sections 2 and 3, so those are ours.

References: the paper's closed forms; 50-digit root finding for the survival windows.
"""

from collections.abc import Mapping
from functools import partial

import mainik_theorems as theorems
import numpy as np
from boundaries import boundary_states
from reporting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Report, main
from scipy.optimize import brentq

import bifurc

LIFEBOAT, MYSIDS = bifurc.load("lifeboat"), bifurc.load("mysids")
F26 = MYSIDS.parameters["f26"]
RECONSTRUCTION = (
    "Section 4 takes its rates from a preprint that was not at hand, so this model is a reconstruction: the "
    "rates of section 3 for every stage, food gained in the ratio Ci/Cj, and two values read as misprints "
    "(m6 = 0.0693 for 0.693, C5 = 0.703 for 0.0703). These were picked because they fit the paper's windows, "
    "so the agreement is no independent test."
)
UNKNOWN = "the cause is unknown."
# The cannibalism, and the paper's and the reference value of the window's upper end
WINDOWS: list[tuple[str, dict[str, float], str, float]] = [
    ("no cannibalism", {}, "0.183", 0.185939470422),
    ("f46 = f26/2", {"f46": F26 / 2}, "0.207", 0.2068792568136),
    ("f46 = f26", {"f46": F26}, "0.214", 0.2337693),
    ("f56 = f26/10", {"f56": F26 / 10}, "0.2", 0.2003136502903),
    ("f56 = f26/2", {"f56": F26 / 2}, "0.435", 0.4342164819473),
]


def run(report: Report) -> None:
    coexistence(report)
    life_boat(report)
    survival_windows(report)
    faster_return(report)


def coexistence(report: Report) -> None:
    rng, draws = np.random.default_rng(1), 10_000 if report.full else 1500
    report.section(
        "Two populations of two stages: system (1)", "Each rate is drawn within a factor of 3 (seed 1)."
    )
    theorems.two_stages(report, rng, draws)
    niche = bifurc.load("niche")
    theorems.branch_points(report, niche, (2, 2), 0, "f12")
    diagram = bifurc.diagram(niche, {"f12": (0.2, 2)}, search=True)
    boundary_states(report, diagram, [("x1", "x2"), ("x3", "x4"), ("x1", "x2", "x3", "x4")])
    with report.figure(
        "niche", "The second population survives only where f12 is above 0.55.", ncols=2
    ) as axes:
        for ax, name in zip(axes, ("x1", "x3")):
            diagram.plot(name, ax=ax, legend=name == "x1")
    report.section("Middle stages are eaten: system (11)")
    theorems.middle_stages(report, rng, draws)
    report.section("Any number of populations and stages")
    theorems.many_populations(report, rng, draws)


def quadratic_22(e2: float) -> tuple[float, float, float]:
    """The coefficients of (22), as a quadratic in f12 x1."""
    _, _, gamma, s11, s21, r2, w2, m2, h2 = LIFEBOAT.parameters.values()
    A = s21 * (h2 + e2) + s11 * w2 * gamma - s21 * r2 * gamma
    return s21 * gamma, A, s11 * (w2 * e2 + m2 * h2) - s21 * r2 * e2


def life_boat(report: Report) -> None:
    report.section("The life boat: system (21)")
    diagram = bifurc.diagram(LIFEBOAT, {"e2": (0.1, 1)}, at={"e2": [0.34]})
    (fold,), (crossing,) = diagram.points_of("LP"), diagram.points_of("BP")
    root = brentq(lambda e2: (q := quadratic_22(e2))[1] ** 2 - 4 * q[0] * q[2], 0.1, 1, xtol=1e-15)
    report.value(
        "The fold: e2 where D = 0",
        fold.parameters["e2"],
        paper=f"from (22), {root:.10f}",
        reference=root,
        rtol=1e-9,
    )
    claim = "Extinction turns unstable: e2 where B = 0"
    report.value(claim, crossing.parameters["e2"], paper="8/21", reference=8 / 21, rtol=1e-9)
    proof = bifurc.verify(diagram)[fold.label]
    computed = f"e2 in {list(proof.enclosure['e2'])}" if proof.proved else proof.reason
    report.fact("The fold, proved in ball arithmetic", proof.proved, paper="case 4", computed=computed)
    levels = sorted(diagram.points_of("EQ"), key=lambda point: point.state["x1"])
    report.fact(
        "e2 = 0.34: a population lives on while extinction is stable",
        [point.stable for point in levels] == [True, False, True],
        paper="case 3: stable, unstable, stable",
        computed="; ".join(
            f"x1 = {p.state['x1']:.4f} {'stable' if p.stable else 'unstable'}" for p in levels
        ),
    )
    pressure = bifurc.diagram(LIFEBOAT.with_values(levels[-1].state, e2=0.34), {"f12": (0.1, 10)})
    branch, constant = pressure.branches[0], np.roots(quadratic_22(0.34)).max()
    error = np.abs(branch["f12"] * branch["x1"] / constant - 1).max()
    report.fact(
        "The level falls as 1/f12",
        error < 1e-8 and branch.stable.all(),
        paper="x1 = K1/f12",
        computed=f"K1 = {constant:.6f}, to {error:.0e}, for f12 from 0.1 to 10",
        note="The paper's formula for K1 drops the 2 that its formula for the roots has.",
    )
    with report.figure(
        "life_boat", "The young against outside food, and against cannibalism.", ncols=2
    ) as axes:
        diagram.plot("x1", ax=axes[0])
        pressure.plot("x1", ax=axes[1], log="xy", legend=False).set(title="e2 = 0.34")


def living_branch(diagram: bifurc.Diagram) -> bifurc.Branch:
    """The branch on which both species are present."""
    return max(diagram.branches, key=lambda b: np.ptp(b["e"]) * np.mean((b["x1"] > 1e-6) & (b["x6"] > 1e-6)))


def survival_windows(report: Report) -> None:
    report.section("Neomysis and Praunus: the survival window", RECONSTRUCTION)
    window_end = partial(report.value, rtol=3e-7, digits=7, reconstructed=True, differs=UNKNOWN)
    branches = {}
    for name, cannibalism, printed, reference in WINDOWS:
        diagram = bifurc.diagram(MYSIDS.with_values(cannibalism), {"e": (0.03, 0.5)}, cycles=False)
        branch = branches[name] = living_branch(diagram)
        ends = [diagram.point(label).parameters["e"] for label in branch.points if label.startswith("BP")]
        if not cannibalism:
            window_end("Lower end", min(ends), paper="0.054", reference=0.0543730897202)
        window_end(f"Upper end, {name}", max(ends), paper=printed, reference=reference)
        if not cannibalism:
            inside_and_ends(report, diagram)
    model = MYSIDS.with_values(f56=F26)
    branch = branches["f56 = f26"] = living_branch(bifurc.diagram(model, {"e": (0.03, 1)}, cycles=False))
    report.value(
        "Upper end, f56 = f26",
        branch["e"].max(),
        paper="unbounded",
        reference=brentq(prey_surplus, 0.3, 1, args=(model.parameters,)),
        rtol=1e-3,
        digits=3,
        reconstructed=True,
        differs="the prey is never lost, but its density grows without bound as e nears this value.",
    )
    caption = "Figures 9 to 12, from the reconstructed model: the youngest stages in the survival window."
    with report.figure("windows", caption, size=(10, 4), ncols=2) as (prey, predator):
        for (name, branch), colour in zip(branches.items(), (GREY, SKY, BLUE, ORANGE, RED, PURPLE)):
            prey.plot(branch["e"], branch["x1"], color=colour)
            predator.plot(branch["e"], branch["x4"], color=colour, label=name)
        prey.set(title="Neomysis", xlabel="$e$", ylabel="$x_1$", ylim=(0, 80))
        predator.set(title="Praunus", xlabel="$e$", ylabel="$x_4$", ylim=(0, None))
        predator.legend(fontsize="small")


def inside_and_ends(report: Report, diagram: bifurc.Diagram) -> None:
    branch = living_branch(diagram)
    inside = np.delete(branch.stable, list(branch.points.values()))
    computed = f"at {inside.sum()} of {len(inside)} computed points"
    report.fact(
        "It is stable inside that window", inside.all(), paper="stable", computed=computed, reconstructed=True
    )
    lines = [b for b in diagram.branches if np.ptp(b["e"]) < 1e-9 and b.points.keys() & branch.points.keys()]
    report.fact(
        "At each end, one species alone has a line of equilibria",
        len(lines) == 2,
        paper="beyond it, that species grows without bound",
        computed="vertical branches at e = " + ", ".join(f"{line['e'][0]:.7f}" for line in lines),
        reconstructed=True,
    )


def prey_surplus(e: float, p: Mapping[str, float]) -> float:
    """The prey's births less its losses, in the limit where it is so dense that the predators are sated."""
    fit = e / (p["h"] + e)
    loss1, loss2, loss3, loss4 = (p[f"w{i}"] * fit + p[f"m{i}"] * (1 - fit) for i in range(1, 5))
    x6 = p["w5"] * (p["w4"] * fit * p["r46"] / (loss4 * p["w6"]) - 1) / p["f56"]
    x5 = p["w6"] * x6 / p["w5"]
    losses = (loss1 + p["f15"] * x5 + p["f16"] * x6) * (loss2 + p["f26"] * x6) * loss3
    return p["r13"] * p["w1"] * p["w2"] * fit**3 - losses


def faster_return(report: Report) -> None:
    report.section("Cannibalism damps the oscillation (e = 0.12)", "This too is the reconstructed model.")
    times = np.linspace(0, 1500, 1500)
    with report.figure(
        "return", "Figure 13, reconstructed: x1 after Neomysis is raised by 20%.", ncols=2, sharey=True
    ) as axes:
        for ax, name in zip(axes, ("f46", "f56")):
            decay = []
            for share, colour in zip((0, 0.5, 1), (BLUE, ORANGE, GREEN)):
                model = MYSIDS.with_values({name: share * F26})
                rest = bifurc.equilibrium(model)
                decay.append(-np.asarray(rest.eigenvalues).real.max())
                raised = {stage: 1.2 * rest.state[stage] for stage in ("x1", "x2", "x3")}
                path = bifurc.simulate(model, 1500, start=rest.state | raised, times=times)
                ax.plot(times, path["x1"] / rest.state["x1"] - 1, colour, label=f"{name} = {share:g} f26")
            ax.set(xlabel="time", ylabel="relative excess of x1")
            ax.legend()
            report.fact(
                f"Rate of return at {name} = 0, f26/2 and f26",
                0 < decay[0] < decay[1] < decay[2],
                paper="faster with more cannibalism",
                computed=", ".join(f"{rate:.3g}" for rate in decay),
                reconstructed=True,
            )


if __name__ == "__main__":
    main(run)
