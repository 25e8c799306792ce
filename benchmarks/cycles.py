"""Cycle branches, and whole diagrams of a new model, beside AUTO-07p at equal accuracy."""

import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bifurc
from benchmarks import auto
from benchmarks.problems import ACCURACY, PROBLEMS, Problem
from benchmarks.timing import seconds
from bifurc.explorer.assembly import as_diagram
from bifurc.explorer.cycles import CycleExplorer
from bifurc.explorer.equilibria import BranchExplorer, first_equilibrium
from bifurc.explorer.survey import Survey
from bifurc.model.system import System


def first_cycle_branch(problem: Problem) -> Callable[[], bifurc.Diagram]:
    """What `bifurc.diagram` does for the cycles of the first Hopf point, results included."""
    system = System(problem.load(), {problem.parameter: problem.span})
    equilibria = BranchExplorer(Survey(), system)
    equilibria.start_from(*first_equilibrium(system))
    hopf = next(event for event in equilibria.events if event.kind == "H")

    def follow() -> bifurc.Diagram:
        survey = equilibria.survey = Survey()
        CycleExplorer(equilibria, ACCURACY, 0).leave(hopf)
        track = survey.tracks[0]
        for value in problem.periods:
            for node in track.crossings(value):
                survey.register(track.curve.solution_event(node, value))
        return as_diagram(survey, system, ACCURACY)

    return follow


def _from_the_file(problem: Problem) -> None:
    first_cycle_branch(problem)()


def checked_end(problem: Problem, diagram: bifurc.Diagram) -> float:
    """Where the branch ends, once its values are known to be right."""
    periods = {point.parameters[problem.parameter]: point.period or 0.0 for point in diagram.points_of("LC")}
    if not problem.is_met(periods, [(p.kind, p.parameters[problem.parameter]) for p in diagram.points]):
        raise SystemExit(f"bifurc misses the accuracy on {problem.name}")
    return float(diagram.branches[0][problem.parameter][-1])


def _compare(problem: Problem, folder: Path) -> float | None:
    """Print one row. The programs take turns, so that a busy moment of the machine slows both."""
    follow = first_cycle_branch(problem)
    tuned = auto.tune(problem, folder, checked_end(problem, follow()))
    if tuned is None:
        print(
            f"| {problem.name} | {seconds(follow) * 1e3:.1f} ms | | | none reaches the accuracy | | | |",
            flush=True,
        )
        return None
    rounds = [
        (
            seconds(follow, 2),
            seconds(partial(_from_the_file, problem), 1),
            tuned.whole_run(),
            tuned.start_up(),
        )
        for _ in range(3 if len(problem.load().states) > 6 else 25)
    ]
    ours, afresh, run, start_up = np.min(rounds, axis=0)
    theirs, whole = run - start_up, tuned.compile + tuned.equilibria + run
    cycles = f"{ours * 1e3:.1f} ms | {theirs * 1e3:.1f} ms | {ours / theirs:.2f}"
    fresh = f"{afresh * 1e3:.0f} ms | {whole * 1e3:.0f} ms | {afresh / whole:.2f}"
    print(f"| {problem.name} | {cycles} | {tuned.settings} | {fresh} |", flush=True)
    return float(ours / theirs)


def report(names: list[str]) -> None:
    if not auto.is_installed():
        raise SystemExit("this comparison needs Debian's auto-07p and gfortran")
    print("| Model | Cycles: bifurc | AUTO | Ratio | AUTO's settings | New model: bifurc | AUTO | Ratio |")
    print("|---|---|---|---|---|---|---|---|")
    ratios = []
    for problem in (problem for problem in PROBLEMS if not names or problem.name in names):
        with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
            ratio = _compare(problem, Path(folder))
        ratios += [ratio] if ratio and len(problem.load().states) <= 6 else []
    if ratios:
        print(
            f"\nGeometric mean of the cycle ratios, up to six states: {statistics.geometric_mean(ratios):.2f}"
        )
