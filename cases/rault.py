"""Rault, Benoit and Gouze: Stabilizing effect of cannibalism in a two stages population model

Larvae N1 and adults N2 feed on a fast resource R. Adults spend the share 1 - kappa of their time eating each
other. The paper finds a relaxation cycle without cannibalism, and a stable equilibrium with some.

References: the paper's closed forms; 50-digit root finding for Hopf points and folds; AUTO-07p on two meshes
for the cycles; tight integration of the limit system for the singular cycle.
"""

import math

import numpy as np
from boundaries import boundary_states
from builders import weight_classes
from regions import regions
from reporting import Report, main
from scipy.optimize import brentq

import bifurc

MODEL = bifurc.load("rault")
KAPPA = {"kappa": (0.3, 1.0)}
HOPF = 0.6579602754901
START = {"R": 0.9, "N1": 0.03, "N2": 0.03}  # the paper gives none


def run(report: Report) -> None:
    diagram = bifurc.diagram(MODEL, KAPPA, at={"kappa": [0.7, 1]}, search=True)
    limit = bifurc.slow_fast(MODEL.with_values(kappa=1), "R", within={"N1": (0, 0.32), "N2": (0, 0.11)})
    thresholds(report, diagram)
    periods(report, diagram, limit)
    critical_manifold(report, limit)
    relaxation_cycle(report, limit)
    stabilisation(report, limit)
    bistability(report)
    more_classes(report)


def thresholds(report: Report, diagram: bifurc.Diagram) -> None:
    report.section("Too much cannibalism, some, and too little")
    (invasion,), (hopf,) = diagram.points_of("BP"), diagram.points_of("H")
    claim = "Predators die out below this kappa"
    report.value(claim, invasion.parameters["kappa"], paper="0.54", reference=209 / 384, rtol=1e-9)
    boundary_states(report, diagram, [("N1", "N2"), ("R", "N1", "N2")])
    empty = MODEL.with_values(Rh=0, R=1, N1=0, N2=0)
    (saturated,) = bifurc.follow(empty, KAPPA).points_of("BP")
    report.value(
        "The same for Rh = 0", saturated.parameters["kappa"], paper="0.47", reference=15 / 32, rtol=1e-9
    )
    report.value("kappa at the Hopf point", hopf.parameters["kappa"], paper="0.65", reference=HOPF, rtol=1e-9)
    proof = bifurc.verify(diagram)[hopf.label]
    report.proved_type(
        "Its type, proved in ball arithmetic",
        hopf,
        proof,
        "supercritical",
        paper="a stable equilibrium gives birth to a cycle",
    )


def periods(report: Report, diagram: bifurc.Diagram, limit: bifurc.SlowFast) -> None:
    report.section("Figure 7: the period against kappa")
    canards = limit.canards(KAPPA)
    (explosion,) = canards.explosions
    report.value(
        "kappa at the canard explosion",
        explosion.parameters["kappa"],
        paper="not given",
        reference=0.66192,
        atol=1e-5,
        digits=5,
        note=f"The cycle is born small, and becomes a relaxation cycle within {explosion.width:.0e} of here.",
    )
    cycles = {cycle.parameters["kappa"]: cycle for cycle in diagram.points_of("LC")}
    for kappa, period in ((0.7, 23.6285878), (1, 12.9549266)):
        claim = f"The period at kappa = {kappa}"
        report.value(claim, cycles[kappa].period, paper="not given", reference=period, rtol=1e-6)
    orbit = cycles[1].orbit
    assert orbit is not None
    low, high = orbit.minimum["R"], orbit.maximum["R"]
    report.value(
        "kappa = 1: the resource's greatest value over its least",
        high / low,
        paper="about 1e9",
        reference=0.98762 / 1.5536e-8,
        rtol=1e-4,
        digits=3,
        differs=f"It runs from {low:.5g} to {high:.5g}. The paper does not say how it measured this.",
    )
    caption = "The paper's figure 7; the resource along the same branches; the cycles of the explosion."
    with report.figure("periods", caption, size=(11, 4), ncols=3) as axes:
        diagram.plot("period", ax=axes[0], legend=False)
        diagram.plot("R", ax=axes[1], legend=False)
        canards.plot("N1", "R", ax=axes[2]).set_xlim(0, 0.16)


def load(states: dict[str, np.ndarray] | None) -> np.ndarray:
    """d1 N1 + kappa d2 N2, for kappa = 1."""
    assert states is not None
    return 10 * states["N1"] + 30 * states["N2"]


def critical_manifold(report: Report, limit: bifurc.SlowFast) -> None:
    report.section("The critical manifold, with R fast", "The model has no small parameter, and needs none.")
    found = [(sheet.stability, "R" in sheet.invariant, sheet["R"].mean() > 0.45) for sheet in limit.sheets]
    report.fact(
        "Proposition 4: the sheets",
        found
        == [("attracting", False, True), ("repelling", False, False)]
        + [("attracting", True, False), ("repelling", True, False)],
        paper="S+ attracts, S- repels, S0 does each in part",
        computed="; ".join(
            f"{'S0' if zero else 'S+' if upper else 'S-'} {kind}" for kind, zero, upper in found
        ),
    )
    (fold,), (crossing,) = limit.folds, limit.crossings
    report.value("R on the fold", fold.state["R"], paper="(K - Rh)/2", reference=0.45, rtol=1e-9)
    for claim, line, paper, level in (
        ("of folds", fold, "e (K + Rh)^2 / 4K", 3.025),
        ("where S0 changes its stability", crossing, "e Rh", 1.0),
    ):
        worst = max(load(line.curve), key=lambda value: abs(value - level))
        report.value(
            f"d1 N1 + kappa d2 N2 all along the line {claim}", worst, paper=paper, reference=level, rtol=1e-8
        )
    computed = f"{limit.ratio:.0f}, the median over the attracting sheets in the figures' window"
    report.fact("The ratio of time scales", 3 < limit.ratio < 30, paper="about 10", computed=computed)


def relaxation_cycle(report: Report, limit: bifurc.SlowFast) -> None:
    report.section("Theorem 1: a relaxation cycle of the limit, for kappa = 1")
    jumps = limit.folds[0].jumps
    computed = "every point of the fold is a jump point"
    report.fact("Proposition 6", jumps is not None and jumps.all(), paper="transversal", computed=computed)
    # On S0 both classes decay as exp(-t), so the integral of Corollary 1 is elementary.
    delay = brentq(lambda t: 10 * t - 25 * (1 - math.exp(-t)), 0.1, 10)
    duration = limit.entry_exit({"N1": 0.1, "N2": 0.05}).duration
    claim = "Corollary 1: the time on S0 from (0.1, 0.05)"
    report.value(claim, duration, paper="where its integral is 0", reference=delay, rtol=1e-9)
    cycle = limit.singular_cycle()
    arcs = {arc.end: arc for arc in cycle.arcs if arc.kind == "slow"}
    report.fact(
        "A cycle of four phases",
        len(cycle.arcs) == 4 and arcs.keys() == {"exit", "fold"},
        paper="exists",
        computed=f"found, of period {cycle.period:.6f}",
    )
    for claim, value, reference in (
        ("N1 where it leaves the fold", arcs["fold"].final["N1"], 0.121),
        ("N2 there", arcs["fold"].final["N2"], 0.0605),
        ("Its time on S0", arcs["exit"].duration, 2.850025),
        ("Its time on S+", arcs["fold"].duration, 6.561973),
    ):
        report.value(claim, value, paper="not given", reference=reference, rtol=3e-7, digits=7)
    caption = "The paper's figure 3, with the singular cycle and the model's own cycle drawn in."
    with report.figure("singular_cycle", caption, size=(7, 5.6), subplot_kw={"projection": "3d"}) as ax:
        limit.plot(paths=cycle, ax=ax)
        ax.view_init(20, -65)


def stabilisation(report: Report, limit: bifurc.SlowFast) -> None:
    report.section("Theorem 2: with kappa = 0.6 the equilibrium is almost globally stable")
    rest, rng = bifurc.equilibrium(MODEL), np.random.default_rng(1)
    starts = rng.uniform(1e-3, [1, 0.4, 0.25], (200 if report.full else 20, 3))
    ends = [bifurc.simulate(MODEL, 600, start=dict(zip(MODEL.states, start))).final for start in starts]
    count = sum(np.allclose([*end.values()], [*rest.state.values()], rtol=1e-4) for end in ends)
    report.fact(
        "Random starts (seed 1)",
        rest.stable and count == len(ends) and rest.state["R"] > 0.45,
        paper="tend to an equilibrium on S+",
        computed=f"{count} of {len(ends)} tend to the one with R = {rest.state['R']:.4f}",
    )
    limits = limit, bifurc.slow_fast(MODEL, "R", within={"N1": (0, 0.32), "N2": (0, 0.175)})
    paths = [bifurc.simulate(each.model, 100, start=START) for each in limits]
    caption = "The paper's figure 5: kappa = 1 on the left, and 0.6 on the right."
    with report.figure("paths", caption, size=(10, 5), ncols=2, subplot_kw={"projection": "3d"}) as axes:
        for ax, each, path in zip(axes, limits, paths):
            each.plot(paths=path, ax=ax)
            ax.view_init(20, -65)
    caption = "Figures 2 and 6, both with the parameters of section 5, since figure 2 states none."
    with report.figure("time_series", caption, ncols=2, sharey=True) as axes:
        for ax, path in zip(axes, paths):
            path.plot(ax=ax)
            ax.set_title(rf"$\kappa$ = {path.model.parameters['kappa']:g}")
    with report.figure("slow_flow", "Figure 4: the slow flow on S+ for kappa = 0.6.", size=(7.5, 4.6)) as ax:
        bifurc.portrait(slow_flow(), window={"N1": (0, 0.32), "N2": (0, 0.11)}).plot(ax=ax)


def slow_flow() -> bifurc.Model:
    """The predators' equations, with the resource on the upper sheet of the critical manifold."""
    upper_sheet = "(K - Rh + sqrt((K + Rh)^2 - 4*K*(d1*N1 + kappa*d2*N2)/e))/2"
    return bifurc.Model(
        {name: MODEL.equations[name] for name in ("N1", "N2")},
        MODEL.parameters,
        {"N1": 0.05, "N2": 0.03},
        definitions={"R": upper_sheet, **MODEL.definitions},
        domain=dict.fromkeys(("N1", "N2"), (0, math.inf)),
    )


def bistability(report: Report) -> None:
    report.section("Remark 3: bistability", "The paper gives no parameters for it; here hatch = 0.4.")
    diagram = bifurc.diagram(
        MODEL.with_values(hatch=0.4), {"kappa": (0.2, 1)}, at={"kappa": 0.268}, cycles=False
    )
    for kind, claim, reference in (
        ("LP", "the fold", 0.2636493336482),
        ("BP", "the branch point", 209 / 768),
    ):
        (point,) = diagram.points_of(kind)
        report.value(
            f"kappa at {claim}", point.parameters["kappa"], paper="not given", reference=reference, rtol=1e-9
        )
    adults = sorted(point.state["N2"] for point in diagram.points_of("EQ") if point.stable)
    report.fact(
        "Between them, at kappa = 0.268",
        len(adults) == 2 and adults[0] == 0 < adults[1],
        paper="seen in simulations",
        computed="stable equilibria with N2 = " + " and ".join(f"{value:.4g}" for value in adults),
    )
    with report.figure(
        "bistability", "Between LP and BP both survival and extinction are stable.", size=(6, 3.8)
    ) as ax:
        diagram.plot("N2", ax=ax)
        ax.set_xlim(0.25, 0.31)
    expected = {
        (0.4, 0.2): "without N1 and N2, steady",
        (0.6, 0.2): "coexistence, steady",
        (0.7, 0.2): "coexistence, oscillating",
        (0.268, 0.4): "without N1 and N2, steady; or coexistence, steady",
    }
    regions(report, bifurc.diagram(MODEL, {"kappa": (0.1, 1), "hatch": (0.1, 0.7)}), expected, ["N1", "N2"])


def more_classes(report: Report) -> None:
    report.section("Section 2.1: any number of weight classes")
    larval, adult, eaten = "d1*R/(Rh + R)", "kappa*d2*R/(Rh + R)", "(1 - kappa)*d2*N{0}/(Nh + N{0})"
    two = weight_classes([larval, adult], {(2, 2): eaten.format(2)}, MODEL.parameters, MODEL.states)
    (hopf,) = bifurc.follow(two, KAPPA).points_of("H")
    claim = "With two classes, kappa at the Hopf point"
    report.value(claim, hopf.parameters["kappa"], paper="that of (2.2)", reference=HOPF, rtol=1e-9)
    lossless = {
        **MODEL.parameters,
        "e": 0,
        "ka": 1,
        "hatch": 1,
        "mu1": 0,
        "mu2": 0,
        "mu3": 0,
        "m2": 4,
        "m3": 11,
    }
    three = weight_classes(
        [larval, larval, adult], {(3, 2): eaten.format(2), (3, 3): eaten.format(3)}, lossless
    )
    path = bifurc.simulate(three, 5, start={"R": 1, "N1": 0.2, "N2": 0.1, "N3": 0.1})
    drift = np.ptp(path["R"] + path["N1"] + 4 * path["N2"] + 11 * path["N3"])
    report.fact(
        "With three classes and no losses, the biomass",
        drift < 1e-7,
        paper="is conserved (H6)",
        computed=f"changes by {drift:.0e} along a path",
        note="Section 2.1 multiplies the loss to cannibals by Ni once too often; that is left out here.",
    )


if __name__ == "__main__":
    main(run)
