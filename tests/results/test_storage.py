import dataclasses
import json
import math
import os
import random
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pytest
from diagram_samples import circle, cycles, one_parameter, two_parameters

from bifurc import Branch, Point
from bifurc.errors import InputError
from bifurc.model.model import Model, as_tables
from bifurc.results.storage import LAYOUT, load_diagram


def stored_fields(form):
    """A branch or a point gets its model from its diagram."""
    is_part = not {Branch, Point}.isdisjoint({form if isinstance(form, type) else type(form)})
    return [field for field in dataclasses.fields(form) if not (is_part and field.name == "model")]


def plain(value):
    if isinstance(value, Model):
        return as_tables(value)
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in stored_fields(value)}
    if isinstance(value, np.ndarray):
        return value.dtype.kind, value.shape, value.tolist()
    if isinstance(value, dict):
        return [(name, plain(item)) for name, item in value.items()]
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


@pytest.fixture
def path(tmp_path):
    one_parameter().save(tmp_path / "saved.bifurc")
    return tmp_path / "saved.bifurc"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        document, numbers = json.loads(archive.read("diagram.json")), archive.read("arrays.bin")
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("diagram.json", json.dumps(document))
        archive.writestr("arrays.bin", numbers)


@pytest.mark.parametrize(
    "diagram", [one_parameter(x="κ", unresolved=("why",), interrupted=True, tolerance=1e-6), two_parameters()]
)
def test_everything_comes_back_exactly(tmp_path, diagram):
    diagram.save(tmp_path / "d")
    assert plain(load_diagram(tmp_path / "d")) == plain(diagram)


def test_the_layout_has_every_field():
    for form, layout in LAYOUT.items():
        assert list(layout) == [field.name for field in stored_fields(form)]


def test_lazy_orbits_numpy_scalars_and_nan_are_saved(path):
    class Lazy(Sequence):
        def __len__(self):
            return 31

        def __getitem__(self, row):
            return circle(range(31)[row] / 20)

    diagram = one_parameter()
    branch = dataclasses.replace(cycles(), orbits=Lazy(), points={"LPC1": np.int64(20)})
    point = dataclasses.replace(diagram.points[2], stable=np.True_, error=math.nan)
    dataclasses.replace(diagram, branches=(branch,), points=(point,)).save(path)
    loaded = load_diagram(path)
    assert loaded.branches[0].orbits[20].maximum["x"] == 1
    assert loaded.points[0].stable is True and math.isnan(loaded.points[0].error)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        two_parameters().save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_missing_files_and_folders_are_named(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            load_diagram(path)


def test_other_files_are_called_foreign(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("name = 'a model'")
    np.savez(tmp_path / "arrays.npz", a=[1.0])
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="is not a diagram saved by bifurc"):
            load_diagram(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    rewrite(path, lambda document: document.update(version=5, diagram="laid out otherwise"))
    with pytest.raises(InputError, match="format version 5.*upgrade bifurc"):
        load_diagram(path)


def test_a_file_cut_short_is_called_damaged(path):
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged: it is incomplete"):
        load_diagram(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, expected, refused = path.read_bytes(), plain(one_parameter()), 0
    chance = random.Random(1)
    for place in [*range(45), *chance.sample(range(len(whole)), 30), *range(len(whole) - 140, len(whole))]:
        changed = bytearray(whole)
        changed[place] ^= 1 << chance.randrange(8)
        path.write_bytes(changed)
        try:
            assert plain(load_diagram(path)) == expected
        except InputError:
            refused += 1
    assert refused > 60


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.pop("points"), "diagram.points is missing"),
        (lambda d: d["points"][0].update(label=3), r"points\[0\].label is not of type str"),
        (lambda d: d["vary"].update(beta=[1.0]), "does not have 2 items"),
        (lambda d: d["branches"][0]["stable"].update(dtype="|O"), "stable is not an array"),
        (lambda d: d["branches"][0]["stable"].update(shape=[10**12]), "lies outside arrays.bin"),
        (lambda d: d["branches"][0]["stable"].update(offset=-8), "lies outside arrays.bin"),
        (lambda d: d["branches"][0]["stable"].update(shape=[5]), "columns of unequal length"),
        (lambda d: d["branches"][0]["points"].update(H1=99), "a point off its rows"),
        (lambda d: d["points"][1]["orbit"]["minimum"].clear(), "lacks an extreme"),
        (lambda d: d["model"]["equations"].update(x="__import__('os')"), "diagram.model: "),
    ],
)
def test_wrong_content_is_named(path, change, message):
    rewrite(path, lambda document: change(document["diagram"]))
    with pytest.raises(InputError, match=f"saved.bifurc: the saved diagram is damaged: .*{message}"):
        load_diagram(path)


def test_a_version_1_file_opens_for_ever():
    """Never write this file again. It is `marik` at m = 4, whose equilibrium has x = 5/V."""
    diagram = load_diagram(Path(__file__).with_name("version1.bifurc"))
    assert diagram.vary == {"V": (4, 4.1)} and diagram.model.domain["x"] == (0, math.inf)
    (steady,), (family,) = diagram.branches_of("equilibrium"), diagram.branches_of("cycle")
    np.testing.assert_allclose(steady["x"], 5 / steady["V"])

    hopf = diagram.point("H1")
    jacobian = diagram.model.with_values(hopf.parameters).jacobian(hopf.state)
    assert np.abs(np.linalg.eigvals(jacobian) - 1j * hopf.omega).min() < 1e-9
    assert hopf.criticality == "subcritical" and family.points["H1"] == 0

    cycle = diagram.point("LC1")
    mean = np.trapezoid(cycle.orbit["x"], cycle.orbit.time) / cycle.period
    assert mean == pytest.approx(5 / 4.1, rel=1e-3)  # z'/z = 5 - V x averages to zero over a cycle
    assert cycle.stable is False and abs(cycle.multipliers[0]) > 1
    assert len(family.orbits) == len(family.to_pandas()) and "subcritical Hopf" in repr(diagram)
    assert diagram.regimes == () and hopf.connected and (steady.absent, steady.connected) == ((), True)


def test_a_version_2_file_opens_for_ever():
    """Never write this file again. It is x' = x (x - 1/2) (1 - x) - x y, y' = (x - m) y, for m from 0.9 to 1.1."""
    diagram = load_diagram(Path(__file__).with_name("version2.bifurc"))
    invasion, (below, above) = diagram.point("BP1"), diagram.regimes
    assert invasion.parameters["m"] == pytest.approx(1) and invasion.invaders == ("y",)
    assert below.range["m"] == pytest.approx((0.9, 1)) and above.share == pytest.approx(0.5)
    assert [found.absent for found in above.attractors] == [("x", "y"), ("y",)]
    extinct = diagram.branch(above.attractors[0].branches[0])
    assert not extinct.connected and extinct.absent == ("x", "y") and not extinct["x"].any()


def test_a_version_3_file_opens_for_ever():
    """Never write this file again. It is x' = a + b x - x^3, whose folds bound the area (8/5) (1/3)^(3/2)."""
    diagram = load_diagram(Path(__file__).with_name("version3.bifurc"))
    inside = diagram.regime_at(a=0, b=0.5)
    assert [own.fixed for own in inside.attractors] == [(), ()] and not inside.sampled
    assert inside.share * 4 == pytest.approx(1.6 / 3**1.5, rel=1e-4)
    assert diagram.branches_of("LP")[0]["27*a^2 - 4*b^3"] == pytest.approx(0, abs=1e-9)


def test_a_version_4_file_opens_for_ever():
    """Never write this file again. It is p' = p (1 - p) (s - p/2), for s from 0.25 to 0.75."""
    mixed, fixed = load_diagram(Path(__file__).with_name("version4.bifurc")).regimes
    assert mixed.range["s"] == pytest.approx((0.25, 0.5))
    assert [own.fixed for own in (*mixed.attractors, *fixed.attractors)] == [(), ("p",)]


def test_a_file_that_unpacks_to_a_huge_size_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("diagram.json", b" " * 30_000_000)
    with pytest.raises(InputError, match="diagram.json unpacks to 30,000,000 bytes"):
        load_diagram(tmp_path / "bomb")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(vary={"other": [0.0, 1.0]}), "'other', which is not a parameter"),
        (lambda d: d["vary"].update(beta=[1.0, 0.0]), "has no true range"),
        (lambda d: d["points"][0]["state"].pop("x"), r"points\[0\] has other states"),
        (lambda d: d["points"][0].update(parameters={}), r"points\[0\] has other parameters"),
        (lambda d: d["branches"][0]["states"].pop("y"), r"branches\[0\] has other states"),
    ],
)
def test_a_file_that_contradicts_its_model_is_refused(path, change, message):
    rewrite(path, lambda document: change(document["diagram"]))
    with pytest.raises(InputError, match=message):
        load_diagram(path)
