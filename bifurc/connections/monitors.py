"""The test functions along a curve of connecting orbits (after Champneys and Kuznetsov 1994)."""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.fitting import MOST_RATIO
from bifurc.connections.problem import Connection, eigenvalue_slope
from bifurc.cycles.stability.births import leading

# The saddle value; then, for the unstable side and the stable one: a focus, an orbit flip and an inclination flip.
_KINDS = ("NSA", "SF", "SF", "OF", "OF", "IF", "IF")
SIDES = (None, *("unstable", "stable") * 3)
FOCI, FLIPS = (1, 2), (3, 4, 5, 6)
LIMITS = 4
# In shares of the rates, and of a tail: smaller values of a test are noise.
_RATE_NOISE, _TAIL_NOISE = 1e-7, 1e-6
# At a fold the parameters push the equilibrium along its null vector by more than this share of their whole push.
_PUSHED = 1e-4


def tests(connection: Connection, reference: Connection | None) -> tuple[list[float], list[float]]:
    """The monitors and their noise, oriented like those of the reference. Only the loop of a saddle has any."""
    ends, spectrum = connection.layout.ends, connection.spectra[0]
    found, noise = [math.nan] * len(_KINDS), [0.0] * len(_KINDS)
    if ends.offset is None or ends.is_central:
        return found, noise
    rates = [abs(value.real) for value in leading(spectrum.values, ends.leaving)]
    found[0], noise[0] = rates[0] - rates[1], _RATE_NOISE * sum(rates)
    for side, values in enumerate((spectrum.values[: ends.leaving][::-1], spectrum.values[ends.leaving :])):
        if len(values) < 2:
            continue
        first, second = values[:2]
        found[1 + side] = -(first.imag**2) if first.imag else (first.real - second.real) ** 2 / 4
        noise[1 + side] = (_RATE_NOISE * abs(first)) ** 2
        if found[1 + side] <= noise[1 + side]:
            continue
        left, right = _oriented(connection, reference, side)
        offset = connection.offsets[side]
        found[3 + side], noise[3 + side] = left @ offset, _TAIL_NOISE * np.abs(left) @ np.abs(offset)
        if rates[side] < MOST_RATIO * rates[1 - side]:
            along = connection.tangent[-2:] / connection.layout.scale[-2:]
            # Its leading part also vanishes with that eigenvalue, at a fold.
            adjoint = [along[1], -along[0]] @ connection.adjoints[:, side - 1] / (first.real or math.nan)
            found[5 + side], noise[5 + side] = adjoint @ right, _TAIL_NOISE * np.abs(adjoint).max()
    return found, noise


def _oriented(connection: Connection, reference: Connection | None, side: int) -> tuple[Array, Array]:
    left, right = connection.spectra[0].vectors(connection.layout.ends.leaving - 1 + side)
    known = None if reference is None else reference.directions.get(side)
    sign = -1.0 if known is not None and known @ right < 0 else 1.0
    connection.directions[side] = sign * right
    return sign * left, sign * right


def kind(index: int, connection: Connection) -> str:
    is_focus = any(
        value.imag for value in leading(connection.spectra[0].values, connection.layout.ends.leaving)
    )
    return "NSF" if index == 0 and is_focus else _KINDS[index]


def limits(connection: Connection) -> Array:
    """Positive while the equilibria are saddles: the leading rates at the origin and at the target. For a saddle-node,
    positive while the orbit leaves and arrives along the centre's flow, and the other eigenvalues are off the axis."""
    layout, ends = connection.layout, connection.layout.ends
    origin, target = (spectrum.values.real / np.abs(spectrum.values).max() for spectrum in connection.spectra)
    if not ends.is_central:
        split = layout.size - ends.arriving
        return np.array([origin[ends.leaving - 1], -origin[ends.leaving], target[split - 1], -target[split]])
    left, right = connection.spectra[0].vectors(centre := ends.leaving - 1)
    bend = np.sign(
        eigenvalue_slope(layout, connection.z, connection.spectra[0], centre)[: layout.size] @ right
    )
    others = np.array([1.0, *origin, -1.0])[[centre, centre + 2]]
    return np.append(bend * (connection.offsets @ left), others) * [1, -1, 1, -1]


def kind_at_limit(index: int, connection: Connection) -> str | None:
    """None where the equilibrium has no fold or Hopf point, but meets another as a population invades."""
    layout, ends = connection.layout, connection.layout.ends
    if ends.is_central:
        tails = np.abs(limits(connection)[:2])
        return "NCH" if index < 2 and tails[index] < _PUSHED * tails[1 - index] else None
    end = index // 2
    position = (layout.size - ends.arriving if end else ends.leaving) - 1 + index % 2
    if connection.spectra[end].values[position].imag:
        return "SH"
    push = layout.linearised(layout.equilibria(connection.z)[end], connection.z)
    left = connection.spectra[end].vectors(position)[0]
    whole = np.abs(left).max() * np.abs(push[:, :-1]).max()
    return "NCH" if np.abs(left @ push[:, layout.size : -1]).max() > _PUSHED * whole else None
