"""A case for testing <b>reports</b>

Its introduction.
"""

import math
from argparse import Namespace

import pytest
from report_page import page
from reporting import Report, matches_print, run_case, summarise


@pytest.fixture
def report(tmp_path):
    return Report("sample", __doc__, tmp_path)


@pytest.mark.parametrize(
    ("value", "printed", "expected"),
    [
        (3.7929, "3.792", True),
        (3.7929, "3.793", True),
        (3.7929, "3.794", False),
        (0.4342, "0.435", False),
        (-1.29, "-1.2", True),
        (-1.11, "-1.2", False),
    ],
)
def test_a_printed_number_may_be_rounded_or_cut(value, printed, expected):
    assert matches_print(value, printed) is expected


@pytest.mark.parametrize(
    ("computed", "options", "verdict"),
    [
        (1.25, {"paper": "1.2"}, "agrees"),
        (1.25, {"paper": "1.2", "differs": "a reason that does not apply"}, "agrees"),
        (1.25, {"paper": "1.4", "differs": "a misprint"}, "differs"),
        (1.25, {"paper": "1.4"}, "failed"),
        (1.25, {"paper": "1.2", "reconstructed": True}, "reconstructed"),
        (1.25, {"paper": "not given"}, "added"),
        (1.26, {"paper": "1.26"}, "failed"),
        (math.nan, {"paper": "a figure"}, "failed"),
        (None, {"paper": "a figure"}, "failed"),
    ],
)
def test_verdicts(report, computed, options, verdict):
    report.value("claim", computed, reference=1.25, rtol=1e-6, **options)
    assert report.claims[0].verdict == verdict
    assert summarise([report]) == (verdict == "failed")


def test_an_error_in_a_case_is_a_failure_that_keeps_the_earlier_claims(tmp_path):
    def run(report):
        report.fact("first", True, paper="yes", computed="yes")
        raise ValueError("broken")

    report = run_case(run, Namespace(output=tmp_path, full=False))
    assert [claim.verdict for claim in report.claims] == ["agrees", "failed"]


def test_the_page_holds_its_figures_and_keeps_text_as_text(report, tmp_path):
    report.fact("x < 1 <script>", True, paper="a & b", computed="yes")
    with report.figure("line", 'a "line"') as axes:
        axes.plot([0, 1])
    html = page([report])
    assert "<script>" not in html and "<b>" not in html and "a &amp; b" in html
    assert html.count("src=") == html.count('src="data:image/png;base64,') == 1
    assert (tmp_path / "sample" / "line.png").read_bytes().startswith(b"\x89PNG")
