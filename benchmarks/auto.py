"""Running Debian's AUTO-07p on a problem, with the cheapest settings that reach the accuracy."""

import itertools
import os
import resource
import shutil
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bifurc
from benchmarks.problems import ACCURACY, Problem
from bifurc.formats import auto

LIBRARY = Path("/usr/lib/auto-07p/lib")
KINDS = {2: "LP", 3: "H", 5: "LPC", 6: "BPC", 7: "PD", 8: "NS"}
_HOPF, STOP = 3, 4
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-7)
INTERVALS = (4, 6, 8, 11, 15, 20, 30, 45, 70, 100, 150, 220)


@dataclass(frozen=True)
class Tuned:
    """AUTO at its best settings: its times to compile and to find the Hopf point, and a way to time its cycles."""

    compile: float
    equilibria: float
    settings: str
    whole_run: Callable[[], float]
    start_up: Callable[[], float]


@dataclass(frozen=True)
class Row:
    kind: int
    label: int
    parameter: float
    period: float


def is_installed() -> bool:
    return LIBRARY.is_dir() and shutil.which("gfortran") is not None


def _child_seconds(command: list[str], folder: Path, limit: float = 600) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True, timeout=limit)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


class Runner:
    """Compiles the model, and leaves AUTO's first point of this kind ready as the label `start`."""

    def __init__(
        self, problem: Problem, folder: Path, kind: str = "H", also_free: Sequence[str] = ()
    ) -> None:
        self.problem, self.folder, model = problem, folder, problem.load()
        vary = {problem.parameter: problem.span}
        # AUTO is handed a start on the right branch, just before the point.
        diagram = bifurc.diagram(model, vary, cycles=False, search=False)
        branch = next(branch for branch in diagram.branches if f"{kind}1" in branch.points)
        row = branch.points[f"{kind}1"]
        start = {name: float(column[row - 1]) for name, column in (branch.states | branch.parameters).items()}
        model = model.with_values(start)
        (folder / "model.f90").write_text(auto.equations_file(model, free=[problem.parameter, *also_free]))
        objects = sorted(map(str, LIBRARY.glob("*.o")))
        command = ["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model"]
        self.compile = min(_child_seconds(command, folder) for _ in range(3))
        self.names = auto.auto_names(model)
        self.name = self.names[problem.parameter]
        self.base: dict[str, Any] = auto.constants(model, vary) | {
            "IID": 0,
            "NMX": 1500,
            "NPR": 100_000,
            "MXBF": 0,
        }
        self.size = self.base["DSMAX"] * 50
        gap = max(
            abs(float(column[row] - column[row - 1]))
            for column in (branch.states | branch.parameters).values()
        )
        heading = 1 if branch[problem.parameter][row] > start[problem.parameter] else -1
        self.equilibria, rows = self.run({"DS": heading * gap / 10, "DSMAX": gap})
        self.restart_from(next(row for row in rows if KINDS.get(row.kind) == kind))

    def restart_from(self, row: Row) -> None:
        """A labelled row of the last run."""
        self.start = row.label
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")

    def run(self, settings: dict[str, Any], limit: float = 600) -> tuple[float, list[Row]]:
        (self.folder / "fort.2").write_text(auto.constants_file(self.base | settings))
        seconds = _child_seconds(["./model"], self.folder, limit)
        lines = (line.split() for line in (self.folder / "fort.7").read_text().splitlines())
        rows = [Row(int(c[2]), int(c[3]), float(c[4]), float(c[-1])) for c in lines if c and c[0] != "0"]
        return seconds, rows

    def net_seconds(self, runs: list[dict[str, Any]]) -> float:
        """Of these runs, less that of starting and stopping at once. Each is timed in turn with its start."""
        pairs = [[[self.run(own)[0], self.run(own | {"NMX": 1})[0]] for own in runs] for _ in range(100)]
        return float(np.median(np.sum(pairs, axis=1) @ [1, -1]))

    def cycle_settings(self, intervals: int, points: int, step: float) -> dict[str, Any]:
        inner = [at for at in self.problem.periods if at not in self.problem.span]
        stops = dict(self.base["UZSTOP"])
        if any(kind == "HOM" for kind, *_ in self.problem.points):
            stops["PERIOD"] = [6.5]  # the shortest period at which the parameter has converged
        return {
            **{"IPS": 2, "IRS": self.start, "ICP": [self.name, "PERIOD"], "NTST": intervals, "NCOL": points},
            **{"DS": step / 10, "DSMAX": step, "DSMIN": step / 1e7, "EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-7},
            "UZSTOP": stops,
        } | ({"UZR": {self.name: inner}} if inner else {})

    def is_right(self, rows: list[Row], end: float) -> bool:
        periods = {
            at: row.period
            for row in rows
            for at in self.problem.periods
            if abs(row.parameter / at - 1) < 1e-6
        }
        points = [(KINDS.get(row.kind, ""), row.parameter) for row in rows] + [("HOM", rows[-1].parameter)]
        return self.problem.is_met(periods, points) and abs(rows[-1].parameter / end - 1) < 1e-2


def _loosened(runner: Runner, settings: dict[str, Any], end: float) -> dict[str, Any]:
    """The quickest of the tolerances that still reach the accuracy."""
    timed = []
    for newton, location in itertools.product(TOLERANCES, TOLERANCES):
        trial = settings | {"EPSL": newton, "EPSU": newton, "EPSS": location}
        with suppress(subprocess.SubprocessError):
            seconds, rows = runner.run(trial, limit=20)
            if rows and runner.is_right(rows, end):
                again = [runner.run(trial)[0] for _ in range(2 if seconds < 1 else 0)]
                timed.append((min([seconds, *again]), trial))
        if len(timed) > 2 and timed[0][0] > 1:
            break
    return min(timed, key=lambda pair: pair[0], default=(0.0, settings))[1]


def tune_equilibria(problem: Problem, folder: Path, hopf: float) -> Callable[[], float] | None:
    """A way to time the quickest pair of runs that cover the range and get the Hopf point to the accuracy."""
    runner, best = Runner(problem, folder), None
    for share, tolerance in itertools.product((1, 0.3, 0.1, 0.03, 0.01), TOLERANCES):
        step = share * runner.size
        both = [
            {
                "DS": sign * step / 10,
                "DSMAX": step,
                "EPSL": tolerance,
                "EPSU": tolerance,
                "EPSS": tolerance,
                "IIS": 0,
            }
            for sign in (1, -1)
        ]
        try:
            runs = [runner.run(settings, limit=2)[1] for settings in both]
        except subprocess.SubprocessError:
            continue
        is_found = any(
            r.kind == _HOPF and abs(r.parameter / hopf - 1) < ACCURACY for rows in runs for r in rows
        )
        if is_found and all(abs(rows[-1].kind) == STOP for rows in runs):
            best = min(best or (np.inf, both), (sum(map(len, runs)), both), key=lambda pair: pair[0])
    if best is None:
        return None
    return partial(runner.net_seconds, best[1])


def tune(problem: Problem, folder: Path, end: float) -> Tuned | None:
    """Search meshes and steps for the quickest run that is right and gets to the parameter value `end`."""
    runner = Runner(problem, folder)
    best: tuple[float, dict[str, Any]] | None = None
    is_large = runner.base["NDIM"] > 6
    meshes = itertools.product(INTERVALS[2:6], [4]) if is_large else itertools.product(INTERVALS, (4, 5, 7))
    for (intervals, points), share in itertools.product(
        meshes, (0.3, 0.1, 0.03, 0.01) if is_large else (3, 1, 0.3, 0.1, 0.03)
    ):
        settings = runner.cycle_settings(intervals, points, share * runner.size)
        try:
            rows = runner.run(settings, limit=3 * best[0] + 0.1 if best else 20 if is_large else 1.5)[1]
        except subprocess.SubprocessError:
            continue
        # AUTO does not stop at a second Hopf point by itself; it is told how many steps to take.
        arrival = next((k for k, row in enumerate(rows) if abs(row.parameter / end - 1) < 1e-2), None)
        if arrival is not None and abs(rows[-1].kind) != STOP:
            rows, settings["NMX"] = rows[: arrival + 1], arrival + 2
        if rows and runner.is_right(rows, end):
            seconds = runner.run(settings)[0]
            best = min(best or (seconds, settings), (seconds, settings), key=lambda pair: pair[0])
        if best and intervals > 2.5 * best[1]["NTST"]:
            break
    if best is None:
        return None
    chosen = _loosened(runner, best[1] | {"IIS": 0}, end)
    return Tuned(
        runner.compile,
        runner.equilibria,
        f"NTST {chosen['NTST']}, NCOL {chosen['NCOL']}, DSMAX {chosen['DSMAX']:.2g}, EPSL {chosen['EPSL']:g}",
        lambda: runner.run(chosen)[0],
        lambda: runner.run(chosen | {"NMX": 1})[0],
    )
