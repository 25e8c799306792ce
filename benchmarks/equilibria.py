"""A branch of equilibria with its Hopf point, beside AUTO-07p at equal accuracy."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import bifurc
from benchmarks import auto
from benchmarks.problems import PROBLEMS
from benchmarks.timing import seconds


def report() -> None:
    if not auto.is_installed():
        raise SystemExit("this comparison needs Debian's auto-07p and gfortran")
    print("| Model | bifurc | AUTO | Ratio |\n|---|---|---|---|")
    for problem in PROBLEMS:
        follow = partial(bifurc.follow, problem.load(), {problem.parameter: problem.span})
        if not (hopfs := follow().points_of("H")):
            continue
        with tempfile.TemporaryDirectory() as folder:
            timer = auto.tune_equilibria(problem, Path(folder), hopfs[0].parameters[problem.parameter])
            ours, theirs = median(seconds(follow, 1) for _ in range(50)), timer() if timer else None
        peer = f"{theirs * 1e3:.2f} ms | {ours / theirs:.1f}" if theirs else "no setting covers the range |"
        print(f"| {problem.name} | {ours * 1e3:.1f} ms | {peer} |", flush=True)
