"""A whole bifurcation diagram."""

from dataclasses import dataclass

from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.results.branch import Branch
from bifurc.results.point import Point


@dataclass(frozen=True, eq=False)
class Diagram:
    """Branches and their special points, over the ranges in `vary`.

    A diagram in two parameters also holds the one-parameter branches that its curves started from.
    `unresolved` says what could not be settled, where and why. `interrupted` is true after Ctrl-C.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    unresolved: tuple[str, ...] = ()
    tolerance: float = 1e-8
    interrupted: bool = False

    def point(self, label: str) -> Point:
        """The point with this label, such as "H1"."""
        for point in self.points:
            if point.label == label:
                return point
        raise InputError(unknown_name("point", label, [point.label for point in self.points]))

    def points_of(self, kind: str) -> list[Point]:
        """All points of one kind, such as "H"."""
        return [point for point in self.points if point.kind == kind]

    def branches_of(self, kind: str) -> list[Branch]:
        """All branches of one kind, such as "cycle"."""
        return [branch for branch in self.branches if branch.kind == kind]
