import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from formats.samples import awkward_names, every_operation, long_formulas

import bifurc
from bifurc.formats import auto
from bifurc.model.model import vectors

DRIVER = """
PROGRAM DRIVER
  DOUBLE PRECISION :: U({n}), PAR({m}), F({n}), DFDU({n},{n}), DFDP({n},{m})
  INTEGER :: ICP(1)
  DFDU = 99
  DFDP = 99
  CALL STPNT({n},U,PAR,0d0)
  CALL FUNC({n},U,ICP,PAR,2,F,DFDU,DFDP)
  WRITE(*,'(ES26.17E3)') F, DFDU, DFDP
END PROGRAM
"""


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
@pytest.mark.parametrize(
    "make", [awkward_names, every_operation, long_formulas, lambda: bifurc.load("mysids")]
)
def test_the_fortran_has_our_field_and_derivatives(tmp_path, make):
    model = make()
    slots, size = [*auto.parameter_slots(model).values()], len(model.states)
    assert not set(slots) & {11, 12, 13, 14}
    (tmp_path / "m.f90").write_text(auto.equations_file(model) + DRIVER.format(n=size, m=max(slots)))
    subprocess.run(["gfortran", "-std=f2008", "-fcheck=bounds", "m.f90", "-o", "m"], cwd=tmp_path, check=True)
    columns = np.array(subprocess.check_output(tmp_path / "m").split(), dtype=float).reshape(-1, size).T
    theirs = columns[:, [*range(1, size + 1), *(size + slot for slot in slots), 0]]
    ours = model.symbolic.field.linearisation(tuple(range(len(slots))))(*vectors(model))
    assert theirs == pytest.approx(ours.reshape(size, -1), rel=1e-11, abs=1e-13)


@pytest.mark.skipif(not shutil.which("auto-07p"), reason="AUTO is not installed")
def test_auto_finds_the_hopf_point_of_the_brusselator_and_its_cycles(tmp_path):
    equations = {"x": "α - (β + 1)*x + x^2*y", "y": "β*x - x^2*y"}
    model = bifurc.Model(equations, {"α": 2, "β": 3}, name="two\nlines &")
    (tmp_path / "bru.f90").write_text(auto.equations_file(model, start={"x": 2, "y": 1.5}, free=["β"]))
    (tmp_path / "c.bru").write_text(auto.constants_file(auto.constants(model, {"β": (1, 6)})))
    (tmp_path / "go.auto").write_text(
        "hopf = run('bru')('HB1')\n"
        "cycle = run(hopf, IPS=2, ICP=['beta', 'PERIOD'], NMX=2)('EP1')\n"
        "print('RESULT', hopf['beta'], cycle['PERIOD'])\n"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    printed = subprocess.check_output(["auto-07p", "go.auto"], cwd=tmp_path, env=environment, text=True)
    beta, period = map(float, re.search(r"RESULT (\S+) (\S+)", printed).groups())
    assert beta == pytest.approx(1 + 2**2, rel=1e-6)
    assert period == pytest.approx(2 * np.pi / 2, rel=1e-3)


@pytest.mark.skipif(not shutil.which("auto-07p"), reason="AUTO is not installed")
def test_auto_finds_the_period_doubling_of_a_map(tmp_path):
    model = bifurc.Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.5}, discrete=True)
    (tmp_path / "m.f90").write_text(auto.equations_file(model, start={"x": 0.5}, free=["r"]))
    (tmp_path / "c.m").write_text(auto.constants_file(auto.constants(model, {"r": (1.5, 3.5)})))
    (tmp_path / "go.auto").write_text("print('RESULT', run('m')('PD1')['r'])\n")
    printed = subprocess.check_output(["auto-07p", "go.auto"], cwd=tmp_path, text=True)
    assert float(re.search(r"RESULT (\S+)", printed)[1]) == pytest.approx(3, rel=1e-6)


def test_common_parts_are_computed_once():
    text = auto.equations_file(bifurc.Model({"x": "exp(a*x) - y", "y": "y*exp(a*x)"}, {"a": 1}))
    assert text.count("exp(") == 1


def test_refusals():
    with pytest.raises(bifurc.InputError, match="did you mean 'V'"):
        auto.constants(bifurc.load("marik"), {"v": (1, 2)})
    with pytest.raises(bifurc.InputError, match="needs a parameter"):
        auto.constants(bifurc.Model({"x": "-x"}))
