"""Seeded properties of all formats: round trips keep the field, and damaged files fail with our own error."""

import os
import random
from importlib.util import find_spec

import pytest
from formats.samples import awkward_names, every_operation, loaded, long_formulas, random_model, rates_of

import bifurc
from bifurc.formats.exporting import FORMATS, as_text
from bifurc.formats.pydstool import writer as pydstool_writer

needs_libsbml = pytest.mark.skipif(not find_spec("libsbml"), reason="libsbml is not installed")
READABLE = ["toml", "xpp", pytest.param("sbml", marks=needs_libsbml)]
SCRAPS = [
    *"()[]{}=,.'\"#%\\\n<>/^-!&é−\0 09",
    "1e999",
    "[1..2]",
    "inf",
    "t",
    "if(",
    "sum(",
    "done",
    "<apply>",
]


def models():
    return [awkward_names(), every_operation(erf=False), long_formulas(), *map(random_model, range(60))]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randrange(len(text)), rng.randrange(len(text))
        insert = rng.choice(["", rng.choice(SCRAPS), text[other : other + rng.randrange(30)]])
        text = text[:start] + insert + text[start + rng.choice([0, 1, 1, 5]) :] or " "
    return text


@pytest.mark.parametrize("name", READABLE)
def test_round_trips_keep_values_and_field(tmp_path, name):
    for model in models():
        back = loaded(tmp_path, f"m{FORMATS[name].extensions[0]}", as_text(model, name))
        assert [*back.states.values()] == [*model.states.values()]
        assert [*back.parameters.values()] == [*model.parameters.values()]
        assert rates_of(back) == pytest.approx(rates_of(model), rel=1e-10, abs=1e-12), dict(model.equations)


def test_round_trips_through_pydstool_keep_the_field():
    for model in models():
        back = bifurc.Model.from_pydstool(pydstool_writer.specification(model))
        rates, names = dict(zip(back.states, rates_of(back))), pydstool_writer.pydstool_names(model)
        assert [rates[names[name]] for name in model.states] == pytest.approx(
            rates_of(model), rel=1e-10, abs=1e-12
        )


@pytest.mark.parametrize("name", READABLE)
def test_damaged_files_load_or_fail_with_our_error(tmp_path, name):
    rng, file = random.Random(0), f"m{FORMATS[name].extensions[0]}"
    texts = [as_text(model, name) for model in (bifurc.load("rault"), random_model(1))]
    refused = 0
    for _ in range(500):
        try:
            loaded(tmp_path, file, damaged(rng.choice(texts), rng))
        except bifurc.InputError as error:
            assert str(error).startswith(os.fspath(tmp_path / file))
            refused += 1
    assert 100 < refused < 500
