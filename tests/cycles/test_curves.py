"""Curves of cycle bifurcations in two parameters, on models where they are known exactly."""

import numpy as np
import pytest
from known_models import rotating

import bifurc

BOX = {"a": (-1, 1), "b": (-1, 1)}


def places(diagram, kind):
    return sorted([*point.parameters.values()] for point in diagram.points_of(kind))


def flipping(steady, cubic, more=None, **parameters):
    """The unit circle with a mode that makes half a turn on each lap; w' = w (steady + cubic w^2 - w^4)."""
    mean, half = f"(({steady}) - 1)/2 + ({cubic})*(u^2 + v^2) - (u^2 + v^2)^2", f"(({steady}) + 1)/2"
    mode = {"u": f"({mean})*u + {half}*(x*u + y*v) - v/2", "v": f"({mean})*v + {half}*(y*u - x*v) + u/2"}
    return rotating("1 - rr", more=mode | (more or {}), **parameters)


def test_the_fold_curve_from_a_bautin_point():
    diagram = bifurc.diagram(rotating("a + b*rr - rr^2", a=-0.5, b=-0.5), BOX)
    (curve,) = diagram.branches_of("LPC")
    assert curve["a"] == pytest.approx(-(curve["b"] ** 2) / 4, abs=1e-6)
    assert set(curve.ends) == {"ended at a Bautin point", "reached the end of the range at b = 1"}
    assert list(curve.points) == ["GH1"]
    assert not diagram.unresolved


def test_a_cusp_of_cycles():
    diagram = bifurc.diagram(rotating("a + b*(rr - 0.8) - (rr - 0.8)^3", a=-0.9, b=0.3), BOX)
    assert places(diagram, "CPC") == [pytest.approx([0, 0], abs=1e-7)]


def test_a_generalised_doubling_and_the_fold_curve_of_doubled_cycles():
    diagram = bifurc.diagram(flipping("a - b/4", "b", a=-0.5, b=-0.5), BOX)
    assert places(diagram, "GPD") == [pytest.approx([0, 0], abs=1e-6)]
    (doubling,), (fold,) = diagram.branches_of("PD"), diagram.branches_of("LPC")
    assert doubling["a"] == pytest.approx(doubling["b"] / 4, abs=1e-5)
    assert fold["a"] == pytest.approx(fold["b"] / 4 - fold["b"] ** 2 / 4, abs=1e-5)
    assert fold["period"] == pytest.approx(4 * np.pi)


def test_a_family_of_cycles_at_one_place_has_no_cusp():
    growth, turn = "(a + (b - 0.1)*(u^2 + v^2))", "(0.28 + 0.1*b)"
    mode = {"u": f"{growth}*u - {turn}*v", "v": f"{turn}*u + {growth}*v"}
    diagram = bifurc.diagram(rotating("1 - rr", more=mode, a=-0.5, b=-0.5), BOX, search=False)
    assert places(diagram, "GH") == [pytest.approx([0, 0.1], abs=1e-8)]
    assert not diagram.points_of("CPC")


def test_a_fold_flip():
    model = flipping("a + z", "-1", {"z": "b - z^2"}, states={"z": 0.7}, a=-0.9, b=0.5)
    diagram = bifurc.diagram(model, BOX, doublings=0)
    assert places(diagram, "LPPD") == [pytest.approx([0, 0], abs=1e-6)]
    assert diagram.branches_of("LPC")[0]["b"] == pytest.approx(0, abs=1e-5)


def test_resonances_and_a_chenciner_point_on_a_torus_curve():
    growth, turn = "(a + (b - 0.1)*(u^2 + v^2))", "(0.28 + 0.1*b)"
    mode = {"u": f"{growth}*u - {turn}*v", "v": f"{turn}*u + {growth}*v"}
    model = rotating("1 - rr", more=mode, a=-0.5, b=-0.5)
    start = bifurc.cycle(model.with_values(x=1, u=0, v=0)).orbit
    diagram = bifurc.diagram(model, BOX, start=start, search=False)
    for kind, b in (("R4", -0.3), ("R3", 8 / 15), ("CH", 0.1)):
        assert places(diagram, kind) == [pytest.approx([0, b], abs=1e-6)]


def test_the_homoclinic_curve_from_a_bogdanov_takens_point():
    model = bifurc.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": -0.5, "b": 0.5}, {"x": -1})
    (curve,) = bifurc.diagram(model, BOX).branches_of("HOM")
    assert set(curve.ends) == {"ended at a Bogdanov-Takens point", "reached the end of the range at b = -1"}
    near = (curve["b"] < -0.01) & (curve["b"] > -0.1)
    assert near.any()
    # Melnikov's method gives the leading term; the next is smaller by a factor of order b.
    assert curve["a"][near] == pytest.approx(-6 / 25 * curve["b"][near] ** 2, rel=0.03)


def test_a_homoclinic_curve_that_is_known_exactly():
    model = bifurc.Model(
        {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - a + b^2/10)"}, {"a": -0.3, "b": 0.2}, {"x": 1}
    )
    (curve,) = bifurc.diagram(model, {"a": (-0.4, 0.3), "b": (-1, 1)}).branches_of("HOM")
    assert curve["a"] == pytest.approx(curve["b"] ** 2 / 10, abs=1e-6)
    assert (curve["b"].min(), curve["b"].max()) == (-1, 1)
