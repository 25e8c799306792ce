"""Cycle branches, and whole diagrams of a new model, beside AUTO-07p at equal accuracy."""

import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import bifurc
from benchmarks import auto
from benchmarks.problems import ACCURACY, PROBLEMS, Problem
from benchmarks.timing import seconds, wall_seconds


def _diagram(problem: Problem, model: bifurc.Model, cycles: bool = True) -> bifurc.Diagram:
    name = problem.parameter
    at = {name: [*problem.periods]} if problem.periods else None
    return bifurc.diagram(
        model, {name: problem.span}, at=at, cycles=cycles, search=False, doublings=0, tolerance=ACCURACY
    )


def _with_branch(problem: Problem, model: bifurc.Model) -> bifurc.Diagram:
    """Only a whole diagram gives solutions at set values. Where none is asked for, the one branch will do."""
    if problem.periods:
        return _diagram(problem, model)
    return bifurc.switch(_diagram(problem, model, cycles=False), "H1")


def _from_the_file(problem: Problem) -> None:
    _with_branch(problem, problem.load())


def _command_seconds(problem: Problem, folder: Path) -> float:
    problem.load().export(folder / "model.toml")
    low, high = problem.span
    options = f"--vary {problem.parameter}={low}:{high} --no-search --doublings 0 --tolerance {ACCURACY}"
    return min(
        wall_seconds(
            [sys.executable, "-m", "bifurc", "diagram", str(folder / "model.toml"), *options.split()]
        )
        for _ in range(3)
    )


def checked_end(problem: Problem, diagram: bifurc.Diagram) -> float:
    """Where the branch ends, once its values are known to be right."""
    periods = {point.parameters[problem.parameter]: point.period or 0.0 for point in diagram.points_of("LC")}
    if not problem.is_met(periods, [(p.kind, p.parameters[problem.parameter]) for p in diagram.points]):
        raise SystemExit(f"bifurc misses the accuracy on {problem.name}")
    return float(diagram.branches_of("cycle")[0][problem.parameter][-1])


def _compare(problem: Problem, folder: Path) -> float | None:
    """Print one row. The programs take turns, so that a busy moment of the machine slows both."""
    model = problem.load()
    follow = partial(_with_branch, problem, model)
    tuned = auto.tune(problem, folder, checked_end(problem, follow()))
    if tuned is None:
        print(
            f"| {problem.name} | {seconds(follow) * 1e3:.1f} ms | | | none reaches the accuracy | | | | |",
            flush=True,
        )
        return None
    rounds = [
        (
            seconds(follow, 2),
            seconds(partial(_diagram, problem, model, cycles=False), 2),
            seconds(partial(_from_the_file, problem), 1),
            tuned.whole_run(),
            tuned.start_up(),
        )
        for _ in range(3 if len(problem.load().states) > 6 else 25)
    ]
    whole_diagram, equilibria, afresh, run, start_up = np.min(rounds, axis=0)
    ours = whole_diagram - equilibria
    theirs, whole = run - start_up, tuned.compile + tuned.equilibria + run
    cycles = f"{ours * 1e3:.1f} ms | {theirs * 1e3:.1f} ms | {ours / theirs:.2f}"
    fresh = f"{afresh * 1e3:.0f} ms | {whole * 1e3:.0f} ms | {afresh / whole:.2f}"
    fresh += f" | {_command_seconds(problem, folder):.1f} s"
    print(f"| {problem.name} | {cycles} | {tuned.settings} | {fresh} |", flush=True)
    return float(ours / theirs)


def report(names: list[str]) -> None:
    if not auto.is_installed():
        raise SystemExit("this comparison needs Debian's auto-07p and gfortran")
    print(
        "| Model | Cycles: bifurc | AUTO | Ratio | AUTO's settings | New model: bifurc | AUTO | Ratio | Command |"
    )
    print("|---" * 9 + "|")
    ratios = []
    for problem in (problem for problem in PROBLEMS if not names or problem.name in names):
        with tempfile.TemporaryDirectory() as folder:
            ratio = _compare(problem, Path(folder))
        ratios += [ratio] if ratio and len(problem.load().states) <= 6 else []
    if ratios:
        print(
            f"\nGeometric mean of the cycle ratios, up to six states: {statistics.geometric_mean(ratios):.2f}"
        )
