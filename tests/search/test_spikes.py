"""A spike that uses up its fuel comes back, however high it goes; growth that does not is unbounded."""

import pytest

import bifurc


def _words(equations, span, **states):
    diagram = bifurc.diagram(bifurc.Model(equations, {"p": sum(span) / 2}, states), {"p": span})
    return {regime.description for regime in diagram.regimes}, diagram.unresolved


def test_a_spike_beyond_all_floats_is_no_unbounded_growth():
    """Norel and Agur. For large M, C^2/2 + log M is conserved, so from C = 100 the peak is exp(5000)."""
    equations = {"M": "3.46616*C + C*M^2 - p*M/(M + 1)", "C": "1.2 - M"}
    assert _words(equations, (20, 50), M=0.4, C=0.8) == ({"oscillating"}, ())


def test_an_outbreak_under_a_slowly_fading_drive_comes_back():
    """x grows by exp(y(0)/p) at most, since y fades as exp(-p t)."""
    assert _words({"x": "1 + (y - 0.1)*x", "y": "p*(0.05 - y)"}, (0.005, 0.02), x=20, y=0.05) == (
        {"steady"},
        (),
    )


@pytest.mark.parametrize("fuel", ["1 - y", "1 - y - 0.01*x*(y - 0.5)/(1 + x)", "1 - y + 0.01*x*(0.5 - y)"])
def test_fuel_that_does_not_run_out_drives_a_blow_up(fuel):
    """y stays above 0.5, so x' > x^2/2 - p x, which blows up from x > 2 p."""
    words, _ = _words({"x": "0.01 + x^2*y - p*x", "y": fuel}, (1, 2), x=0.01, y=1)
    assert words == {"steady; or unbounded growth"}


def test_a_cycle_too_high_to_follow_is_said_to_be():
    """y recharges until x ignites at y = 250, and x then rises to about exp(250)."""
    model = bifurc.Model({"x": "0.001 + x^2*y - x", "y": "p - x*y"}, {"p": 0.5}, {"x": 0.1, "y": 200})
    notes = bifurc.orbit_diagram(model, {"p": (0.4, 0.6)}, count=3).unresolved
    assert any("spike" in note for note in notes) and not any("without bound" in note for note in notes)


def test_a_flame_that_burns_up_its_fuel_is_no_unbounded_growth():
    """Salnikov's oscillator. During a spike T + a/0.05 cannot rise, but exp(T) overflows."""
    words, notes = _words({"a": "p - 0.05*a*exp(T)", "T": "a*exp(T) - T"}, (0.01, 0.3), a=1, T=1)
    assert (words, notes) == ({"steady", "oscillating"}, ())
