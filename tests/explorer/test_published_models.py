"""Models from the literature, each of which has a feature that is easily got wrong."""

import math

import numpy as np
import pytest
from known_models import reference
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import bifurc

# Dobson and Chiang (1989), in the form of Wang, Abed and Hamdan (1994).
VOLTAGE_COLLAPSE = bifurc.Model(
    {
        "dm": "w",
        "w": "16.66667*sin(d - dm + 0.08727)*V - 0.16667*w + 1.88074",
        "d": "496.87181*V^2 - 166.66667*cos(d - dm - 0.08727)*V - 666.66667*cos(d - 0.20944)*V - 93.33333*V"
        " + 33.33333*Q + 43.33333",
        "V": "-78.76384*V^2 + 26.21722*cos(d - dm - 0.01241)*V + 104.86887*cos(d - 0.13458)*V + 14.52288*V"
        " - 5.22876*Q - 7.03268",
    },
    parameters={"Q": 10.9},
    states={"dm": 0.3, "w": 0, "d": 0.13, "V": 0.95},
)
# Kirschner and Panetta (1998).
TUMOUR = bifurc.Model(
    {
        "T": "0.18*T*(1 - 1e-9*T) - E*T/(1e5 + T)",
        "E": "c*T - mu*E + 0.1245*E*I/(2e7 + I)",
        "I": "5*E*T/(1e3 + T) - 10*I",
    },
    parameters={"c": 0.02, "mu": 0.03},
    states={"T": 1e4, "E": 2e4, "I": 1e4},
)
# Yamada's laser, as in Dubbeldam and Krauskopf (1999).
PULSING_LASER = bifurc.Model(
    {"G": "gamma*(A - G - G*I)", "Q": "gamma*(5.8 - Q - 1.8*Q*I)", "I": "(G - Q - 1)*I"},
    parameters={"A": 6.5, "gamma": 0.04},
    states={"G": 6.5, "Q": 5.8, "I": 0.1},
)
# Fussmann, Ellner, Shertzer and Hairston (2000).
ROTIFERS = bifurc.Model(
    {
        "N": "delta*(Ni - N) - FC*C",
        "C": "FC*C - FB*B/0.25 - delta*C",
        "R": "FB*R - (delta + 0.455)*R",
        "B": "FB*R - (delta + 0.055)*B",
    },
    parameters={"delta": 0.5, "Ni": 80},
    states={"N": 10, "C": 10, "R": 2, "B": 3},
    definitions={"FC": "3.3*N/(4.3 + N)", "FB": "2.25*C/(15 + C)"},
)
# Beddington, Free and Lawton (1975).
PARASITOID = bifurc.Model(
    {"H": "H*exp(r*(1 - H/K) - 0.2*P)", "P": "H*(1 - exp(-0.2*P))"},
    parameters={"r": 1, "K": 14},
    states={"H": 5, "P": 2},
    discrete=True,
)


def test_a_doubled_branch_does_not_fall_onto_the_cycle_of_half_its_period():
    """Two cascades face each other, so each doubled branch runs from a doubling to a doubling."""
    diagram = bifurc.diagram(VOLTAGE_COLLAPSE, {"Q": (10, 11.5)}, search=False, doublings=2)
    assert [diagram.point(label).parameters["Q"] for label in ("H1", "H2", "LP1")] == pytest.approx(
        [10.946, 11.407, 11.411], abs=1e-3
    )
    assert [branch.doublings for branch in diagram.branches_of("cycle")] == [0, 1, 2]
    assert all("period doubling" in end for branch in diagram.branches_of("cycle")[1:] for end in branch.ends)
    assert not diagram.unresolved


def test_cycles_of_a_negative_intensity_end_without_an_alarm():
    diagram = bifurc.diagram(PULSING_LASER, {"A": (5, 20)}, search=False)
    (negative,) = (branch for branch in diagram.branches_of("cycle") if branch.maximum["I"].max() < 0)
    assert "I is negative" in negative.ends[1]
    assert not diagram.unresolved


def test_a_curve_of_cycle_folds_joins_the_bautin_point_to_the_neutral_saddle():
    diagram = bifurc.diagram(PULSING_LASER, {"A": (5, 10), "gamma": (0.001, 0.12)})
    ends = " ".join(end for branch in diagram.branches_of("LPC") for end in branch.ends)
    assert "Bautin" in ends
    assert "neutral saddle" in ends or "period grows" in ends
    assert not diagram.unresolved


def test_a_chemostat_without_flow_gives_no_bautin_point_and_no_folds():
    """As the flow stops, l1 tends to 0 from below, and the equilibria become a continuum."""
    diagram = bifurc.diagram(ROTIFERS, {"delta": (0, 1.6), "Ni": (1, 300)}, search=False, cycles=False)
    assert all(point.parameters["delta"] > 1e-6 for point in diagram.points if point.kind == "GH")
    assert not any((curve["l1"][curve["delta"] < 1e-4] > 0).any() for curve in diagram.branches_of("H"))
    assert not diagram.branches_of("LP")
    assert {point.parameters["delta"] for point in diagram.points if point.parameters["delta"] < 1e-20} == {
        0.0
    }


@pytest.mark.parametrize(("r", "capacity"), [(0.1668, 30.95), (0.1, 25), (0.5, 39)])
def test_an_invariant_circle_with_deep_troughs_is_quasi_periodic(r, capacity):
    host, parasitoid, neighbour, growth, least = 5.0, 2.0, np.ones(2), 0.0, 1.0
    for step in range(30_000):
        escaping, attacked = math.exp(-0.2 * parasitoid), -math.expm1(-0.2 * parasitoid)
        in_logs = [[1 - r * host / capacity, -0.2 * parasitoid], [1, 0.2 * parasitoid * escaping / attacked]]
        neighbour = np.dot(in_logs, neighbour)
        growth += math.log(math.hypot(*neighbour)) * (step > 5000)
        neighbour /= math.hypot(*neighbour)
        host, parasitoid = host * math.exp(r * (1 - host / capacity)) * escaping, host * attacked
        least = min(least, parasitoid)
    assert abs(growth) < 5
    assert least < 1e-12
    portrait = bifurc.portrait(PARASITOID.with_values(r=r, K=capacity))
    assert [attractor.kind for attractor in portrait.attractors] == ["torus"]
    assert not portrait.unresolved


def test_a_growth_rate_from_zero_gives_no_alarm_in_a_map():
    diagram = bifurc.diagram(PARASITOID, {"r": (0, 1.5)})
    assert {point.parameters["r"] for point in diagram.points} == {0.0}
    assert not diagram.unresolved


def _kinds(diagram):
    return [sorted(attractor.kind for attractor in regime.attractors) for regime in diagram.regimes]


def test_a_saturated_drive_does_not_pass_for_unbounded_growth():
    """Jansen and Rit's column is a damped filter of bounded inputs. The values are Grimbert and Faugeras's (2006)."""
    column = bifurc.Model(
        {
            "y0": "y3",
            "y1": "y4",
            "y2": "y5",
            "y3": "325*5/(1 + exp(0.56*(6 - y1 + y2))) - 200*y3 - 10000*y0",
            "y4": "325*(p + 108*5/(1 + exp(0.56*(6 - 135*y0)))) - 200*y4 - 10000*y1",
            "y5": "1100*33.75*5/(1 + exp(0.56*(6 - 33.75*y0))) - 100*y5 - 2500*y2",
        },
        parameters={"p": 0},
    )
    diagram = bifurc.diagram(column, {"p": (-100, 400)})
    edges = [regime.range["p"][1] for regime in diagram.regimes]
    assert edges == pytest.approx([-12.15, 89.83, 113.58, 137.38, 315.70, 400], abs=0.01)
    assert not any("unbounded" in kinds for kinds in _kinds(diagram))


def test_nothing_is_sought_beyond_the_pole_of_a_fraction():
    """The switch of Tyson and Novak (2001), whose Y has a pole at 1.04."""
    switch = bifurc.Model(
        {"X": "0.04 - (0.04 + Y)*X", "Y": "(1 - Y)/(1.04 - Y) - 35*m*X*Y/(0.04 + Y)"},
        parameters={"m": 0.3},
        states={"X": 0.04, "Y": 0.9},
    )
    diagram = bifurc.diagram(switch, {"m": (0, 2)})
    assert _kinds(diagram) == [["equilibrium"], ["equilibrium"] * 2, ["equilibrium"]]
    assert max(branch["Y"].max() for branch in diagram.branches) <= 1 + 1e-9


def test_a_threshold_at_one_hides_no_attractor_above_it():
    allee = bifurc.Model({"x": "x*(x - 2)*(K - x)"}, parameters={"K": 10}, states={"x": 0.5})
    assert _kinds(bifurc.diagram(allee, {"K": (5, 20)})) == [["equilibrium"] * 2]


def test_extinction_is_known_when_one_step_leads_from_the_threshold_to_zero():
    ages = bifurc.Model(
        {"x": "f*(x + y)/(1 + x + y)", "y": "0.7*x"},
        parameters={"f": 10},
        states={"x": 1, "y": 1},
        discrete=True,
    )
    diagram = bifurc.diagram(ages, {"f": (0, 50)})
    assert diagram.regimes[0].range["f"] == pytest.approx((0, 1 / 1.7))
    assert [attractor.absent for attractor in diagram.regimes[0].attractors] == [("x", "y")]
    assert not diagram.unresolved


def test_a_branch_turns_a_sharp_corner():
    """In Stommel's boxes the flow reverses at T = S = 3, where the two legs are 17 degrees apart."""
    boxes = bifurc.Model(
        {"T": "3 - T*(1 + abs(T - S))", "S": "eta - S*(0.3 + abs(T - S))"},
        parameters={"eta": 0.5},
        states={"T": 1.5, "S": 0.5},
    )
    diagram = bifurc.diagram(boxes, {"eta": (0, 2)}, search=False)
    (branch,) = diagram.branches
    assert sorted(branch["eta"][[0, -1]]) == [0, 2]
    assert diagram.point("LP2").parameters["eta"] == pytest.approx(0.9, abs=1e-7)
    assert not diagram.unresolved


def test_eigenvalues_that_pass_through_infinity_give_no_hopf_point():
    """Mumby, Hastings and Edwards (2007). As grazing stops, the branch runs into the pole at C = 1."""
    reef = bifurc.Model(
        {"M": "0.1*M*C - g*M/(1 - C) + 0.8*M*(1 - M - C)", "C": "(1 - M - C)*C - 0.44*C - 0.1*M*C"},
        parameters={"g": 0.3},
        states={"M": 0.3, "C": 0.4},
    )
    diagram = bifurc.diagram(reef, {"g": (0, 0.8)})
    assert {point.kind for point in diagram.points} == {"BP"}
    assert not diagram.unresolved


def test_a_branch_goes_on_through_a_doubling_that_its_doubled_branch_found_first():
    voles = bifurc.Model(
        {
            "N": "6*(1 - e*sin(2*pi*t))*N - 6*N^2 - 15*N*P/(N + 0.1)",
            "P": "1.25*(1 - e*sin(2*pi*t))*P - 1.25*P^2/N",
        },
        parameters={"e": 0.5},
        states={"N": 0.5, "P": 0.1},
    )
    diagram = bifurc.diagram(voles, {"e": (0, 1)}, doublings=1)
    assert not any("joined" in end for branch in diagram.branches for end in branch.ends)
    # The chaos has windows too long to follow: odeint finds a cycle of 192 years at e = 0.68224990. Rounding decides
    # whether the search meets one. Nothing else is in doubt.
    assert all("very long" in note for note in diagram.unresolved)
    # A first step that lands on the parent would leave a stub, from a doubling to itself.
    doubled = [branch for branch in diagram.branches if "half its period" in branch.ends[1]]
    assert doubled and all(abs(branch["e"][-1] - branch["e"][0]) > 0.01 for branch in doubled)


def test_odell_s_prey_never_dies_out_and_its_cycles_reach_no_loop():
    """On the prey's axis x' = x^2 (1 - x), so the origin repels, however long a trajectory lingers there."""
    model = bifurc.Model({"x": "x*(x*(1 - x) - y)", "y": "y*(x - a)"}, {"a": 0.5}, {"x": 0.5, "y": 0.5})
    diagram = bifurc.diagram(model, {"a": (0.03, 1.5)})
    assert [(regime.description, regime.range["a"][1]) for regime in diagram.regimes[-3:]] == [
        ("coexistence, oscillating", pytest.approx(0.5)),
        ("coexistence, steady", pytest.approx(1)),
        ("without y, steady", 1.5),
    ]
    assert not diagram.points_of("HET")
    assert not any("x" in attractor.absent for regime in diagram.regimes for attractor in regime.attractors)


def test_torricelli_s_tank_has_one_level_from_no_inflow_on():
    diagram = bifurc.diagram(bifurc.Model({"h": "q - sqrt(h)"}, {"q": 0}, {"h": 1}), {"q": (0, 2)})
    (branch,), (regime,) = diagram.branches, diagram.regimes
    assert branch["h"] == pytest.approx(branch["q"] ** 2) and branch["q"].max() == 2
    assert regime.description == "steady"


def test_an_outbreak_that_the_predator_catches_up_with_is_no_unbounded_growth():
    """Simulations at e = 0.12 come back to the equilibrium, from outbreaks of 1e29 too."""
    diagram = bifurc.diagram(reference("mysids")[0], {"e": (3e-6, 50)})
    assert diagram.regime_at(e=0.12).description == "coexistence, steady"
    assert diagram.regime_at(e=1).description == "unbounded growth"


def test_a_loop_past_saddles_ends_on_the_fold_that_holds_it_up():
    """Staver and Levin (2012). Forest alone rests where alpha = phi(G)/G."""
    equations = {
        "G": "0.1*S + 0.05*T + phi*F - 0.4*G*T - alpha*G*F",
        "S": "0.4*G*T - (omega + 0.1)*S - alpha*S*F",
        "T": "omega*S - 0.05*T - alpha*T*F",
        "F": "(alpha*(G + S + T) - phi)*F",
    }
    fire = {"omega": "0.9 - 0.5/(1 + exp(40 - 100*G))", "phi": "0.1 + 0.8/(1 + exp(8 - 20*G))"}
    model = bifurc.Model(
        equations, {"alpha": 0.2}, {"G": 0.4, "S": 0.1, "T": 0.3, "F": 0.2}, definitions=fire
    )
    (loop,) = bifurc.diagram(model, {"alpha": (0.1, 0.8)}, search=False).points_of("HET")
    fold = minimize_scalar(lambda g: (0.1 + 0.8 / (1 + math.exp(8 - 20 * g))) / g, (0.1, 0.2, 0.4))
    assert loop.parameters["alpha"] == pytest.approx(fold.fun, abs=1e-10) and "saddle-node" in loop.note


def test_a_tumour_rests_in_the_first_thousandths_of_a_range_and_then_recurs_from_below_the_least_float():
    """Kirschner and Panetta (1998) have cycles from c = 8.55e-5 to 0.032."""
    equations = {
        "E": "c*T - 0.03*E + 0.1245*E*I/(2e7 + I) + s",
        "T": "0.18*T*(1 - 1e-9*T) - E*T/(1e5 + T)",
        "I": "5*E*T/(1e3 + T) - 10*I",
    }
    model = bifurc.Model(equations, {"c": 0.02, "s": 0}, {"E": 1e4, "T": 1e4, "I": 1e3})
    regimes = bifurc.diagram(model, {"c": (0, 0.05)}, cycles=False).regimes
    assert [[own.kind for own in regime.attractors] for regime in regimes] == [
        ["equilibrium"],
        ["cycle"],
        ["equilibrium"],
    ]
    assert (
        regimes[1].range["c"][0] == pytest.approx(8.55e-5, abs=5e-8)
        and 0.032 < regimes[1].range["c"][1] < 0.033
    )


def test_the_canard_of_a_calcium_store_has_one_fold_and_no_note():
    """Goldbeter, Dupont and Berridge (1990). The fold is held to where simulation starts to find spikes."""
    model = bifurc.Model(
        {"Z": "0.874 + 9.4*b - net - 7.95*Z", "Y": "net"},
        {"b": 0.599},
        {"Z": 0.3, "Y": 1.5},
        definitions={"net": "56.4*Z^2/(0.83^2 + Z^2) - 568*Y^2/(2.42^2 + Y^2)*Z^4/(1.09^4 + Z^4) - 1.18*Y"},
        domain={"Z": (0, None), "Y": (0, None)},
    )
    diagram = bifurc.diagram(model, {"b": (0, 1)})
    (fold,) = diagram.points_of("LPC")
    assert not diagram.unresolved
    for side in (-1, 1):
        path = bifurc.simulate(model.with_values(b=fold.parameters["b"] + side * 1e-6, Y=3), 60)
        assert (path["Z"][path.time > 40].max() > 1) == (side > 0)


@pytest.mark.parametrize("saturation", [0, 0.03])
def test_an_epidemic_whose_total_settles_has_no_doubling_in_its_canard(saturation):
    """S + I + R decays at the rate d, so the cycles lie in a plane, and one multiplier is exp(-d T)."""
    equations = {"S": "0.914 - d*S - new + w*R", "I": "new - (d + g)*I", "R": "g*I - (d + w)*R"}
    values = {"k": 1.65, "a": saturation, "d": 0.0741, "g": 1.11, "w": 0.0443}
    model = bifurc.Model(
        equations, values, {"S": 5, "I": 1, "R": 1}, definitions={"new": "k*S*I^2/(1 + a*I^2)"}
    )
    diagram = bifurc.diagram(model, {"k": (0, 2)})
    assert (sorted(point.kind for point in diagram.points), diagram.unresolved) == (
        ["H", "HOM", "LP", "LPC"],
        (),
    )
    (cycles,) = diagram.branches_of("cycle")
    assert np.abs(cycles.log_multipliers + 0.0741 * cycles["period"][:, None]).min(axis=1).max() < 1e-4


def test_folds_of_cycles_leave_a_bautin_point_at_which_they_are_faint():
    """Lengyel and Epstein's reaction. Its Hopf curve is b = 3 a/5 - 25/a, and l1 vanishes at a^2 = 342.07."""
    equations = {"u": "a - u - 4*u*v/(1 + u^2)", "v": "b*(u - u*v/(1 + u^2))"}
    model = bifurc.Model(equations, {"a": 15.2, "b": 4.63}, {"u": 2, "v": 5})
    diagram = bifurc.diagram(model, {"b": (0, 20), "a": (3.8, 38)}, search=False)
    (folds,) = diagram.branches_of("LPC")
    a = 5 * ((27 + 769**0.5) / 4) ** 0.5
    assert (folds["a"].min(), folds["b"].min()) == pytest.approx((a, 3 * a / 5 - 25 / a))
    assert (folds["b"].max(), diagram.points_of("BT"), diagram.unresolved) == (20, [], ())


def test_the_folds_of_fitzhugh_s_canards_are_drawn_once_down_to_a_rate_of_zero():
    equations = {"v": "v - v^3/3 - w + I", "w": "e*(v + 0.7 - 0.8*w)"}
    model = bifurc.Model(equations, {"I": 0.1, "e": 0.08}, {"v": -1, "w": -0.5})
    diagram = bifurc.diagram(model, {"I": (0, 2), "e": (0, 1.5)})
    for e in (0.006, 0.05, 0.5):
        assert sum(curve["e"].min() < e < curve["e"].max() for curve in diagram.branches_of("LPC")) == 2
    assert not (diagram.points_of("BT") or diagram.unresolved)


def test_a_cycle_lasts_until_a_half_saturation_is_zero():
    """With k = 0, p53 is removed at a constant rate until none is left."""
    equations = {
        "x": "2.86 - 0.00907*x - 2.08*y*x/(x + k)",
        "w": "0.977*x^2/(1 + 0.1*x^2) - 0.634*w",
        "y": "0.634*w - 0.631*y",
    }
    model = bifurc.Model(equations, {"k": 0.0125}, {"x": 0.5, "w": 0.5, "y": 0.5})
    diagram = bifurc.diagram(model, {"k": (0, 0.0375)})
    assert ([regime.description for regime in diagram.regimes], diagram.unresolved) == (["oscillating"], ())

    def rates(_, state):
        x, w, y = state
        made = 0.977 * x**2 / (1 + 0.1 * x**2)
        return [2.86 - 0.00907 * x - 2.08 * y * x / (x + 1e-7), made - 0.634 * w, 0.634 * w - 0.631 * y]

    path = solve_ivp(rates, (0, 50), [1, 1, 1], "Radau", rtol=1e-7, atol=1e-10, events=lambda _, s: s[0] - 1)
    crossings = path.t_events[0]
    (cycles,) = diagram.branches_of("cycle")
    assert cycles["period"][cycles["k"].argmin()] == pytest.approx(crossings[-1] - crossings[-3], rel=1e-4)


@pytest.mark.parametrize("amounts", [(), ("C", "M", "X")])
def test_goldbeter_s_fractions_stay_below_their_poles_however_near(amounts):
    equations = {
        "C": "0.025 - 0.25*X*C/(0.02 + C) - 0.01*C",
        "M": "3*C/(0.5 + C)*(1 - M)/(K + 1 - M) - 1.5*M/(K + M)",
        "X": "M*(1 - X)/(K + 1 - X) - 0.5*X/(K + X)",
    }
    domain = dict.fromkeys(amounts, (0, np.inf))
    model = bifurc.Model(equations, {"K": 0.005}, dict.fromkeys("CMX", 0.01), domain=domain, amounts=amounts)
    diagram = bifurc.diagram(model, {"K": (0.001, 0.1)})
    assert [regime.description for regime in diagram.regimes] == ["oscillating", "steady"]
    assert max(branch[name].max() for branch in diagram.branches for name in "MX") < 1


def test_large_errors_of_multipliers_that_are_far_from_the_circle_are_no_doubt():
    equations = {"S": "0.795 - d*S - new + w*R", "I": "new - (d + g)*I", "R": "g*I - (d + w)*R"}
    values, new = {"d": 0.145, "g": 1.19, "w": 0.034}, "0.849*S*I^2/(1 + 0.18*I^2)"
    model = bifurc.Model(equations, values, {"S": 5, "I": 1, "R": 1}, definitions={"new": new})
    diagram = bifurc.diagram(model, {"g": (0, 3.57)})
    assert (sorted(point.kind for point in diagram.points), diagram.unresolved) == (["H", "HOM", "LP"], ())


def test_the_smallest_cycles_at_a_bautin_point_raise_no_doubt():
    """Casagrandi and Rinaldi's tourists, environment and capital."""
    equations = {
        "T": "T*(10*E/(E + 0.5) + 10*C/(C + T + 1) - alpha*T - 6)",
        "E": "E*(1 - E - C - 0.1*T)",
        "C": "eps*T - 0.1*C",
    }
    model = bifurc.Model(equations, {"eps": 0.1, "alpha": 1}, {"T": 0.2, "E": 0.8, "C": 0.2})
    diagram = bifurc.diagram(model, {"eps": (0, 0.5), "alpha": (0, 5)}, search=False)
    assert ([[*curve.points] for curve in diagram.branches_of("LPC")], diagram.unresolved) == ([["GH1"]], ())


def test_a_host_that_does_not_grow_has_a_line_of_fixed_points():
    """Beddington, Free and Lawton's parasitoid. At r = 0 every number of hosts stays as it is."""
    equations = {"H": "H*exp(r*(1 - H/10) - 0.4*P)", "P": "H*(1 - exp(-0.4*P))"}
    diagram = bifurc.diagram(
        bifurc.Model(equations, {"r": 1}, {"H": 4, "P": 1.5}, discrete=True), {"r": (0, 3)}
    )
    assert {point.type for point in diagram.points_of("BP")} <= {"vertical", "multiple"}
    assert all(point.error > 0 for point in diagram.points)


def test_a_parasitoid_that_is_rounded_away_lets_no_host_escape():
    """May's aggregated attacks. Far out, the logarithms obey h' = h - k p and p' = h, which decays for k < 1."""
    equations = {"H": "2*H*(1 + 0.5*P/k)^(-k)", "P": "H*(1 - (1 + 0.5*P/k)^(-k))"}
    diagram = bifurc.diagram(
        bifurc.Model(equations, {"k": 0.7}, {"H": 3, "P": 2}, discrete=True), {"k": (0.03, 2)}
    )
    assert [regime.description for regime in diagram.regimes] == ["coexistence, steady", "unbounded growth"]


def test_phase_oscillators_without_coupling_raise_no_doubt():
    equations = {
        "p": "0.3 - K*(2*sin(p) + sin(q) + sin(p - q))",
        "q": "0.6 - K*(2*sin(q) + sin(p) + sin(q - p))",
    }
    diagram = bifurc.diagram(bifurc.Model(equations, {"K": 1}, {"p": 0.1, "q": 0.2}), {"K": (0, 1.5)})
    assert ([regime.description for regime in diagram.regimes], diagram.unresolved) == (
        ["oscillating", "steady"],
        (),
    )
    assert all(point.parameters["K"] <= point.error for point in diagram.points_of("BPC"))


def test_a_tumour_relapses_from_any_depth_until_a_saddle_node_stops_it():
    """Immune cells and interleukin are fed by a tumour that falls to exp(-40000)."""
    diagram = bifurc.diagram(TUMOUR, {"c": (1e-5, 0.05)})

    def antigenicity_at_rest(share):
        tumour = 1e9 * share
        cells = 0.18 * (1 - share) * (1e5 + tumour)
        interleukin = cells * tumour / (1e3 + tumour) / 2
        return cells * (0.03 - 0.1245 * interleukin / (2e7 + interleukin)) / tumour

    fold = -minimize_scalar(
        lambda share: -antigenicity_at_rest(share), bounds=(0.9, 1), options={"xatol": 1e-10}
    ).fun
    (loop,), (hopf,) = diagram.points_of("HOM"), diagram.points_of("H")
    assert (loop.type, loop.parameters["c"]) == ("saddle-node", pytest.approx(fold, rel=1e-8))
    assert hopf.parameters["c"] == pytest.approx(0.032, abs=5e-4)
    assert (len(diagram.branches_of("cycle")), diagram.unresolved) == (1, ())


def test_no_orbit_returns_to_a_saddle_that_a_population_invades():
    """In a canard explosion the cycles come ever nearer the origin, whose stable manifold has no tumour."""
    diagram = bifurc.diagram(TUMOUR, {"mu": (0.005, 0.2)})
    (cycles,) = diagram.branches_of("cycle")
    assert (sorted(point.kind for point in diagram.points), diagram.unresolved) == (["H", "LPC"], ())
    assert cycles["mu"].min() == pytest.approx(0.005)


def test_a_loop_of_two_pulses_runs_from_one_flip_of_the_simple_loop_to_the_next():
    """Saltzman and Maasch's ice ages. Such a loop is born at an inclination flip (Kisaka, Kokubu and Oka 1993)."""
    equations = {"x": "-x - y", "y": "r*y - p*z + 0.8*z^2 - y*z^2", "z": "-1.2*(x + z)"}
    model = bifurc.Model(equations, {"p": 1, "r": 0.8}, {"x": 0.1, "y": 0.1, "z": 0.1})
    diagram = bifurc.diagram(model, {"p": (0, 3), "r": (0, 3)}, search=False)
    curves = diagram.branches_of("HOM")
    (double,) = [curve for curve in curves if all("splits" in end for end in curve.ends)]
    flips = [
        sorted(diagram.point(label).parameters["r"] for label in curve.points if label.startswith("IF"))
        for curve in curves
        if curve is not double
    ]
    assert pytest.approx(sorted(double["r"][[0, -1]]), abs=5e-3) in flips
    assert not any("closed" in end for curve in curves for end in curve.ends)


def test_a_loop_is_the_same_with_and_without_logarithms():
    """Bazykin's predators that compete. Its loops meet the fold curve at four points, two of them a canard apart."""
    equations = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}
    model = bifurc.Model(equations, {"a": 0.3, "d": 0.1}, {"x": 2, "y": 1.5})
    diagram = bifurc.diagram(model, {"a": (0, 1), "d": (0, 0.5)}, search=False)
    places = sorted(point.parameters["a"] for point in diagram.points_of("NCH"))
    assert (len(places), diagram.unresolved) == (4, ())
    assert np.diff(places).min() > 1e-5


def test_quick_laps_far_out_are_no_cycle():
    """Rikitake's dynamo with friction. Its energy falls outside a ball, though by next to nothing in one lap."""
    equations = {"x": "z*y - x", "y": "(z - 5)*x - y", "z": "1 - x*y - n*z"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"n": 0.1}, {"x": 1, "y": 0.2, "z": 5}), {"n": (0, 0.3)})
    assert not [regime for regime in diagram.regimes if "oscillating" in regime.description]
    assert diagram.unresolved == ()


def test_an_escape_that_no_parameter_affects_is_in_every_regime():
    """Loladze, Kuang and Elser's grazers. Once they hold more than all the phosphorus, the algae blow up for any K.

    The divisor is written so as to be negative, which keeps those states in the search.
    """
    equations = {
        "x": "1.2*x*(1 + x/max(-K, (0.03*y - 0.025)/0.0038)) - 0.81*x*y/(0.25 + x)",
        "y": "0.8*min(1, (0.025 - 0.03*y)/(0.03*x))*0.81*x/(0.25 + x)*y - 0.25*y",
    }
    diagram = bifurc.diagram(bifurc.Model(equations, {"K": 0.5}, {"x": 0.5, "y": 0.25}), {"K": (0.05, 2.5)})
    assert ["unbounded" in regime.description for regime in diagram.regimes] == [True] * 5


def test_both_halves_of_a_branch_end_on_their_loops():
    """Shimizu and Morioka's model. A symmetric cycle runs from one pair of loops to another."""
    equations = {"x": "y", "y": "x - l*y - x*z", "z": "x^2 - 0.45*z"}
    diagram = bifurc.diagram(
        bifurc.Model(equations, {"l": 1.5}, {"x": 0.6, "y": 0, "z": 1}), {"l": (0.5, 1.8)}
    )
    assert not [end for branch in diagram.branches for end in branch.ends if "no step" in end]


def test_a_slow_drift_far_out_is_no_rest():
    """Bier, Bakker and Westerhoff's glycolysis. Below V = 3 its one equilibrium attracts ATP at a bounded pace."""
    equations = {"G": "V - 0.02*G*A", "A": "0.04*G*A - 6*A/(A + Km)"}
    model = bifurc.Model(equations, {"V": 0.36, "Km": 13}, {"G": 10, "A": 1.7})
    diagram = bifurc.diagram(model, {"V": (0, 3.5), "Km": (1, 30)})
    assert diagram.unresolved == ()
    assert [set(curve["V"]) for curve in diagram.branches_of("BP")] == [{0.0}]


def test_a_fold_at_the_peak_of_an_inhibited_uptake_has_its_curve():
    """Andrews' chemostat. Whatever the inflow, the fold is at the greatest growth rate, where R^2 = 0.6."""
    equations = {
        "R": "D*(S - R) - 0.2*a*R/(1 + R) - 0.1*b*R/(0.3 + R + R^2/2)",
        "a": "a*(R/(1 + R) - D)",
        "b": "b*(1.2*R/(0.3 + R + R^2/2) - D)",
    }
    model = bifurc.Model(equations, {"D": 0.3, "S": 5}, {"R": 0.2, "a": 1, "b": 5})
    diagram = bifurc.diagram(model, {"D": (0.01, 1), "S": (0, 10)})
    (folds,) = diagram.branches_of("LP")
    assert folds["D"] == pytest.approx(1.2 / (1 + math.sqrt(0.6)), rel=1e-10)
    assert diagram.unresolved == ()


def test_a_narrow_gap_between_stable_cycles_is_looked_into():
    """Rucklidge's convection. After the two small cycles fold, simulations swing from side to side with no pattern."""
    equations = {"x": "-2*x + l*y - y*z", "y": "x", "z": "y^2 - z"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"l": 2}, {"x": 0, "y": 1.4, "z": 2}), {"l": (-5, 3.7)})
    is_shown = any("chaotic" in regime.description for regime in diagram.regimes)
    assert is_shown or any("l = 3.38" in note for note in diagram.unresolved)


def test_a_colony_that_dies_out_does_not_turn_chaotic_below_the_least_float():
    """The honey bees of Khoury, Myerscough and Barron, whose recruitment depends on the share of foragers."""
    recruited = "H*(0.25 - 0.75*F/(H + F))"
    equations = {"H": f"2000*(H + F)/(27000 + H + F) - {recruited}", "F": f"{recruited} - m*F"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"m": 0.24}, {"H": 1e4, "F": 3e3}), {"m": (0.05, 0.6)})
    assert [regime.description for regime in diagram.regimes] == [
        "coexistence, steady",
        "extinction of H and F",
    ]
    # A tiny colony just holds its own when births per head equal m s, with s the share of foragers.
    births = 2000 / 27000
    share = min(np.roots([0.75, -1.0, 0.25 - births]))
    assert diagram.regimes[0].range["m"][1] == pytest.approx(births / share, rel=1e-4)
    assert not diagram.unresolved


def test_a_tumour_dies_out_when_its_vessels_do():
    """Hahnfeldt and others. The tumour keeps the size that its vessels carry, and they grow at 5.85 - e at most."""
    equations = {"V": "-0.192*V*log(V/K)", "K": "5.85*V - 0.00873*K*V^(2/3) - e*K"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"e": 1}, {"V": 1e4, "K": 1e4}), {"e": (0, 8)})
    assert [regime.description for regime in diagram.regimes] == [
        "coexistence, steady",
        "extinction of V and K",
    ]
    assert diagram.regimes[0].range["e"][1] == pytest.approx(5.85, rel=1e-4)
    assert not diagram.unresolved


def test_aggregated_attacks_hold_any_outbreak_of_the_host():
    """May's map is stable for k < 1, where outbreaks come back from far beyond any natural size."""
    equations = {"H": "2*H*(1 + 0.1*P/k)^(-k)", "P": "H*(1 - (1 + 0.1*P/k)^(-k))"}
    model = bifurc.Model(equations, {"k": 0.5}, {"H": 20, "P": 10}, discrete=True)
    diagram = bifurc.diagram(model, {"k": (0.01, 2)})
    assert _kinds(diagram) == [["equilibrium"], ["unbounded"]]
    assert diagram.regimes[0].range["k"][1] == pytest.approx(1)


def test_worms_that_outbreed_their_host_catch_up_with_any_outbreak():
    """Anderson and May's macroparasites. At their load of 4 a head, they hold the host if la > 1.6 + 0.75*4."""
    equations = {"H": "2*H - 0.5*P", "P": "la*P*H/(10 + H) - 1.6*P - 0.75*P^2/H"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"la": 6}, {"H": 30, "P": 120}), {"la": (1, 15)})
    assert [regime.description for regime in diagram.regimes] == ["unbounded growth", "coexistence, steady"]
    assert diagram.regimes[0].range["la"][1] == pytest.approx(4.6, rel=1e-4)
