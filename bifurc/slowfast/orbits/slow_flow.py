"""The flow on the critical manifold, and arcs along it up to where an orbit must leave."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.slowfast.geometry.fold import Fold
from bifurc.slowfast.geometry.time_scales import TimeScales
from bifurc.slowfast.results import Arc
from bifurc.slowfast.split import Split, block

_MOST_STEPS = 600
_SAMPLES_PER_STEP = 8
_AT_REST = 1e-7
_HOPF_NOTE = (
    "past a Hopf point this is the longest possible delay: a buffer point, or any noise, ends it sooner"
)


def desingularised(split: Split, z: Array, active: Array, scale: Array) -> tuple[Array, float, float]:
    """The reduced flow times a factor that keeps it finite at folds; that factor; and det(-f_x) / factor.

    The factor is the least singular value of f_x, with the sign of det(-f_x). Only the `active` fast
    states move.
    """
    jacobian, rates = split.jacobian(z, scale), split.rates(z) / scale
    velocity = np.zeros(len(z))
    if not len(active):
        velocity[split.slow] = rates[split.slow]
        return velocity * scale, 1.0, 1.0
    if len(active) == 1:
        factor = -float(jacobian[active[0], active[0]])
        velocity[active], velocity[split.slow] = (
            jacobian[active[0], split.slow] @ rates[split.slow],
            factor * rates[split.slow],
        )
        return velocity * scale, factor, 1.0
    left, sizes, right = np.linalg.svd(np.nan_to_num(-block(jacobian, active, active)))
    sign = np.sign(np.linalg.det(left @ right))
    shares = np.append(sizes[-1] / sizes[:-1], 1.0)
    velocity[active] = (
        sign * (rates[split.slow] @ block(jacobian, active, split.slow).T @ left * shares) @ right
    )
    velocity[split.slow] = sign * sizes[-1] * rates[split.slow]
    return velocity * scale, float(sign * sizes[-1]), float(sizes[:-1].prod())


class SlowArc:
    """Follows the slow flow from `start`, on an attracting part of the manifold.

    Each fast state that is pinned there has a depth: the logarithm of the orbit's distance from the sheet,
    as the integral of the eigenvalue across it. The orbit leaves when a depth is back at zero. `depths`
    has an entry for each state; the other fast states share one more, which matters after a Hopf point.
    The integration is of (z, depths, that depth, time), in the time of the desingularised flow.
    """

    def __init__(self, split: Split, scale: Array, rates: TimeScales, start: Array, depths: Array) -> None:
        self.split, self.scale, self.rates, self.size = split, scale, rates, len(start)
        self.pinned = split.pinned(start, scale)
        self.active = np.setdiff1d(split.fast, self.pinned)
        self.groups = _coupled_groups(split.jacobian(start, scale), self.pinned)
        self._first = np.concatenate([start, depths, [0.0, 0.0]])

    def growth(self, z: Array) -> Array:
        """The rate of change of each depth."""
        jacobian, rates = self.split.jacobian(z, self.scale), np.zeros(self.size + 1)
        for group in self.groups:
            rates[group] = _leading(block(jacobian, group, group))
        rates[-1] = _leading(block(jacobian, self.active, self.active)) if len(self.active) else 0.0
        return rates

    def _rates(self, _time: float, u: Array) -> Array:
        z = u[: self.size]
        velocity, factor, _ = desingularised(self.split, z, self.active, self.scale)
        pace = 1 / np.hypot(factor, self.rates.fast) if len(self.active) else 1.0
        return pace * np.concatenate([velocity, factor * self.growth(z), [factor]])

    def _excess(self, u: Array) -> Array:
        """Numbers of which one turns positive where the arc ends: the depths, and -det(-f_x)."""
        matrix = block(self.split.jacobian(u[: self.size], self.scale), self.active, self.active)
        return np.append(u[self.size : -1], -np.linalg.det(-matrix))

    def follow(self) -> tuple[Arc, Array]:
        """The arc, and the depths at its end."""
        from scipy.integrate import DOP853

        # A population that becomes tiny must keep its digits, since it may grow back.
        is_population = np.array(self.split.field.is_multiplicative) & (self._first[: self.size] != 0)
        is_population[self.split.fast] = False
        sizes = np.where(is_population, 1e-200, self.scale)
        sizes = np.concatenate([sizes, [self.rates.ratio] * (self.size + 1), [1 / self.rates.slow]])
        step = 1e-3 / self.rates.slow
        solver = DOP853(self._rates, 0.0, self._first, 1e200, rtol=1e-12, atol=1e-13 * sizes, first_step=step)
        rows, end = [self._first], None
        for _ in range(_MOST_STEPS):
            solver.step()
            if solver.status != "running" or np.abs(solver.y[: self.size] / self.scale).max() > 1e6:
                break
            if end := self._sample(solver, rows) or self._rest(solver, is_population):
                break
        table, end = np.array(rows), end or "no end"
        states = self.split.as_columns(table[:, : self.size])
        arc = Arc("slow", table[:, -1], states, end, _HOPF_NOTE if end == "delayed Hopf" else "")
        return arc, table[-1, self.size : 2 * self.size].copy()

    def _sample(self, solver: Any, rows: list[Array]) -> str | None:
        """Add the last step's rows, up to the arc's end if that is within it."""
        path, times = solver.dense_output(), np.linspace(solver.t_old, solver.t, _SAMPLES_PER_STEP + 1)
        for before, after, u in zip(times, times[1:], path(times[1:]).T):
            ends = [(self._end_time(path, k, before, after), k) for k in np.flatnonzero(self._excess(u) > 0)]
            if ends:
                time, which = min(ends)
                rows.append(path(time))
                if which == self.size + 1:
                    return self._singular_end(rows[-1][: self.size], is_at_rest=False)
                return "delayed Hopf" if which == self.size else "exit"
            rows.append(u)
        return None

    def _end_time(self, path: Callable[[float], Array], which: Any, before: float, after: float) -> float:
        from scipy.optimize import brentq

        def excess(time: float) -> float:
            return float(self._excess(path(time))[which])

        return brentq(excess, before, after, xtol=1e-15 * after) if excess(before) < 0 else before

    def _rest(self, solver: Any, is_population: Array) -> str | None:
        z, velocity = solver.y[: self.size], solver.f[: self.size]
        sizes = np.where(is_population & (velocity * z > 0), np.abs(z), self.scale)
        if np.abs(velocity / sizes).max() > _AT_REST * self.rates.slow:
            return None
        if solver.f[-1] < 1e-3:
            return self._singular_end(z, is_at_rest=True)
        return "equilibrium" if self.growth(z).max() <= 0 else None

    def _singular_end(self, z: Array, is_at_rest: bool) -> str:
        fold = Fold(self.split, z, self.scale)
        if np.abs(fold.pull).max() < 1e-4 * self.rates.fast:
            return "crossing"
        is_tangent = abs(fold.drift) < 1e-6 * np.abs(fold.pull).max() * self.rates.slow
        return "folded singularity" if is_at_rest or is_tangent else "fold"


def _leading(matrix: Array) -> float:
    return float(matrix[0, 0] if len(matrix) == 1 else np.linalg.eigvals(np.nan_to_num(matrix)).real.max())


def _coupled_groups(jacobian: Array, pinned: Array) -> list[Array]:
    """The pinned states in groups that feed each other, such as the stages of one species."""
    reaches = (block(jacobian, pinned, pinned) != 0) | np.eye(len(pinned), dtype=bool)
    reaches = np.linalg.matrix_power(reaches, len(pinned))
    return [pinned[row] for row in np.unique(reaches & reaches.T, axis=0)] if len(pinned) else []
