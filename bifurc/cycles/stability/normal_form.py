"""The cubic coefficient of a period doubling or a torus point (the periodic normal form of Iooss).

Near the cycle, x = u(t) + v(t) w + h2(t) w^2 + ..., with t' = 1 + alpha |w|^2 and w' = d w |w|^2. The
mode v solves the variational equation and comes back multiplied by the critical multiplier. Each h solves
the same equation with a forcing; where that is singular, solvability gives alpha, and then d.
"""

import cmath
import math

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.collocation.radau import STAGES, WEIGHTS
from bifurc.cycles.stability import of_maps
from bifurc.cycles.stability.variational import Variational
from bifurc.model.series import Expansion, monomials


def cubic_coefficient(mesh: Mesh, z: Array, scale: Array, angle: float) -> tuple[float, float, float]:
    """Re(d) for the multiplier exp(i angle), the size of the two parts that it is the sum of, and the mode's error.

    It is negative if the doubled cycle or the torus is born stable in the critical directions. The mode has a
    mean square of 1 in the model's own coordinates.
    """
    if mesh.system.is_map:
        return *of_maps.cubic_coefficient(mesh, z, scale, angle), 0.0
    stages, is_flip = mesh.stages(z), angle == np.pi
    multiplier, variables = (-1.0, 1) if is_flip else (cmath.exp(1j * angle), 2)
    variational = Variational(durations := mesh.durations(z), mesh.jacobians(stages, z), scale)
    mode, misfit = variational.mode(multiplier)
    change = mesh.system.full_change(mode * mesh.chart.stretch(stages) if mesh.chart.has_logs else mode)
    squares = (change * change.conj()).real.reshape(mesh.count, -1)
    mode /= math.sqrt((WEIGHTS @ (durations @ squares).reshape(STAGES, -1)).sum() / durations.sum())
    basis = monomials(variables, 3)
    series = np.zeros((*stages.shape, len(basis.powers)), mode.dtype)
    series[..., 1] = mode
    if not is_flip:
        series[..., 2] = mode.conj()
    expansion = Expansion(mesh.coordinates.field, stages, mesh.system.values_at(z), basis.degree)
    terms = expansion(series, monomials(variables, 2))
    mean = basis.index[(2,) if is_flip else (1, 1)]
    # The constant term is the velocity, and the linear one is the Jacobian times the mode.
    series[..., mean], alpha = variational.solve_resonant(terms[..., 0].real, terms[..., mean].real)
    if not is_flip:
        series[..., basis.index[2, 0]] = variational.solve(terms[..., basis.index[2, 0]], multiplier**2)
    cubic = expansion(series, basis)[..., basis.index[(3,) if is_flip else (2, 1)]]
    parts = variational.resonant_parts(multiplier, mode, cubic, -alpha * terms[..., 1]).tolist()
    return sum(parts).real, sum(map(abs, parts)), misfit
