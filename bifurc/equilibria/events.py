"""The special points of equilibria at which other branches or curves start or end."""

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


class FoldOnCrossing(Event):
    """The cusp at which a fold curve meets a curve of branch points."""
