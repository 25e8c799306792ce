"""One curve of each kind across a box of two parameters, beside AUTO-07p at equal accuracy."""

import itertools
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bifurc
from benchmarks import auto
from benchmarks.problems import ACCURACY, Problem
from benchmarks.timing import seconds

_Settings = dict[str, Any]
_STEP_SHARES = (3, 1, 0.3, 0.1, 0.03, 0.01, 0.003)


@dataclass(frozen=True)
class _Curve:
    """It passes through the problem's branch, and runs from one end of the `second` parameter's range to the other."""

    kind: str
    problem: Problem
    second: str
    span: tuple[float, float]

    @property
    def is_of_cycles(self) -> bool:
        return self.kind in ("LPC", "PD")


_CURVES = (
    _Curve("LP", Problem("morris_lecar_1", "cur", (20, 60)), "gK", (7, 9)),
    _Curve("H", Problem("marik", "V", (1, 8)), "m", (5, 9)),
    _Curve("LPC", Problem("morris_lecar_1", "cur", (60, 160)), "gK", (7, 9)),
    _Curve("PD", Problem("hastings_powell", "b1", (1.5, 2.34)), "d2", (0.008, 0.0102)),
)


@dataclass(frozen=True)
class _Outcome:
    """`ends` are the first parameter's values at the curve's ends, in rising order."""

    seconds: float
    rows: int
    ends: list[float]

    def is_at(self, true: "_Outcome") -> bool:
        return bool(np.abs(np.divide(self.ends, true.ends) - 1).max() < ACCURACY)


def _ours(curve: _Curve) -> _Outcome:
    """Its time is what the diagram takes beyond the two branches that lead to the curve."""
    draw = partial(bifurc.diagram, curve.problem.load(), search=False, doublings=0, tolerance=ACCURACY)
    first, second = {curve.problem.parameter: curve.problem.span}, {curve.second: curve.span}
    (branch,) = draw(first | second).branches_of(curve.kind)
    kinds = [False, True] if curve.is_of_cycles else [False]
    rounds = [
        [
            [seconds(partial(draw, vary, cycles=kind), 1) for vary in (first | second, first, second)]
            for kind in kinds
        ]
        for _ in range(40)
    ]
    own = np.median(np.diff(np.array(rounds) @ [1, -1, -1], prepend=0.0)[:, -1])
    ends = branch[curve.problem.parameter][[branch[curve.second].argmin(), branch[curve.second].argmax()]]
    return _Outcome(float(own), len(branch), sorted(ends.tolist()))


class _Auto:
    """AUTO with the curve's first point at hand. Finding that is not timed."""

    def __init__(self, curve: _Curve, folder: Path) -> None:
        self.runner = runner = auto.Runner(
            curve.problem, folder, "LP" if curve.kind == "LP" else "H", [curve.second]
        )
        second = runner.names[curve.second]
        self.base: _Settings = {"ISW": 2, "ICP": [runner.name, second], "UZSTOP": {second: list(curve.span)}}
        if curve.is_of_cycles:
            rows = runner.run(runner.cycle_settings(200, 5, runner.size / 100))[1]
            runner.restart_from(next(row for row in rows if auto.KINDS.get(row.kind) == curve.kind))
            self.base |= {"IPS": 2, "ICP": [runner.name, second, "PERIOD"]}
            # This run only makes the starting data.
            rows = runner.run(self.base | {"IRS": runner.start, "NTST": 200, "NCOL": 5})[1]
            runner.restart_from(rows[-1])

    def both_ways(self, mesh: tuple[int, int], share: float, tolerance: float) -> list[_Settings]:
        step = share * self.runner.size
        own = {
            "IRS": self.runner.start,
            "NTST": mesh[0],
            "NCOL": mesh[1],
            "DSMAX": step,
            "DSMIN": step / 1e7,
            "IIS": 0,
        }
        own |= dict.fromkeys(("EPSL", "EPSU", "EPSS"), tolerance)
        return [self.base | own | {"DS": sign * step / 10} for sign in (1, -1)]

    def follow(self, both: list[_Settings], limit: float) -> _Outcome:
        with suppress(subprocess.SubprocessError):
            times, runs = zip(*(self.runner.run(settings, limit) for settings in both))
            if all(rows and abs(rows[-1].kind) % 10 == auto.STOP for rows in runs):
                return _Outcome(
                    sum(times), sum(map(len, runs)) - 1, sorted(rows[-1].parameter for rows in runs)
                )
        return _Outcome(np.inf, 0, [np.nan, np.nan])


def _compare(curve: _Curve, folder: Path) -> str:
    peer, ours = _Auto(curve, folder), _ours(curve)
    true = peer.follow(peer.both_ways((200, 5), 0.01, 1e-8), 300)
    if not ours.is_at(true):
        raise SystemExit(f"bifurc misses the accuracy on {curve.problem.name}: {ours.ends}, for {true.ends}")
    meshes = itertools.product(auto.INTERVALS, (4, 5, 7)) if curve.is_of_cycles else [(4, 4)]
    right: list[tuple[_Outcome, list[_Settings]]] = []
    for mesh, share, tolerance in itertools.product(meshes, _STEP_SHARES, auto.TOLERANCES):
        if right and mesh[0] > 2 * right[0][1][0]["NTST"]:
            break
        if (outcome := peer.follow(both := peer.both_ways(mesh, share, tolerance), 0.5)).is_at(true):
            right.append((outcome, both))
    row = f"| {curve.kind} | {curve.problem.name} | {ours.seconds * 1e3:.1f} ms, {ours.rows} rows |"
    for least_rows in (0, ours.rows):
        fitting = sorted(
            (pair for pair in right if pair[0].rows >= least_rows), key=lambda pair: pair[0].seconds
        )
        theirs, rows = min((peer.runner.net_seconds(both), outcome.rows) for outcome, both in fitting[:2])
        theirs, rows = (theirs * least_rows / rows, least_rows) if least_rows else (theirs, rows)
        row += f" {theirs * 1e3:.2f} ms, {rows} rows | {ours.seconds / theirs:.2g} |"
    return row


def report() -> None:
    if not auto.is_installed():
        raise SystemExit("this comparison needs Debian's auto-07p and gfortran")
    print(
        "| Curve | Model | bifurc | AUTO, any steps | Ratio | AUTO, as many rows | Ratio |\n"
        + "|---" * 7
        + "|"
    )
    for curve in _CURVES:
        with tempfile.TemporaryDirectory() as folder:
            print(_compare(curve, Path(folder)), flush=True)
