"""Looking at what attracts at single places of the box."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc.arrays import Array
from bifurc.doubts import Cause
from bifurc.explorer.search.finds import Equilibrium, Find, Oscillation
from bifurc.explorer.search.inventory import Inventory
from bifurc.explorer.search.known import equilibria_on
from bifurc.explorer.search.sampling import FULL_LOOKS
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey
from bifurc.flow.flow import Flow
from bifurc.model.system import System
from bifurc.results.kinds import is_curve
from bifurc.results.regime import Attractor, listing_order

Content = tuple[Attractor, ...]

# Starts for Newton's method and for trajectories: in a thorough look, and in one beside others.
_THOROUGH, _LIGHT = (24, 8), (4, 1)
# The work (see `Flow`) at one place after which trajectories get brief looks, and that which any look costs.
_PATIENCE, _OVERHEAD = 3e4, 5e3
# A look starts from the solutions on the nearest so many curves.
_NEAREST_CURVES = 6
# Cycles need only be told apart, and stable or not.
_TOLERANCE = 1e-6
# Cycles of more turns of a clock have narrow regions, whose edges are not followed.
_LONGEST_NAMED = 16


@dataclass(eq=False)
class Look:
    """`place` is in the unit square. `tried` are the looks whose attractors have been sought here."""

    place: Array
    inventory: Inventory
    tried: set["Look"] = field(default_factory=set)
    _content: tuple[list[Find] | None, Content] = (None, ())

    @property
    def is_undecided(self) -> bool:
        doubts = self.inventory.doubts
        return not self.inventory.attractors and bool(doubts[Cause.UNDECIDED] or doubts[Cause.TRANSIENT])

    @property
    def content(self) -> Content:
        if self._content[0] != (attractors := self.inventory.attractors):
            self._content = attractors, self._named_all()
        return self._content[1]

    def _named_all(self) -> Content:
        """Only equilibria and cycles that are stable by their spectrum can be counted. Others of a sort are one."""
        counted: list[Attractor] = []
        others: set[Attractor] = set()
        for find in self.inventory.attractors:
            is_counted = isinstance(find, Oscillation) or (
                isinstance(find, Equilibrium) and find.local.stable
            )
            (counted.append if is_counted else others.add)(self.named(find))
        return tuple(sorted([*counted, *others], key=listing_order))

    def named(self, find: Find) -> Attractor:
        attractor = find.named(self.inventory.system)
        return replace(attractor, period=0) if attractor.period > _LONGEST_NAMED else attractor


class Looker:
    """Makes the looks of one diagram. `work` is what they have cost (see `Flow`)."""

    def __init__(self, survey: Survey, system: System, solves_cycles: bool) -> None:
        self._survey, self._system, self.solves_cycles = survey, system, solves_cycles
        self.box = np.array([*system.ranges.values()]).T
        self._starts = Starts(system, equilibria_on(survey.tracks))
        self._flow = Flow(system, self._starts.scale)
        self._curves: list[tuple[Array, Array, bool]] = []
        self.looks: list[Look] = []

    @property
    def work(self) -> float:
        return self._flow.work + _OVERHEAD * len(self.looks)

    def read_curves(self) -> None:
        """Keep for each curve its places and a state at each, and whether these are equilibria."""
        self._curves = []
        for track in (track for track in self._survey.drawn_tracks if is_curve(track.curve.kind)):
            nodes = [node for trace in track.traces for node in trace.nodes]
            places = (np.array([node.z[-2:] for node in nodes]) - self.box[0]) / (self.box[1] - self.box[0])
            states = np.array([track.curve.state_on(node) for node in nodes])
            self._curves.append((places, states, track.curve.kind in ("LP", "BP", "H")))

    def look(self, place: Array, beside: Sequence[Look] = ()) -> Look:
        """A thorough look; or a light one, which starts from what was found `beside` it."""
        values = self._system.values_at(self.box[0] + place * (self.box[1] - self.box[0]))
        self._survey.watch_the_clock(lambda: f"in the regions at {self._system.describe(values)}")
        tolerance = _TOLERANCE if self.solves_cycles and self._system.may_cycle else None
        inventory = Inventory(self._flow, self._starts, values, tolerance, FULL_LOOKS - 1, _PATIENCE)
        newton_starts, trajectories = _LIGHT if beside else _THOROUGH
        seeds, witnesses = self._on_curves(place)
        seeds += [find.states[0] for other in beside for find in other.inventory.equilibria]
        inventory.seek_equilibria(newton_starts, np.array([self._system.guess, *seeds]))
        if runaways := [
            (np.hypot(*(other.place - place)), find)
            for other in self.looks
            for find in _elusive(other)
            if find.kind == "unbounded"
        ]:
            inventory.presume(min(runaways, key=lambda entry: entry[0])[1])
        if beside:
            witnesses = [
                find.witness for other in beside for find in _elusive(other) if find.kind != "unbounded"
            ]
        inventory.survey(trajectories, witnesses)
        # In three dimensions or more, oscillations often have rivals that no equilibrium gives away.
        if not beside and self._system.size > 2 and _elusive(Look(place, inventory)):
            inventory.survey(2 * trajectories)
        self.looks.append(look := Look(place, inventory, set(beside)))
        return look

    def _on_curves(self, place: Array) -> tuple[list[Array], list[Array]]:
        """The equilibria, and the states on cycles, at the nearest rows of the nearest curves."""
        found = []
        for places, states, is_steady in self._curves:
            distances = np.hypot(*(places - place).T)
            found.append((distances.min(), states[distances.argmin()], is_steady))
        found.sort(key=lambda entry: entry[0])
        seeds, witnesses = (
            [state for _, state, own in found if own is wanted][:_NEAREST_CURVES] for wanted in (True, False)
        )
        return seeds, witnesses

    def carry(self, source: Look, look: Look) -> bool:
        """Seek at one look the attractors of another that it lacks. Returns whether that found any."""
        lacking = Counter(source.content) - Counter(look.content)
        if not lacking or source in look.tried:
            return False
        look.tried.add(source)
        before, finds = (
            look.content,
            [find for find in source.inventory.attractors if source.named(find) in lacking],
        )
        states = np.array([find.witness for find in finds])
        look.inventory.seek_equilibria(0, states)
        for find in finds:
            if find.kind == "unbounded":
                look.inventory.presume(find)
            else:
                look.inventory.ends(self._starts.near(find.witness)[None])
        return look.content != before


def is_one_step(one: Content, other: Content) -> bool:
    """Whether a single bifurcation could lead from one to the other. It makes or ends one sort of attractor, or hands
    over to one that lies in the same faces or in more."""
    lost, gained = Counter(one) - Counter(other), Counter(other) - Counter(one)
    if max(len(lost), len(gained)) > 1:
        return False
    faces = [
        {*((name, 0) for name in own.absent), *((name, 1) for name in own.fixed)} for own in lost + gained
    ]
    return len(faces) < 2 or faces[0] <= faces[1] or faces[1] <= faces[0]


def _elusive(look: Look) -> list[Find]:
    """The attractors that Newton's method does not find."""
    return [
        find
        for find in look.inventory.attractors
        if not (isinstance(find, Equilibrium) and find.local.stable)
    ]
