"""Why no equilibrium was found, or no branch through one."""

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.equilibria.equations import EPSILON
from bifurc.equilibria.starts.freedom import free_states, nearest_equilibrium
from bifurc.equilibria.starts.start import stretches_of_path
from bifurc.model.conservation import steadily_changing
from bifurc.model.system import System
from bifurc.results.regime import listed

# A state that has grown this many times beyond its start, and never stopped growing, has no bound.
_GROWTH = 1e6
_MOST_NAMED = 5


def why_no_equilibrium(system: System, values: Array) -> str | list[str]:
    """A cause in words, empty if none is plain; or the states that are free, if equilibria are not isolated."""
    names = np.array(system.state_names)
    start = np.clip(system.guess, system.low[system.kept], system.high[system.kept])
    if (undefined := ~np.isfinite(system.field.evaluate(start, values))).any():
        return (
            f"the rate of {_some(names[undefined])} is undefined at the model's own state. "
            "Give another under [states]"
        )
    varied = {system.parameter_names[index] for index in system.ranges}
    if drifting := steadily_changing(system.model, varied):
        what = drifting[0] if len(drifting) == 1 else f"a total of {_some(np.array(drifting))}"
        return f"{what} changes at a constant rate, whatever the state. Make it a parameter, or stop what feeds it"
    ends = [path[-1] for path in stretches_of_path(system, start, values)]
    for state in reversed(ends):
        if (rest := nearest_equilibrium(system, state, values)) is not None and (
            free := free_states(system, rest, values)
        ):
            return free
    if ends and (grown := np.abs(ends[-1]) > _GROWTH * (np.abs(start).max() or 1.0)).any():
        return (
            f"from the model's own state, {_some(names[grown])} can grow without bound. "
            "Add a loss, or make it a parameter"
        )
    return ""


def why_irregular(system: System, state: Array, values: Array) -> str:
    """Why Newton's method cannot follow an equilibrium."""
    names, jacobian = np.array(system.state_names), system.jacobian(state, values)
    if (steep := ~np.isfinite(abs(jacobian).sum(axis=0))).any():
        return (
            f"the rates have no finite slope in {_some(names[steep])} there, as a root or a fractional power has none "
            "at 0, so eigenvalues cannot tell its stability. Add a small constant under the root, or simulate"
        )
    if linear.smallest_singular_values(jacobian)[0] > np.sqrt(EPSILON) * abs(jacobian).max():
        return "Newton's method does not converge beside it, or leaves the domain"
    return (
        "an eigenvalue is zero there, as where a substance is used up more slowly than "
        "exponentially, or where equilibria are not isolated. Add a small inflow or loss, or simulate"
    )


def _some(names: Array) -> str:
    return listed([*names[:_MOST_NAMED].tolist(), *["others"] * (len(names) > _MOST_NAMED)])
