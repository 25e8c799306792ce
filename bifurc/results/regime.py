"""What a system does in the long run, over a part of the ranges."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bifurc.arrays import Array
from bifurc.model.model import Model

# The kinds of attractor, in the order in which they are listed, and the word for each.
BEHAVIOURS = {
    "equilibrium": "steady",
    "cycle": "oscillating",
    "torus": "quasi-periodic",
    "chaos": "chaotic",
    "heteroclinic": "heteroclinic cycle",
    "unbounded": "unbounded growth",
}
_MOST_NAMES = 6


@dataclass(frozen=True)
class Attractor:
    """`kind` is "equilibrium", "cycle", "torus", "chaos", "heteroclinic" or "unbounded". `absent` names the
    populations that are extinct on it. `branches` are the labels of those that hold it, if any do. A cycle
    of a map or a forced system has a `period`, in steps or periods of the forcing, if that is known; else it is 0.
    `fixed` names the frequencies that are at 1 on it."""

    kind: str
    absent: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()
    period: int = 0
    fixed: tuple[str, ...] = ()


def listing_order(attractor: Attractor) -> tuple[int, int, tuple[str, ...], int, tuple[str, ...]]:
    """By kind, and then those with the fewest populations first."""
    rank = list(BEHAVIOURS).index(attractor.kind)
    return rank, -len(attractor.absent), attractor.absent, attractor.period, attractor.fixed


@dataclass(frozen=True, eq=False)
class Regime:
    """A stretch or a region in which the same things attract. It has no `attractors` where none are known.

    `range` has its ends for each varied parameter, `share` is its part of the whole range, and `sample` is a
    place well inside it. `description` says in words what attracts.

    A region has an `outline`: a closed ring of rows of the two parameters, and one more for each hole. Its `range`
    is the least box around that. It is `sampled` if some of its edges are no computed curves.
    """

    label: str
    description: str
    range: dict[str, tuple[float, float]]
    share: float
    sample: dict[str, float]
    attractors: tuple[Attractor, ...]
    outline: tuple[Array, ...] = field(default=(), repr=False)
    sampled: bool = False

    def holds(self, place: Mapping[str, float]) -> bool:
        """Whether these values of the varied parameters lie in it, or on its edge."""
        if not all(low <= place[name] <= high for name, (low, high) in self.range.items()):
            return False
        if not self.outline:
            return True
        import shapely

        shape = shapely.Polygon(self.outline[0], self.outline[1:])
        return bool(shapely.intersects_xy(shape, *(place[name] for name in self.range)))


def in_words(attractors: Sequence[Attractor], populations: Sequence[str], model: Model) -> str:
    """Such as "without y, steady; or coexistence, oscillating"."""
    counts = Counter(_phrase(attractor, populations, model) for attractor in attractors)
    phrases = [text if count == 1 else f"{text} ({count} alternatives)" for text, count in counts.items()]
    return "; or ".join(phrases) or "nothing is known to attract"


def _phrase(attractor: Attractor, populations: Sequence[str], model: Model) -> str:
    behaviour = BEHAVIOURS[attractor.kind]
    if attractor.period and model.discrete:
        behaviour += f" with period {attractor.period}"
    elif attractor.period:
        behaviour += (
            f" over {attractor.period} forcing periods" if attractor.period > 1 else " with the forcing"
        )
    if attractor.fixed:
        behaviour += f", with {listed(attractor.fixed)} at 1"
    if not attractor.absent:
        is_community = len(populations) > 1 and attractor.kind not in ("unbounded", "heteroclinic")
        return f"coexistence, {behaviour}" if is_community else behaviour
    if len(attractor.absent) == len(model.states):
        return f"extinction of {listed(attractor.absent)}"
    return f"without {listed(attractor.absent)}, {behaviour}"


def listed(names: Sequence[str]) -> str:
    """Such as "x, y and z"."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
