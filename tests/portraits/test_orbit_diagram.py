"""Orbit diagrams against closed forms and scipy."""

import csv

import numpy as np
import pytest
from known_models import LORENZ, ROSENZWEIG, rotating
from scipy.integrate import solve_ivp

import bifurc

ROSSLER = bifurc.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 2}, {"x": 1, "y": 1})


def test_hysteresis_shows_between_the_sweeps():
    """r' = r (p + r^2 - r^4): the origin is stable below 0, and the outer circle above -1/4."""
    result = bifurc.orbit_diagram(
        rotating("p + rr - rr^2", p=0), {"p": (-0.53, 0.47)}, of="rr + x/2", count=51
    )
    p = result.values
    square = (1 + np.sqrt(np.maximum(1 + 4 * p, 0))) / 2
    for sweep, edge in (("up", 0), ("down", -0.25)):
        is_clear = np.abs(p - edge) > 0.015
        expected = np.where(p > edge, square + np.sqrt(square) / 2, 0)
        assert np.nanmax(result.peaks[sweep], axis=1)[is_clear] == pytest.approx(expected[is_clear], abs=1e-4)
        assert result.lyapunov[sweep][is_clear] == pytest.approx(np.where(p > edge, 0, p)[is_clear], abs=1e-3)
    assert not result.unresolved


def test_the_peaks_of_a_doubled_cycle():
    def is_peak(_, u):
        return -u[1] - u[2]

    is_peak.direction = -1
    path = solve_ivp(
        lambda _, u: [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - 3.5)],
        (0, 300),
        [1, 1, 0],
        "DOP853",
        events=is_peak,
        rtol=1e-10,
        atol=1e-10,
    )
    result = bifurc.orbit_diagram(ROSSLER, {"c": (3.5, 5.7)}, count=2)
    assert sorted(result.peaks["up"][0, -2:]) == pytest.approx(sorted(path.y_events[0][-2:, 0]), abs=1e-4)
    assert "2 peaks a period" in repr(result)
    # Sprott gives 0.0714 for c = 5.7.
    assert abs(result.lyapunov["up"][1] - 0.0714) < result.lyapunov_error["up"][1] < 0.05


def test_the_mean_exponent_of_lorenz():
    result = bifurc.orbit_diagram(LORENZ, {"r": (27.999, 28.001)}, of="z", count=20)
    assert np.mean([*result.lyapunov.values()]) == pytest.approx(0.9056, abs=0.02)


def test_a_predator_invades_on_the_way_up():
    """It can from K = 1 on, and then holds its prey at 1."""
    result = bifurc.orbit_diagram(ROSENZWEIG, {"K": (0.35, 2.35)}, count=21)
    assert result.peaks["up"][:, 0] == pytest.approx(np.minimum(result.values, 1), abs=1e-4)


def test_the_result_does_not_depend_on_the_cores(monkeypatch):
    found = []
    for cores in (1, 3):
        monkeypatch.setattr("bifurc.portraits.orbit_diagram.cores", lambda cores=cores: cores)
        found.append(bifurc.orbit_diagram(ROSSLER, {"c": (5, 6)}, count=45))
    assert all(np.array_equal(found[0].peaks[sweep], found[1].peaks[sweep]) for sweep in ("up", "down"))


def test_a_state_that_a_conservation_law_fixes():
    equations = {"S": "R/10 - b*S*I", "I": "b*S*I - I", "R": "I - R/10"}
    model = bifurc.Model(equations, {"b": 2}, {"S": 0.9, "I": 0.1})
    result = bifurc.orbit_diagram(model, {"b": (2, 4)}, count=5)
    assert result.peaks["down"][:, 0] == pytest.approx(1 / result.values, abs=1e-4)


def test_growth_without_bound_and_the_time_limit_are_notes():
    result = bifurc.orbit_diagram(bifurc.Model({"x": "p*x + 1"}, {"p": -1}), {"p": (-1, 1)}, count=4)
    assert result.unresolved == (
        "for p = 0.333333 to 1, trajectories grow without bound, and so have no peaks to show",
    )
    assert (
        "time limit"
        in bifurc.orbit_diagram(ROSSLER, {"c": (5, 6)}, count=50_000, time_limit=0.2).unresolved[-1]
    )


def test_a_row_for_each_peak(tmp_path):
    bifurc.orbit_diagram(ROSENZWEIG, {"K": (2, 4)}, count=2).to_csv(tmp_path / "peaks.csv")
    rows = list(csv.DictReader((tmp_path / "peaks.csv").read_text().splitlines()))
    assert [*rows[0]] == ["sweep", "K", "x", "lyapunov", "lyapunov_error"]
    assert [row["K"] for row in rows if row["sweep"] == "up"] == ["2.0"] + ["4.0"] * 100


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"K": (1, 2), "m": (0, 1)}, {}, "one parameter"),
        ({"K": (1, 2)}, {"count": 1}, "count must be"),
        ({"K": (1, 2)}, {"of": "2*K"}, "depends on no state"),
        ({"K": (1, 2)}, {"of": "x +"}, "the formula"),
    ],
)
def test_bad_requests(vary, options, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.orbit_diagram(ROSENZWEIG, vary, **options)


def test_a_rotating_angle_is_no_default_and_is_named_as_the_cause_if_asked_for():
    """The phase of Adler's equation drives a filter that is quick enough to follow its sine."""
    model = bifurc.Model({"a": "r - sin(a)", "v": "200*(sin(a) - v)"}, {"r": 2})
    result = bifurc.orbit_diagram(model, {"r": (1.5, 2)}, count=2)
    assert result.of == "v" and not result.unresolved
    assert result.peaks["up"] == pytest.approx(1, abs=1e-4)
    (note,) = bifurc.orbit_diagram(model, {"r": (1.5, 2)}, of="a", count=2).unresolved
    assert "goes round and round" in note
