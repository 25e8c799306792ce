"""Continuation and bifurcation analysis of ODE models.

The names below are the whole public interface. Each is imported on first use, to keep start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from bifurc.errors import AnalysisError as AnalysisError
    from bifurc.errors import BifurcError as BifurcError
    from bifurc.errors import InputError as InputError
    from bifurc.explorer.diagram import diagram as diagram
    from bifurc.explorer.steps import cycle as cycle
    from bifurc.explorer.steps import equilibrium as equilibrium
    from bifurc.explorer.steps import follow as follow
    from bifurc.explorer.steps import switch as switch
    from bifurc.formats.loading import load as load
    from bifurc.model.model import Model as Model
    from bifurc.portraits.orbit_diagram import orbit_diagram as orbit_diagram
    from bifurc.portraits.portrait import portrait as portrait
    from bifurc.proof.result import CycleCheck as CycleCheck
    from bifurc.proof.result import Proof as Proof
    from bifurc.proof.verify import verify as verify
    from bifurc.results.branch import Branch as Branch
    from bifurc.results.diagram import Diagram as Diagram
    from bifurc.results.orbit_diagram import OrbitDiagram as OrbitDiagram
    from bifurc.results.phase_response import PhaseResponse as PhaseResponse
    from bifurc.results.point import Orbit as Orbit
    from bifurc.results.point import Point as Point
    from bifurc.results.portrait import Portrait as Portrait
    from bifurc.results.regime import Attractor as Attractor
    from bifurc.results.regime import Regime as Regime
    from bifurc.results.storage import load_diagram as load_diagram
    from bifurc.simulation.extinction import Extinction as Extinction
    from bifurc.simulation.extinction import extinction as extinction
    from bifurc.simulation.funnel import Funnel as Funnel
    from bifurc.simulation.funnel import safety_funnel as safety_funnel
    from bifurc.simulation.sweep import Member as Member
    from bifurc.simulation.sweep import sweep as sweep
    from bifurc.simulation.trajectory import Trajectory as Trajectory
    from bifurc.simulation.trajectory import simulate as simulate
    from bifurc.slowfast.analysis import SlowFast as SlowFast
    from bifurc.slowfast.analysis import slow_fast as slow_fast

_PUBLIC = {
    "bifurc.errors": ["AnalysisError", "BifurcError", "InputError"],
    "bifurc.explorer.diagram": ["diagram"],
    "bifurc.explorer.steps": ["cycle", "equilibrium", "follow", "switch"],
    "bifurc.formats.loading": ["load"],
    "bifurc.model.model": ["Model"],
    "bifurc.portraits.orbit_diagram": ["orbit_diagram"],
    "bifurc.portraits.portrait": ["portrait"],
    "bifurc.proof.result": ["CycleCheck", "Proof"],
    "bifurc.proof.verify": ["verify"],
    "bifurc.results.branch": ["Branch"],
    "bifurc.results.diagram": ["Diagram"],
    "bifurc.results.orbit_diagram": ["OrbitDiagram"],
    "bifurc.results.phase_response": ["PhaseResponse"],
    "bifurc.results.point": ["Orbit", "Point"],
    "bifurc.results.portrait": ["Portrait"],
    "bifurc.results.regime": ["Attractor", "Regime"],
    "bifurc.results.storage": ["load_diagram"],
    "bifurc.simulation.extinction": ["Extinction", "extinction"],
    "bifurc.simulation.funnel": ["Funnel", "safety_funnel"],
    "bifurc.simulation.sweep": ["Member", "sweep"],
    "bifurc.simulation.trajectory": ["Trajectory", "simulate"],
    "bifurc.slowfast.analysis": ["SlowFast", "slow_fast"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'bifurc' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOME[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
