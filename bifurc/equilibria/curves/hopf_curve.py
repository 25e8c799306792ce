"""A curve of Hopf points in two parameters: f = 0, J v = w, J w = -kappa v, with kappa = omega^2.

Unlike the complex eigenvalue problem, this real system stays regular at a Bogdanov-Takens point.
"""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.endings import Ending, Stop
from bifurc.equilibria.curve import AlgebraicCurve, LocalFinding, LocalNode
from bifurc.equilibria.curves import codim2
from bifurc.equilibria.equations import EPSILON, Equations
from bifurc.equilibria.normal_form import (
    Linearisation,
    Mode,
    first_lyapunov,
    lyapunov_and_error,
    second_lyapunov,
)
from bifurc.equilibria.spectrum import other_eigenvalues
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.system import System

_KAPPA, _LYAPUNOV = range(2)
# Below these shares of its scale, kappa is too inaccurate for l1, and for telling a start from a neutral saddle.
_KAPPA_FOR_L1 = 1e-10
_KAPPA_FOR_START = 1e-8
# The terms of l1 are good to this share; or as good as kappa, which has so many roundings of its largest value.
_L1_NOISE, _ROUNDINGS = 1e-11, 100


class HopfCurve(AlgebraicCurve):
    """Monitors: kappa; l1, freed of its poles; and the real parts of the other eigenvalues."""

    kind, title = "H", "Hopf curve"
    poles = (_LYAPUNOV,)

    def __init__(self, system: System, typical: Array) -> None:
        super().__init__(system, typical)
        self._largest_kappa = 0.0
        self.equations = system.field.once(("hopf", system.free), self._define)

    def _define(self) -> Equations:
        field, kappa = self.system.field, ex.symbol("kappa#")
        v, w, along, across = (ex.symbols(stem, self.size) for stem in ("v", "w", "c", "d"))
        image_v, image_w = (derivative_along(field.rates, dict(zip(field.states, u))) for u in (v, w))
        residuals = [
            *field.rates,
            *map(ex.subtract, image_v, w),
            *(a + kappa * b for a, b in zip(image_w, v)),
        ]
        residuals += [ex.dot(along, v) - 1, ex.dot(across, v)]
        unknowns = [*field.states, *v, *w, kappa, *self.free_symbols()]
        return Equations(residuals, unknowns, [*field.parameters, *along, *across], self.system.is_sparse)

    def guesses(self, local: Linearisation, event: Event) -> list[Array]:
        if event.kind == "BT":
            _, eigenvector, generalised = local.bogdanov_takens()
            planes = [(generalised, eigenvector, 0.0)]
        else:
            frequencies = [value for name, value in event.coefficients.items() if name.startswith("omega")]
            vectors = [(local.mode(omega).right, omega) for omega in frequencies]
            planes = [(q.imag, omega * q.real, omega**2) for q, omega in vectors]
        free = local.values[list(self.system.free)]
        return [np.concatenate([local.state, v, w, [kappa], free]) for v, w, kappa in planes]

    def normalise(self, z: Array, scale: Array) -> tuple[Array, Array]:
        n, scale = self.size, scale[: self.size]
        z[n : 3 * n] /= np.linalg.norm(z[n : 2 * n] / scale)
        v, w = z[n : 2 * n] / scale, z[2 * n : 3 * n] / scale
        rate, across = math.sqrt(w @ w + abs(z[3 * n])), w - (w @ v) * v
        borders = np.concatenate([v / scale, across / (np.linalg.norm(across) * scale)])
        return np.concatenate([scale, rate * scale, [rate**2]]), borders

    def _mode(self, node: LocalNode, local: Linearisation) -> Mode:
        n, omega = self.size, math.sqrt(node.z[3 * self.size])
        return local.mode(omega, node.z[2 * n : 3 * n] + 1j * omega * node.z[n : 2 * n])

    def observe(self, node: LocalNode, reference: LocalNode | None) -> None:
        n, data, scale = self.size, node.data, node.frame.scale
        kappa, plane = float(node.z[3 * n]), [node.z[2 * n : 3 * n], node.z[n : 2 * n]]
        known = None if reference is None else reference.data.eigenvalues
        data.eigenvalues, data.noise = other_eigenvalues(data.solution.matrix, plane, scale, known)
        data.l1, weight, size = math.nan, math.nan, 0.0
        # The frame shrinks with kappa, which is lost to rounding in the end if it only touches zero.
        self._largest_kappa = max(self._largest_kappa, kappa)
        blur, l1 = _ROUNDINGS * EPSILON * self._largest_kappa / max(kappa, 1e-300), math.nan
        if kappa > _KAPPA_FOR_L1 * scale[3 * n] and blur < 1:
            local = self.local(node)
            mode = self._mode(node, local)
            l1, size = first_lyapunov(local, mode)
            # Within its error l1 has no sign. It is zero only if that error is as small as it can be.
            unsigned = 0.0 if blur <= _L1_NOISE else math.nan
            data.l1 = l1 if abs(l1) > max(_L1_NOISE, blur) * size else unsigned
            # l1 has a pole where omega or a real eigenvalue vanishes, which could mask a zero beside it.
            others = data.eigenvalues.tolist()
            weight = (
                kappa**1.5 * math.prod(value / math.sqrt(abs(value) ** 2 + kappa) for value in others).real
            )
            weight /= self.length(mode.right) ** 2
        monitors = [kappa, l1 * weight, *data.eigenvalues.real.tolist()]
        node.set_monitors(
            monitors, [1e-14 * scale[3 * n], max(_L1_NOISE, blur) * size * abs(weight), *data.noise]
        )

    def is_genuine(self, node: LocalNode) -> bool:
        """With kappa < 0 the same equations describe neutral saddles."""
        return bool(node.z[3 * self.size] > _KAPPA_FOR_START * node.frame.scale[3 * self.size])

    def end(self, nodes: Sequence[LocalNode]) -> Ending | None:
        """Where two invasions cross, kappa only touches zero, and would be followed into its rounding."""
        is_still = nodes[-1].z[3 * self.size] < _ROUNDINGS * EPSILON * self._largest_kappa
        return super().end(nodes) or (Ending(Stop.NO_FREQUENCY) if is_still else None)

    def signature(self, node: LocalNode) -> tuple[Array, Array]:
        main, scale = super().signature(node)
        return np.append(main, node.z[3 * self.size]), np.append(scale, node.frame.scale[3 * self.size])

    def quantities(self, node: LocalNode) -> dict[str, float]:
        return {"omega": math.sqrt(max(node.z[3 * self.size], 0.0)), "l1": node.data.l1}

    def identify(self, finding: LocalFinding) -> Sequence[Event]:
        node = finding.node
        if finding.is_jump:
            return () if finding.index == _LYAPUNOV else self.corner(finding.before, finding.after)
        if _KAPPA in finding.vanishing:
            node.data.l1 = node.monitors[_LYAPUNOV] = math.nan
            finding.vanishing.append(_LYAPUNOV)
            event = codim2.bogdanov_takens(self, finding)
            event.ends = Ending(Stop.AT_POINT, "BT")
            return [event]
        omega = self.quantities(node)["omega"]
        real, turning = self.crossing_eigenvalues(finding)
        frequencies = [float(node.data.eigenvalues[index].imag) for index in turning]
        events = [codim2.double_hopf(self, finding, (omega, other)) for other in frequencies]
        if real:
            node.data.l1 = node.monitors[_LYAPUNOV] = math.nan
            finding.vanishing.append(_LYAPUNOV)
            events.append(codim2.zero_hopf(self, finding, omega))
        elif _LYAPUNOV in finding.vanishing and self.is_more_than_noise(finding):
            node.data.l1, local = 0.0, self.local(node)
            l2, l2_error = lyapunov_and_error(second_lyapunov, local, self._mode(node, local), finding.error)
            events.append(self.event("GH", node, finding.error, omega=omega, l2=l2, l2_error=l2_error))
            if abs(l2) <= l2_error:
                events[-1].note = codim2.degenerate("l2")
        return events
