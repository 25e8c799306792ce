"""Choosing the equilibrium that a guess stands for: the one near it, or the one that its trajectory reaches."""

import numpy as np

from bifurc.arrays import Array
from bifurc.equilibria.scales import state_scales
from bifurc.equilibria.starts.roots import roots
from bifurc.equilibria.starts.start import find_equilibrium, newton
from bifurc.flow.fates import End, fates
from bifurc.flow.flow import Flow
from bifurc.model.system import System

# An equilibrium within this share of every state's size from the guess needs no rival.
_CLOSE = 0.2
# Newton's method may overshoot, so another equilibrium is preferred only if it is nearer by this factor.
_CLEARLY_NEARER = 1.5
_NEIGHBOURS = 24


def meant_equilibrium(system: System, guess: Array, values: Array) -> Array | None:
    """Newton's own answer, unless another is clearly nearer to the guess or keeps populations that it loses."""
    meant = system.as_meant()
    guess = meant.within_walls(guess, values)
    direct = find_equilibrium(meant, guess, values)
    if direct is not None and (np.abs(direct - guess) <= _CLOSE * np.abs(guess)).all():
        return direct
    rivals = [] if system.is_sparse else _rivals(meant, guess, values)
    candidates = [_in_first_turn(meant, state, guess, values) for state in [direct, *rivals]]
    present = (guess > 0) & meant.populations[system.kept]
    found = [state for state in candidates if state is not None]
    if not found:
        return None if meant is system else find_equilibrium(system, guess, values)
    losses = [int((state[present] <= 0).sum()) for state in found]
    fullest = np.array([state for state, loss in zip(found, losses) if loss == min(losses)])
    distances = _distances(fullest, guess, present)
    return fullest[0 if distances[0] <= _CLEARLY_NEARER * distances.min() else distances.argmin()]


def _rivals(system: System, guess: Array, values: Array) -> list[Array | None]:
    """Where the guess's trajectory goes, then where Newton's method goes from beside the guess."""
    guess = np.clip(guess, system.low[system.kept], system.high[system.kept])
    scale, random = state_scales(system, guess, values), np.random.default_rng(0)
    absent = system.absent_in(guess, values) & system.populations[system.kept]
    offsets = random.normal(size=(_NEIGHBOURS, system.size)) * np.geomspace(0.01, 0.3, _NEIGHBOURS)[:, None]
    starts = np.where(guess != 0, guess * np.exp(offsets), scale * offsets)
    starts = np.where(starts < system.low[system.kept], -starts, starts)
    beside = roots(system, starts, np.tile(values, (_NEIGHBOURS, 1)), scale, absent)
    beside = beside[np.isfinite(beside).all(axis=1)]
    _, first = np.unique(np.round(beside / scale, 6), axis=0, return_index=True)
    return [_reached(system, guess, values, scale), *beside[np.sort(first)]]


def _reached(system: System, guess: Array, values: Array, scale: Array) -> Array | None:
    """The equilibrium at which the trajectory rests, or round which it goes."""
    flow = Flow(system, scale)
    trajectory = flow.trajectory(guess, values)
    fate = next(fates(trajectory, flow.no_goals, looks=1))
    if fate.end in (End.UNBOUNDED, End.OUTSIDE):
        return None
    path = trajectory.path.later_half()
    centre = fate.state if fate.end is End.REST or len(path.rows) < 2 else path.mean(path.states)
    return newton(system, np.where(fate.absent, 0.0, centre), values)


def _in_first_turn(system: System, state: Array | None, guess: Array, values: Array) -> Array | None:
    """The same equilibrium with its angles next to the guess, if it is one there too and lies in the domain."""
    if state is None or not system.is_inside(state, values, np.abs(state) + np.finfo(float).tiny):
        return None
    moved = system.angles.nearest(state, guess)
    return state if (moved == state).all() else newton(system, moved, values)


def _distances(states: Array, guess: Array, present: Array) -> Array:
    """In logarithms for the populations that are there, and for other states relative to their largest size."""
    size = np.maximum(np.abs(states).max(axis=0), np.abs(guess))
    size = np.maximum(size, 1e-9 * size.max()) + np.finfo(float).tiny
    return np.linalg.norm(
        np.where(present & (states > 0), np.log(states / guess), (states - guess) / size), axis=1
    )
