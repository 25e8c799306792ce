"""Ensembles against plain scalar Numba loops, per core: python benchmarks/ensembles.py

Each side takes the same steps, random numbers included. They alternate, and are timed by processor time.
bifurc is timed through `extinction`, with its checks and bookkeeping; compilation is left out on both sides.
The exit status is 1 if a ratio misses its target.
"""

import math
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np

import bifurc

ROUNDS = 7
RUNS, STEPS, STEP = 512, 400_000, 1e-4
SCALAR_STEPS = 5_000_000

CAMPILLO = bifurc.load("campillo").with_values(m=0.6645, x=2, y=0.5)
GRAZING = bifurc.Model(
    {"x": "r*x*exp(-x) - c*x^n/(1 + x^n)"},
    {"r": 3, "c": 1, "n": 2.5},
    {"x": 1},
    stochastic={"noise": {"births": {"x": "sqrt(x/size)"}}, "barriers": {"x": "1/size"}},
)


@numba.njit
def campillo_loop(random: np.random.Generator, steps: int, size: float, m: float, eps: float) -> float:
    x, y = 2.0, 0.5
    prey_noise, predator_noise = math.sqrt(4 * STEP / (size * eps)), math.sqrt(STEP * eps / size)
    for _ in range(steps):
        growth, captures = 0.5 * x * (2 - x), x / (0.4 + x) * y
        kick = math.sqrt(max(growth * captures / (growth + captures), 0.0)) * random.standard_normal()
        x += STEP / eps * (growth - captures) - prey_noise * kick
        y += STEP * (captures - m * y) + predator_noise * kick
        if x < 1 / size:
            return 0.0
    return x


@numba.njit
def grazing_loop(random: np.random.Generator, steps: int, size: float, r: float, c: float, n: float) -> float:
    x = 1.0
    for _ in range(steps):
        hill = x**n
        rate = r * x * math.exp(-x) - c * hill / (1 + hill)
        x += STEP * rate + math.sqrt(x * (STEP / size)) * random.standard_normal()
        if x < 1 / size:
            return 0.0
    return x


def nanoseconds(work: Callable[[], bool], steps: int) -> float:
    began = time.process_time()
    if not work():
        raise RuntimeError("a run died out, so fewer steps were taken than are counted")
    return (time.process_time() - began) / steps * 1e9


def compare(name: str, model: bifurc.Model, loop: Callable[..., float], target: float | None) -> bool:
    size, random = 1e10, np.random.default_rng(1)
    scalar = partial(loop, random, SCALAR_STEPS, size, *model.parameters.values())
    lanes = partial(
        bifurc.extinction, model, STEPS * STEP, runs=RUNS, size=size, step=STEP, seed=1, workers=1
    )
    _warm_up, *pairs = (
        (
            nanoseconds(lambda: scalar() > 0, SCALAR_STEPS),
            nanoseconds(lambda: not lanes().extinct, RUNS * STEPS),
        )
        for _ in range(ROUNDS + 1)
    )
    ratios = [slow / fast for slow, fast in pairs]
    slow, fast, ratio = map(statistics.median, (*zip(*pairs), ratios))
    spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
    print(f"{name}: scalar loop {slow:.1f} ns a step, bifurc {fast:.2f} ns; ratio {ratio:.1f} ({spread})")
    return target is None or ratio >= target


def main() -> int:
    met = [
        compare("campillo", CAMPILLO, campillo_loop, target=6),
        compare("with exp and a power", GRAZING, grazing_loop, target=None),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
