"""What the eigenvalues of a loop's equilibrium say of the cycles that the loop gives birth to."""

import numpy as np

from bifurc.arrays import Array

# A smaller saddle value, as a share of the leading rates, is 0 for all that the tolerance can tell.
_NEUTRAL = 1e-6


def leading(values: Array, unstable: int) -> tuple[complex, complex]:
    """Of eigenvalues in order, the unstable and the stable one that are nearest to the axis."""
    return values[unstable - 1], values[unstable]


def birth_at_saddle(values: Array) -> str:
    """What the loop of a hyperbolic equilibrium leaves behind (Shilnikov's theorems)."""
    values = values[np.argsort(-values.real)]
    unstable = int((values.real > 0).sum())
    out, back = leading(values, unstable)
    total, focus = out.real + back.real, "the saddle is a saddle-focus; " * bool(out.imag or back.imag)
    if abs(total) < _NEUTRAL * out.real:
        return focus + "the saddle is neutral, so its eigenvalues do not decide what is born"
    if (out if total < 0 else back).imag:
        return focus + "it gives birth to Shilnikov's chaos, with infinitely many saddle cycles"
    return focus + _one_cycle(total < 0 and unstable == 1)


def birth_at_saddle_node(values: Array) -> str:
    others = np.delete(values, np.abs(values).argmin())
    return "a saddle-node on an invariant circle (SNIC); " + _one_cycle(bool((others.real < 0).all()))


def _one_cycle(is_stable: bool) -> str:
    return f"it gives birth to one {'stable' if is_stable else 'unstable'} cycle"
