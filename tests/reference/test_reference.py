import json

import pytest
from known_models import CASES, reference

import bifurc

RUNS = [
    (path.stem, index)
    for path in sorted(CASES.glob("*.json"))
    for index in range(len(json.loads(path.read_text("utf-8"))["runs"]))
]
OF_EQUILIBRIA = {"LP", "BP", "H", "EQ", "GH", "BT", "CP", "ZH", "HH"}


def is_at(point, want):
    tolerance = {"rel": want["rtol"], "abs": want.get("atol", 1e-12)}
    return point.kind == want["kind"] and all(
        point.parameters[name] == pytest.approx(value, **tolerance)
        for name, value in want["parameters"].items()
    )


def agrees(point, want):
    # At a bifurcation, derived numbers are more sensitive than the place is.
    rtol = want["rtol"] if want["kind"] in ("EQ", "LC") else max(100 * want["rtol"], 1e-6)
    numbers = [(getattr(point, key), want[key]) for key in ("omega", "l1", "l2", "period") if key in want]
    numbers += [
        (point.coefficients[key], want[key]) for key in ("angle", "cubic", "forcing_periods") if key in want
    ]
    for key in {"minimum", "maximum"} & want.keys():
        numbers += [(getattr(point.orbit, key)[name], value) for name, value in want[key].items()]
    numbers += [(point.state[name], value) for name, value in want.get("state", {}).items()]
    return (
        all(got == pytest.approx(value, rel=rtol, abs=1e-12) for got, value in numbers)
        and all(getattr(point, key) == want[key] for key in ("criticality", "stable") if key in want)
        and ("l2_sign" not in want or point.l2 * want["l2_sign"] > 0)
    )


@pytest.mark.parametrize(("name", "index"), RUNS)
def test_the_diagram_has_the_known_points(name, index):
    model, run = reference(name, index)
    counts = run.get("exact_counts", {})
    options = {"cycles": not {*counts, *(point["kind"] for point in run["points"])} <= OF_EQUILIBRIA}
    options["cycles"] |= model.discrete
    options["doublings"] = 4 if len(run["vary"]) == 1 else 0
    # The search adds nothing to these in two parameters but time; tests/search covers it there.
    options["search"] = None if len(run["vary"]) == 1 and run.get("search", True) else False
    unused = list((diagram := bifurc.diagram(model, run["vary"], at=run.get("at"), **options)).points)
    for want in run["points"]:
        matches = [point for point in unused if is_at(point, want) and agrees(point, want)]
        assert matches, want
        unused.remove(matches[0])
    assert {kind: sum(point.connected for point in diagram.points_of(kind)) for kind in counts} == counts
    assert not (run.get("no_notes") and diagram.unresolved)
