"""A branch of equilibria and a Hopf curve of `marik`, beside PyCont with an analytic Jacobian."""

import contextlib
import io
import warnings
from typing import Any

import numpy as np

import bifurc
from benchmarks.timing import seconds
from bifurc.explorer.following.equilibria import BranchExplorer, first_equilibrium
from bifurc.explorer.following.two_parameters import CurveExplorer
from bifurc.explorer.survey import Survey
from bifurc.formats.pydstool.writer import package
from bifurc.model.system import System

_BOX = {"V": (1.0, 8.0), "m": (3.5, 8.0)}


def _pycont(model: bifurc.Model, kind: str, free: list[str], point: str) -> Any:
    """Steps of up to 0.25 give PyCont about as many rows as bifurc takes."""
    pydstool, generator = package(), model.to_pydstool()
    generator.set(pdomain={name: list(_BOX[name]) for name in free})
    problem = pydstool.ContClass(generator)
    settings = {
        "StepSize": 0.1,
        "MaxStepSize": 0.25,
        "MinStepSize": 1e-5,
        "MaxNumPoints": 100,
        "SaveEigen": True,
    }
    stops = {"LocBifPoints": [point, "B"], "StopAtPoints": ["B"], "verbosity": 0}
    problem.newCurve(pydstool.args(name="curve", type=kind, freepars=free, **settings, **stops))
    return problem["curve"]


def _pycont_seconds(model: bifurc.Model, kind: str, free: list[str], point: str) -> float:
    def run(curve: Any) -> None:
        curve.forward()
        curve.backward()
        if curve.getSpecialPoint(f"{point}1") is None:
            raise SystemExit(f"PyCont found no {point}")

    np.random.seed(0)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        curve = _pycont(model, kind, free, point)
        return seconds(lambda: run(curve), 1)


def _hopf_curve_seconds(model: bifurc.Model) -> float:
    system, found = System(model, _BOX), Survey()
    state, values = first_equilibrium(system)
    BranchExplorer(found, system.freeing(system.free[:1], values)).start_from(state, values)

    def run() -> None:
        survey = Survey()
        survey.register(found.events[0])
        CurveExplorer(survey, system).explore()
        if survey.events[-1].kind != "GH":
            raise SystemExit("bifurc found no GH")

    with np.errstate(all="ignore"):
        return seconds(run)


def report() -> None:
    model = bifurc.load("marik")
    hopf = bifurc.diagram(model, {"V": _BOX["V"]}, cycles=False, search=False).point("H1")
    at_rest = model.with_values(bifurc.equilibrium(model).state)
    at_hopf = model.with_values(hopf.state | hopf.parameters)
    # The programs take turns, so that a busy moment of the machine slows both.
    rounds = [
        [
            (
                seconds(lambda: bifurc.diagram(model, {"V": _BOX["V"]}, cycles=False, search=False)),
                _pycont_seconds(at_rest, "EP-C", ["V"], "H"),
            ),
            (_hopf_curve_seconds(model), _pycont_seconds(at_hopf, "H-C1", ["V", "m"], "GH")),
        ]
        for _ in range(5)
    ]
    branch, curve = np.min(rounds, axis=0)
    print("| Work on `marik` | bifurc | PyCont | Times faster |\n|---|---|---|---|")
    for title, (ours, theirs) in (("Equilibria over V, with H", branch), ("Hopf curve, with GH", curve)):
        print(f"| {title} | {ours * 1e3:.1f} ms | {theirs * 1e3:.0f} ms | {theirs / ours:.0f} |")
    fresh = seconds(
        lambda: bifurc.diagram(bifurc.load("marik"), {"V": _BOX["V"]}, cycles=False, search=False)
    )
    print(f"\nLoading and compiling the model adds {(fresh - branch[0]) * 1e3:.0f} ms.")
