"""Continuation and bifurcation analysis of ODE models.

The names below are the whole public interface. Each is imported on first use, to keep start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bifurc.errors import AnalysisError as AnalysisError
    from bifurc.errors import BifurcError as BifurcError
    from bifurc.errors import InputError as InputError
    from bifurc.explorer.diagram import diagram as diagram
    from bifurc.formats.loading import load as load
    from bifurc.model.model import Model as Model

_PUBLIC = {
    "bifurc.errors": ["AnalysisError", "BifurcError", "InputError"],
    "bifurc.explorer.diagram": ["diagram"],
    "bifurc.formats.loading": ["load"],
    "bifurc.model.model": ["Model"],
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
