"""The fast flow, from a state to the sheet on which it lands."""

import warnings

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.simulation.paths.lsoda import integrating, lsoda
from bifurc.slowfast.split import Split, block

_MOST_STEPS = 4000
_STEPS_PER_LOOK = 10


def jump(split: Split, scale: Array, start: Array, moving: Array) -> Array:
    """The states on the way, the last of them on the manifold. Only the fast states in `moving` change."""

    def placed(x: Array) -> Array:
        z = start.copy()
        z[moving] = x
        return z

    rate = np.abs(np.nan_to_num(split.jacobian(start, scale)[moving])).max() or 1.0
    solving = lsoda(
        lambda _, x: split.rates(placed(x))[moving],
        *(0.0, start[moving], 1e200),
        first_step=1e-3 / rate,
        rtol=1e-7,
        atol=1e-11 * scale[moving],
    )
    rows = [start]
    with integrating(), warnings.catch_warnings(action="ignore"), solving as solver:
        for count in range(_MOST_STEPS):
            if not count % _STEPS_PER_LOOK and (end := _landing(split, scale, rows[-1], moving)) is not None:
                return np.array([*rows, end])
            if count == 10 * _STEPS_PER_LOOK and np.abs((rows[-1] - start) / scale).max() < 1e-13:
                raise AnalysisError(f"{split.describe(start)} is on a sheet that does not attract")
            solver.step()
            if solver.status != "running" or not np.abs(solver.y / scale[moving]).max() < 1e9:
                raise AnalysisError(f"the jump from {split.describe(start)} lands on no attracting sheet")
            rows.append(placed(solver.y))
    raise AnalysisError(
        f"after the jump from {split.describe(start)} the fast states keep oscillating, as in a burst"
    )


def _landing(split: Split, scale: Array, z: Array, moving: Array) -> Array | None:
    """The attracting point of the manifold that z is very near to, if there is one."""
    z = z.copy()
    for allowed in (1e-4, 1e-5, 1e-7, 1e-10):
        matrix, rates = block(split.jacobian(z, scale), moving, moving), (split.rates(z) / scale)[moving]
        if not np.isfinite(matrix).all() or np.linalg.eigvals(matrix).real.max() >= 0:
            return None
        step = np.linalg.solve(matrix, rates)
        if not np.abs(step).max() < allowed:
            return None
        z[moving] -= step * scale[moving]
    z[moving] = np.where(np.abs(z[moving]) < 1e-15 * scale[moving], 0.0, z[moving])
    return z
