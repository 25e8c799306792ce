import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from slow_fast_models import VAN_DER_POL, analysed, canards

import bifurc
from bifurc import InputError, Model, slow_fast
from bifurc.model.algebra import expression as ex
from bifurc.model.language.parser import parse
from bifurc.slowfast.canards import taylor


def total(series, small):
    return np.polynomial.polynomial.polyval(small, series)


def test_campillo_canard():
    found = canards("campillo", "m", 0.6, 0.8)
    ((point,), (explosion,)) = found.points, found.explosions
    assert (point.kind, point.parameters) == ("canard point", pytest.approx({"m": 2 / 3}))
    assert point.series[:3] == pytest.approx([2 / 3, -5 / 48, -175 / 512], rel=1e-9)
    assert explosion.parameters["m"] == pytest.approx(0.66442266, abs=5e-8)
    assert explosion.error < 5e-8 and explosion.point is point
    assert found.unresolved == ()


def test_campillo_at_a_tenth_of_the_small_parameter():
    found = slow_fast(bifurc.load("campillo").with_values(eps=0.002), "x", small="eps").canards(
        {"m": (0.6, 0.8)}
    )
    (explosion,) = found.explosions
    assert explosion.parameters["m"] == pytest.approx(total([2 / 3, -5 / 48, -175 / 512], 0.002), abs=3e-8)
    assert explosion.branch["m"][-1] == pytest.approx(0.6)
    assert found.unresolved == ()


def test_van_der_pol_canard():
    (explosion,) = canards("van der Pol", "a", 0.5, 1.5).explosions
    assert explosion.point.series[:4] == pytest.approx([1, -1 / 8, -3 / 32, -173 / 1024], rel=1e-9)
    # From AUTO-07p, on two meshes.
    assert explosion.parameters["a"] == pytest.approx(0.99349093, abs=1e-8)
    lowest = explosion.branch.minimum["x"]
    maximal = explosion.cycle.orbit.minimum["x"]
    assert (lowest[explosion.without_head] > maximal).all() and (lowest[explosion.with_head] < maximal).all()
    assert len(explosion.without_head) > 4 and len(explosion.with_head) > 4
    assert maximal == pytest.approx(-1, abs=0.01)


def test_the_width_against_time_integration():
    """Cycles that are half as repelled as the maximal canard lie on both sides of it, within the width."""
    (explosion,) = canards("van der Pol", "a", 0.5, 1.5).explosions

    def repulsion(offset):
        a = explosion.parameters["a"] + offset

        def rates(_, u):
            return [(u[1] + u[0] - u[0] ** 3 / 3) / 0.05, a - u[0], (1 - u[0] ** 2) / 0.05]

        def fold(_, u):
            return 1 - u[0] ** 2

        path = solve_ivp(rates, (0, 6), [1.8, 0.144, 0], "DOP853", rtol=1e-11, atol=1e-12, events=fold)
        return np.diff(path.y_events[0][:2, 2])[0]

    for side in (1, -1):
        far, near = (repulsion(side * share * explosion.width) for share in (1, 0.02))
        assert far < 0.55 * explosion.repulsion < near


@pytest.mark.parametrize(
    ("name", "vary", "count", "tolerance"),
    [
        ("FitzHugh-Nagumo", ("I", -2, 2), 2, 2e-7),
        ("Morris-Lecar", ("I", 40, 300), 2, 1e-6),
        ("Rosenzweig-MacArthur", ("d", 0.3, 0.75), 1, 1e-4),
    ],
)
def test_series_and_continuation_agree(name, vary, count, tolerance):
    """The two share no code. What is left is about the series' last term."""
    analysis, found = analysed(name), canards(name, *vary)
    assert len(found.points) == len(found.explosions) == count
    for explosion in found.explosions:
        expected = total(explosion.point.series, analysis.model.parameters[analysis.small])
        assert explosion.parameters[vary[0]] == pytest.approx(expected, abs=tolerance)


def test_a_squared_small_parameter_and_a_range_without_the_hopf_point():
    model = Model({"x": "y + x - x^3/3", "y": "eps^2*(a - x)"}, {"a": 0, "eps": 0.05**0.5})
    analysis = slow_fast(model, "x", small="eps")
    (explosion,) = analysis.canards({"a": (0.9, 0.999)}).explosions
    assert explosion.parameters["a"] == pytest.approx(0.99349093, abs=1e-8)
    (point,) = analysis.canards({"a": (0.9999, 1.1)}).points
    assert point.series == pytest.approx([1, 0, -1 / 8, 0, -3 / 32], abs=1e-10)


def test_a_second_fast_state():
    """As k grows, u follows x and the model becomes van der Pol's."""
    equations = {"x": "(y + x - u^3/3)/eps", "u": "k*(x - u)/eps", "y": "a - x"}
    model = Model(equations, {"a": 0.5, "eps": 0.05, "k": 1e5}, {"x": 1.2})
    (explosion,) = slow_fast(model, ["x", "u"], small="eps").canards({"a": (0.9, 1.1)}).explosions
    assert explosion.parameters["a"] == pytest.approx(0.99349093, abs=1e-6)


def test_rault_explosion():
    found = canards("rault", "kappa", 0.3, 1)
    ((point,), (explosion,)) = found.points, found.explosions
    assert explosion.parameters["kappa"] == pytest.approx(0.66192, abs=5e-6)
    assert point.kind == "folded saddle-node II"
    rates = bifurc.load("rault").with_values(point.parameters).rates(point.state)
    assert point.state["R"] == pytest.approx(0.45) and np.abs(rates).max() < 1e-9


def test_a_range_that_ends_within_the_explosion_says_so():
    found = analysed("van der Pol").canards({"a": (0.993492, 1.1)})
    assert found.explosions == () and "reach no maximal one" in found.unresolved[-1]


def test_no_explosion_without_a_separation():
    assert slow_fast(VAN_DER_POL.with_values(eps=5), "x").canards({"a": (0.5, 1.5)}).explosions == ()


@pytest.mark.parametrize("vary", [{}, {"a": (0, 1), "eps": (0.1, 1)}, {"y": (0, 1)}, {"a": (1, 0)}])
def test_bad_ranges(vary):
    with pytest.raises(InputError):
        analysed("van der Pol").canards(vary)


@pytest.mark.parametrize("name", [name for name in ex.FUNCTIONS if name != "abs"])
def test_taylor_coefficients(name):
    centre = 1.3 if name == "acosh" else 0.3
    x, argument = ex.symbol("x"), taylor.constant(centre, (3, 6))
    argument[0, 1] = argument[1, 0] = 1.0
    (series,) = taylor.evaluate([parse(f"{name}(x)*x^x/abs(-x)^0.5", {"x": x}, "test")], {x: argument})
    expected = mpmath.taylor(lambda x: getattr(mpmath, name)(x) * x ** (x - 0.5), centre, 7)
    assert series[0] == pytest.approx([float(c) for c in expected[:6]], rel=1e-9)
    assert series[2, 5] == pytest.approx(21 * float(expected[7]), rel=1e-9)


def test_a_cumulative_count_changes_neither_the_explosion_nor_the_singular_cycle():
    equations = {"x": "(y - x^3/3 + x)/eps", "y": "a - x", "count": "x^2"}
    analysis = slow_fast(Model(equations, {"eps": 0.05, "a": 0}, {"x": 2}), "x", small="eps")
    assert analysis.singular_cycle().period == pytest.approx(3 - 2 * np.log(2))
    (explosion,) = analysis.canards({"a": (0.9, 1.1)}).explosions
    # Zvonkin and Shubin's series
    series = [1, -1 / 8, -3 / 32, -173 / 1024]
    assert explosion.parameters["a"] == pytest.approx(total(series, 0.05), abs=1e-5)
