"""The special points of equilibria from which other branches leave, with what is needed to start those."""

from dataclasses import dataclass

from bifurc.continuation.event import Event
from bifurc.equilibria.crossing import Crossing
from bifurc.equilibria.normal_form import Mode


@dataclass(eq=False, kw_only=True)
class BranchPoint(Event):
    crossing: Crossing


@dataclass(eq=False, kw_only=True)
class SimpleHopf(Event):
    """A Hopf point at which only one pair crosses."""

    mode: Mode
