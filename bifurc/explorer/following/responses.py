"""The first cycle of a diagram that has no equilibrium to start from: of a forced system, a map or a rotation."""

from bifurc.arrays import Array
from bifurc.cycles.branches.settling import settled_cycle
from bifurc.equilibria.scales import state_scales
from bifurc.equilibria.starts.meant import meant_equilibrium
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.search.sampling import BRIEF_LOOKS

# The shares of the range at which a start is sought, if the model's own value has none.
_ELSEWHERE = (0.5, 0.02, 0.98, 0.25, 0.75)


def start_from_guess(cycles: CycleExplorer, values: Array) -> bool:
    """Follow the response that stands for the mean rates' equilibrium; or the cycle that the guess's trajectory
    settles on. Returns whether there is either."""
    system = cycles.system
    low, high = system.ranges[index := system.free[0]]
    for value in (values[index], *(low + share * (high - low) for share in _ELSEWHERE)):
        here = values.copy()
        here[index] = value
        state = meant_equilibrium(system.averaged, system.guess, here) if system.clock else None
        if state is not None and cycles.through_response(state, here):
            return True
        curve = cycles.new_curve(state_scales(system.averaged, system.guess, here), here)
        if node := settled_cycle(curve, system.guess, BRIEF_LOOKS + 1):
            cycles.through(curve, node)
            return True
    return False
