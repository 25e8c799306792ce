"""Starting from a user's orbit, phase responses, and what is known at folds and branch points of cycles."""

import json
import math

import numpy as np
import pytest
from known_models import ROSENZWEIG, rotating, values

import bifurc
from bifurc.cli.main import main

# The cycle of radius sqrt(p) repels, and there is no equilibrium in the domain of the logarithm.
REPELLING = rotating("log(rr/p)", p=1.0)
ANGLES = np.linspace(0, 2 * math.pi, 25)
CIRCLE = 1.1 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]


def assert_is_the_circle(diagram):
    (branch,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert branch.maximum["x"] == pytest.approx(np.sqrt(branch["p"]), rel=1e-4) and not branch.stable.any()
    assert branch["period"] == pytest.approx(2 * math.pi) and np.ptp(branch["p"]) == pytest.approx(1.5)


@pytest.mark.parametrize(
    "start",
    [
        CIRCLE,
        CIRCLE[::-1].tolist(),
        np.c_[ANGLES, CIRCLE],
        np.c_[ANGLES / (2 * math.pi), CIRCLE],
        np.vstack([CIRCLE, CIRCLE[1:], CIRCLE[1:9]]),
        {"y": CIRCLE[:, 1], "x": CIRCLE[:, 0], "t": ANGLES},
    ],
)
def test_an_unstable_cycle_is_followed_from_samples(start):
    assert_is_the_circle(bifurc.follow(REPELLING, {"p": (0.5, 2)}, start=start))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,x,y\n", "{t},{x},{y}\n"),
        ("\ufeffMy orbit\n\ny;x;remark\n", "{y};{x};a b\r\n"),
        ("# from another program\n", "  {t}  {x}  {y}\n"),
        ("# t x y\n", "{t} {x} {y}\n"),
    ],
)
def test_a_file_starts_a_diagram(tmp_path, head, row):
    text = "".join(row.format(t=t, x=x, y=y) for t, (x, y) in zip(ANGLES, CIRCLE))
    (tmp_path / "orbit.csv").write_text(head + (text.replace(".", ",") if ";" in row else text), "utf-8")
    assert_is_the_circle(
        bifurc.diagram(REPELLING, {"p": (0.5, 2)}, start=tmp_path / "orbit.csv", search=False)
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("time,x\n0,1\n1,2\n", "no column is named 'y'"),
        ("x,y\n0,1\n1,two\n", "line 3: 'two' is not a number"),
        ("x,y\n0,1\n1,2,5\n3,4\n", "line 3: it has 3 cells"),
        ("X,Y\n0,1\n#DIV/0!,2\n3,4\n", "line 3: .#DIV/0!. is not a number"),
        ("t,x,y\n1,0,1\n0,1,2\n", "the time must rise"),
        ("", "no rows of numbers"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, complaint):
    (tmp_path / "orbit.csv").write_text(text)
    with pytest.raises(bifurc.InputError, match=f"orbit.csv: .*{complaint}"):
        bifurc.follow(REPELLING, {"p": (0.5, 2)}, start=tmp_path / "orbit.csv")


def test_a_trajectory_of_many_laps_starts_a_branch():
    diagram = bifurc.follow(ROSENZWEIG, {"K": (2, 5)}, start=bifurc.simulate(ROSENZWEIG, 300))
    assert values(diagram, "H", "K") == pytest.approx([3])


def test_the_phase_response_of_a_sheared_oscillator():
    """Its phase is the angle plus q log(r), which turns at the rate 1 + q."""
    point = bifurc.cycle(rotating("1 - rr", "1 + q*rr", states={"x": 0.5}, q=0.7))
    response, x, y = point.phase_response(), point.orbit["x"], point.orbit["y"]
    assert response["x"] == pytest.approx((0.7 * x - y) / 1.7, abs=1e-6)
    assert response["y"] == pytest.approx((0.7 * y + x) / 1.7, abs=1e-6)
    assert len(response.plot().lines) == 3


def test_the_phase_response_of_populations_is_the_shift_that_a_push_makes(tmp_path):
    bifurc.diagram(ROSENZWEIG, {"K": (2, 5)}, at={"K": [4.5]}).save(tmp_path / "d.bifurc")
    point = bifurc.load_diagram(tmp_path / "d.bifurc").point("LC1")
    response, model = point.phase_response(), ROSENZWEIG.with_values(K=4.5)
    for row in (0, 70, 150):
        state = {name: column[row] for name, column in point.orbit.states.items()}
        rates = model.rates(state)
        assert rates @ [response["x"][row], response["y"][row]] == pytest.approx(1, abs=1e-5)
        ends = [
            bifurc.simulate(
                model.with_values(state | {"y": state["y"] + push}), 12 * point.period, tolerance=1e-12
            ).final
            for push in (1e-4, -1e-4)
        ]
        gained = rates @ [ends[0][name] - ends[1][name] for name in state] / (rates @ rates)
        assert response["y"][row] == pytest.approx(gained / 2e-4, rel=1e-3)


def test_the_command_for_the_phase_response(tmp_path, capsys):
    rotating("1 - rr", states={"x": 0.5}).export(tmp_path / "m.toml")
    assert main(["phase", str(tmp_path / "m.toml"), "--json", "--plot", str(tmp_path / "z.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (
        found["response"]["y"] == pytest.approx(found["orbit"]["x"], abs=1e-6)
        and (tmp_path / "z.png").exists()
    )


@pytest.mark.parametrize("turn", ["1", "1 + 2*rr"])
def test_a_fold_of_cycles_has_its_coefficient_and_no_phase_response(turn):
    point = bifurc.diagram(rotating("p + rr - rr^2", turn, p=0.1), {"p": (-0.5, 0.5)}, search=False).point(
        "LPC1"
    )
    assert point.coefficients["a"] == pytest.approx(-math.sqrt(2), rel=1e-4)
    with pytest.raises(bifurc.InputError, match="multiplier at 1"):
        point.phase_response()


def test_branch_points_of_cycles_reach_the_tolerance():
    crossing = rotating("(sqrt(rr) - p)*(2 - sqrt(rr))", p=1.0)
    pitchfork = rotating("1 - rr", more={"z": "(p - 2 + x)*(z - y) - (z - y)^3 + x + y*(1 - rr)"}, p=1.0)
    for model, start in ((crossing, CIRCLE), (pitchfork, np.c_[CIRCLE, CIRCLE[:, 1]])):
        (point,) = bifurc.follow(model, {"p": (0.5, 3)}, start=start).points_of("BPC")
        assert abs(point.parameters["p"] - 2) <= max(point.error, 1e-12) < 2e-8


def test_the_invasion_of_a_cycle_has_a_curve():
    """The mean of x^2 on the cycle is p/2."""
    model = rotating("p - rr", more={"z": "z*(x^2 - m - z)"}, states={"x": 0, "y": 0, "z": 0}, p=1.0, m=0.3)
    diagram = bifurc.diagram(model, {"p": (-0.5, 2), "m": (0.1, 0.9)}, search=False)
    (curve,) = [branch for branch in diagram.branches if branch.kind == "BPC"]
    assert curve["m"] == pytest.approx(curve["p"] / 2, abs=1e-8 ** (2 / 3)) and np.ptp(
        curve["m"]
    ) == pytest.approx(0.8)
