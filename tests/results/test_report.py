import dataclasses
import math
from html.parser import HTMLParser

import numpy as np
import pytest
from diagram_samples import circle, cycle_point, cycles, one_parameter, two_parameters

from bifurc.errors import InputError
from bifurc.results.point import Point
from bifurc.results.text.numbers import located, stretch
from bifurc.results.text.wording import missed_tolerance

MARKUP = "<script>alert(1)</script> & <b>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.words.append(data)


def line_with(text, word):
    return next(line.split() for line in text.splitlines() if line.strip().startswith(word))


def test_diagram_lists_each_point_with_its_numbers():
    text = repr(one_parameter())
    assert text.startswith("Bautin normal form, beta = -2 to 1: 2 special points, 2 branches\n")
    assert line_with(text, "H1") == ["H1", "subcritical", "Hopf", "0", "0", "0", "omega=2,", "l1=2", "1e-13"]
    assert line_with(text, "LPC1") == ["LPC1", "fold", "of", "cycles", "-1", "3.1415927", "1e-10"]
    assert " ".join(line_with(text, "LC1")).startswith("LC1 stable cycle -0.68359375 3.1415927 -1.25 to 1.25")
    assert "UNRESOLVED" not in text and "INTERRUPTED" not in text


def test_each_end_of_a_branch_has_its_place_and_reason():
    lines = [" ".join(line.split()) for line in repr(one_parameter()).splitlines()]
    assert lines[-2:] == [
        "C1 cycles H1 LPC1 LC1 born at H1 (beta=0)",
        "reached the range's end (beta=0.5625)",
    ]


def test_what_is_unresolved_is_in_the_first_line_and_at_the_end():
    lines = repr(one_parameter(unresolved=("no cycle near beta = 3",), interrupted=True)).splitlines()
    assert lines[0].endswith("1 UNRESOLVED")
    assert lines[-4:-2] == ["UNRESOLVED", "  - no cycle near beta = 3"]
    assert lines[-1].startswith("INTERRUPTED")


def test_two_parameter_report_names_the_curves():
    text = repr(two_parameters())
    assert "Hopf curve" in text and "fold of cycles curve" in text and "l2=-2" in text


def test_an_empty_diagram_has_a_report():
    empty = dataclasses.replace(one_parameter(), branches=(), points=())
    assert repr(empty).endswith("0 special points, 0 branches")


def test_single_objects_take_one_line():
    diagram = one_parameter()
    assert repr(diagram.point("H1")) == "<Point H1: subcritical Hopf at beta=0; x=0, y=0; omega=2, l1=2>"
    assert repr(circle(2.0)) == "<Orbit: period 3.1415927; x -2 to 2, y -2 to 2>"
    assert repr(diagram.branch("C1")).startswith("<Branch C1: cycles, 31 rows; beta -1 to 0.5625; H1 LPC1")


@pytest.mark.parametrize(
    ("stable", "words"),
    [(True, ": stable equilibrium"), (False, ": unstable equilibrium"), (None, "(stability unknown)")],
)
def test_unknown_stability_is_not_called_unstable(stable, words):
    assert words in repr(Point("EQ", "EQ1", {}, {"x": 1.0}, stable=stable))


def test_a_minimum_below_the_floats_is_not_called_zero():
    orbit = dataclasses.replace(
        circle(1.0), minimum={"x": 0.0, "y": -1.0}, logarithms={"x": np.array([0, -400 * math.log(10)])}
    )
    assert "x about 1e-400 to 1" in repr(orbit)


@pytest.mark.parametrize(
    ("error", "text"),
    [(0.0, "3.141592654"), (1e-15, "3.141592654"), (1e-4, "3.14159"), (math.inf, "3.14"), (10.0, "3.14")],
)
def test_digits_follow_the_error(error, text):
    assert located(math.pi, error) == text


def test_users_text_stays_text_in_a_notebook():
    diagram = one_parameter(name=MARKUP, unresolved=(MARKUP,))
    shown = [diagram, cycle_point("LC", 1.2, note=MARKUP), dataclasses.replace(cycles(), ends=(MARKUP, ""))]
    for result in shown:
        page = Page(result._repr_html_())
        assert "table" in page.tags and not page.tags & {"script", "b"}
        assert any(MARKUP in text for text in page.words)
    assert "-2 to 2" in Page(circle(2.0)._repr_html_()).words


def test_users_text_cannot_steer_a_terminal():
    assert "\x1b" not in repr(one_parameter(name="a\x1b[2J", unresolved=("\x1b[2J",)))


def test_multipliers_are_the_exponentials_and_real_ones_stay_real():
    logarithms = np.array([800, 800 + math.pi * 1j, math.log(2) + math.pi * 1j, 0.5j * math.pi, -800])
    with np.errstate(all="raise"):
        values = Point("LC", "LC1", {}, {}, log_multipliers=logarithms).multipliers
    assert values[[0, 1, 4]].tolist() == [math.inf, -math.inf, 0]
    assert values[2].imag == 0
    np.testing.assert_allclose(values[2:4], [-2, 1j], atol=1e-15)
    assert Point("EQ", "EQ1", {}, {}).multipliers is None


def test_a_wrong_name_gets_a_suggestion():
    diagram = one_parameter()
    for lookup, name, meant in [
        (diagram.point, "h1", "H1"),
        (diagram.branch, "c1", "C1"),
        (diagram.branch("C1").__getitem__, "perod", "period"),
        (circle(1.0).__getitem__, "X", "x"),
    ]:
        with pytest.raises(InputError, match=f"did you mean '{meant}'"):
            lookup(name)


def test_a_state_called_period_hides_nothing():
    branch = cycles(x="period")
    assert branch["period"][0] == 0 and branch["bifurc.period"][0] == math.pi
    assert "bifurc.period" in branch and "bifurc.y" not in branch


@pytest.mark.parametrize(("error", "text"), [(1e-12, "l1=0.123457>"), (2e-3, "l1=0.123+/-2e-03>")])
def test_a_coefficients_error_is_shown_when_it_matters(error, text):
    point = Point("H", "H1", {}, {}, coefficients={"l1": 0.1234567, "l1_error": error})
    assert repr(point).endswith(text)


def test_a_homoclinic_orbit_has_no_finite_period():
    assert "homoclinic (saddle) at beta=-1; period infinite" in repr(cycle_point("HOM", 1.0, type="saddle"))


def test_a_flood_of_notes_is_counted():
    lines = repr(one_parameter(unresolved=tuple(f"note {index}" for index in range(50)))).splitlines()
    assert lines[0].endswith("50 UNRESOLVED") and lines[-2] == "  - note 19" and "and 30 more" in lines[-1]


def test_many_points_that_only_miss_the_tolerance_share_one_note():
    diagram = one_parameter()
    inexact = [
        dataclasses.replace(diagram.points[0], label=f"LP{k}", error=1e-5, note=missed_tolerance(1e-5))
        for k in range(11, 16)
    ]
    text = str(dataclasses.replace(diagram, points=(*diagram.points, *inexact)))
    assert "5 points miss the tolerance" in text
    assert "located only" not in text


def test_a_point_at_zero_is_not_shown_as_its_rounding():
    assert (located(-7e-26, 2e-25), located(-7e-26, 2e-36), stretch(-1, -7e-26)) == ("0", "-7e-26", "-1 to 0")
