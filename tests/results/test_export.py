import csv
import dataclasses
import math
import sys

import numpy as np
import pytest
from diagram_samples import circle, cycle_point, cycles, equilibria, one_parameter

from bifurc.errors import BifurcError, InputError


@pytest.fixture
def rows_of(tmp_path):
    def read(result, **options):
        result.to_csv(tmp_path / "out.csv", **options)
        with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        assert len(set(header)) == len(header)
        return [dict(zip(header, row, strict=True)) for row in rows]

    return read


def test_numbers_read_back_exactly(rows_of):
    branch = cycles(x="κ")
    rows = rows_of(branch)
    assert [float(row["beta"]) for row in rows] == branch["beta"].tolist()
    assert [float(row["min(κ)"]) for row in rows] == branch.minimum["κ"].tolist()
    assert [float(row["re(log_multiplier1)"]) for row in rows] == branch.log_multipliers[:, 0].real.tolist()


def test_a_diagram_stacks_its_branches_and_leaves_gaps(rows_of):
    rows = rows_of(one_parameter())
    assert list(rows[0])[:7] == ["branch", "kind", "point", "beta", "x", "y", "stable"]
    assert [row["branch"] for row in rows] == ["E1"] * 13 + ["C1"] * 31
    assert (rows[0]["period"], rows[0]["im(eigenvalue1)"]) == ("", "2.0")
    assert (float(rows[-1]["period"]), rows[-1]["im(eigenvalue1)"]) == (math.pi, "")


def test_stability_is_blank_at_a_bifurcation_and_where_it_is_unknown(rows_of):
    branch = cycles()
    branch.unstable[-1] = -1
    rows = rows_of(branch)
    assert [(rows[i]["point"], rows[i]["stable"]) for i in (19, 20, 25, 30)] == [
        ("", "False"),
        ("LPC1", ""),
        ("LC1", "True"),
        ("", ""),
    ]


@pytest.mark.parametrize("name", ["period", "stable", "kind", "point", "error"])
@pytest.mark.parametrize("table", ["branches", "points"])
def test_a_name_clash_loses_nothing(rows_of, name, table):
    plain, clashing = (rows_of(one_parameter(x=x), table=table) for x in ("x", name))
    assert [row[name] for row in clashing] == [row["x"] for row in plain]
    assert [row[f"bifurc.{name}"] for row in clashing] == [row[name] for row in plain]


def test_an_orbit_keeps_its_time_beside_a_state_called_time(rows_of):
    orbit = dataclasses.replace(circle(1.0, x="time"), logarithms={"y": np.full(65, -900.0)})
    last = rows_of(orbit)[-1]
    assert [float(last[key]) for key in ("bifurc.time", "time", "log(y)")] == [math.pi, 1, -900]


@pytest.mark.parametrize("note", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"])
def test_text_is_never_a_formula(rows_of, note):
    diagram = dataclasses.replace(one_parameter(), points=(cycle_point("LPC", 1.0, note=note),))
    (row,) = rows_of(diagram, table="points")
    assert (row["note"], row["beta"]) == ("'" + note, "-1.0")


def test_pandas_gets_numbers_and_flags_with_gaps():
    frame = one_parameter().to_pandas()
    assert [str(frame[name].dtype) for name in ("period", "stable", "unstable")] == [
        "float64",
        "boolean",
        "Int64",
    ]
    assert frame[frame.stable & (frame.kind == "equilibrium")].beta.max() == -0.25
    points = one_parameter().to_pandas(table="points").set_index("point")
    assert points.l1["H1"] == 2 and points["max(x)"]["LC1"] == 1.25
    assert len(equilibria().to_pandas()) == 13 and len(circle(1.0).to_pandas()) == 65


def test_an_empty_diagram_still_has_a_header():
    empty = dataclasses.replace(one_parameter(), branches=(), points=())
    assert list(empty.to_pandas()) == ["branch", "kind", "point", "beta", "x", "y"]


def test_missing_pandas_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(BifurcError, match="pip install pandas"):
        cycles().to_pandas()


def test_an_unknown_table_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="did you mean 'points'"):
        one_parameter().to_csv(tmp_path / "out.csv", table="point")
    assert not list(tmp_path.iterdir())
