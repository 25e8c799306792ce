"""States that are angles: the rates repeat when one of them is moved on by a whole turn."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField

# A turn is sought among this many multiples of half the longest period of the sines that hold the state.
_MULTIPLES = 12


def turns(field: VectorField, samples: Sequence[Array]) -> Array:
    """For each state, the least shift that leaves the rates as they are for all sampled parameters, or 0."""
    found = np.zeros(field.size)
    columns, frequencies = field.once("frequencies", lambda: _frequencies(field))
    if frequencies is None:
        return found
    speeds = np.abs(frequencies(found, samples[0]))
    probes = np.cos(np.outer([1.0, 2.3, 3.7], np.arange(1, field.size + 1))) + 1.1
    for index in np.unique(columns[speeds > 0]):
        half = math.pi / speeds[(columns == index) & (speeds > 0)].min()
        for shift in half * np.arange(1, _MULTIPLES + 1):
            if _repeats(field, probes, probes + shift * (np.arange(field.size) == index), samples):
                found[index] = shift
                break
    return found


def nearest_turn(state: Array, reference: Array, turn: Array) -> Array:
    """The state with each angle moved by whole turns, to within half a turn of the reference."""
    if not turn.any():
        return state
    return state - turn * np.round((state - reference) / np.where(turn > 0, turn, np.inf))


def _frequencies(field: VectorField) -> tuple[Array, CompiledFunction | None]:
    """The constant factors with which states enter trigonometric functions, and the state of each."""
    phases = [node.args[0] for node in ex.walk(field.rates) if node.op in ("sin", "cos", "tan")]
    slopes = [pair for row in sparse_jacobian(phases, field.states) for pair in row.items()]
    moving = ex.depending_on([slope for _, slope in slopes], field.states)
    constant = [(index, slope) for index, slope in slopes if slope not in moving]
    if not constant:
        return np.zeros(0, int), None
    columns, factors = zip(*constant)
    return np.array(columns), CompiledFunction(factors, field.states, field.parameters)


def _repeats(field: VectorField, points: Array, moved: Array, samples: Sequence[Array]) -> bool:
    pairs = ((field.evaluate(points, values), field.evaluate(moved, values)) for values in samples)
    return all((np.abs(here - there) <= 1e-11 * np.abs(here).max(axis=0)).all() for here, there in pairs)
