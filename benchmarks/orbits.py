"""An orbit diagram of Rossler's model beside a loop over solve_ivp that finds as many peaks, as accurately.

The loop would take many minutes, so it is timed on a sample of the values. It computes no exponents.
"""

import time

import numpy as np
from scipy.integrate import solve_ivp

import bifurc
from bifurc.arrays import Array
from bifurc.portraits.peaks import KEPT, SETTLING

MODEL = bifurc.Model(
    {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
    parameters={"c": 2},
    states={"x": 1, "y": 1, "z": 0},
)
SPAN, COUNT = (2.0, 8.0), 1000
# The rows at which the loop is timed, and those with a stable cycle, at which peaks can be compared.
_TIMED, _PERIODIC = range(50, COUNT, 150), (50, 200, 333, 545)
_LAP = 5.85


def peaks_by_scipy(c: float, method: str, tolerance: float) -> Array:
    def rates(_: float, u: Array) -> list[float]:
        x, y, z = u
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c)]

    def is_peak(_: float, u: Array) -> float:
        return -u[1] - u[2]

    is_peak.direction = -1  # type: ignore[attr-defined]
    span = (0, (SETTLING + KEPT) * _LAP)
    path = solve_ivp(rates, span, [1, 1, 0], method, [], events=is_peak, rtol=tolerance, atol=tolerance)
    return path.y_events[0][-KEPT // 2 :, 0]


def report() -> None:
    bifurc.orbit_diagram(MODEL, {"c": SPAN}, count=2)
    start = time.perf_counter()
    ours = bifurc.orbit_diagram(MODEL, {"c": SPAN}, count=COUNT)
    own_time, values = time.perf_counter() - start, ours.values
    truths = [peaks_by_scipy(values[row], "DOP853", 1e-12) for row in _PERIODIC]

    def error(found: list[Array]) -> float:
        return max(np.abs(own[:, None] - true).min(axis=1).max() for own, true in zip(found, truths))

    own_error = error([ours.peaks["up"][row, -KEPT // 2 :] for row in _PERIODIC])
    print("| Program | Tolerance | Error of the peaks | Time | Over bifurc |\n|---|---|---|---|---|")
    print(f"| bifurc | | {own_error:.0e} | {own_time:.1f} s | 1 |", flush=True)
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in 10 ** -np.arange(4, 11, 0.5):
            if (
                reached := error([peaks_by_scipy(values[row], method, tolerance) for row in _PERIODIC])
            ) <= own_error:
                break
        start = time.perf_counter()
        for row in _TIMED:
            peaks_by_scipy(values[row], method, tolerance)
        whole = (time.perf_counter() - start) * len(ours.peaks) * COUNT / len(_TIMED)
        print(
            f"| {method} | {tolerance:.0e} | {reached:.0e} | {whole:.0f} s | {whole / own_time:.0f} |",
            flush=True,
        )
