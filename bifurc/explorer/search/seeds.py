"""Equilibria by Newton's method from many states, in the interior and on the faces."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.equilibria.starts.roots import roots
from bifurc.explorer.following.equilibria import MOST_BRANCHES, TOO_MANY_BRANCHES
from bifurc.explorer.search.additions import Additions
from bifurc.explorer.search.known import equilibria_on
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

NEWTON_DECADES = (-4.0, 4.0)
# With more faces than this, only trajectories and invasions lead to them.
_MOST_FACES = 16
# An unstable equilibrium may be stable further along its branch, but there can be very many. Beyond this number
# of branches on trial, only stable ones are followed.
_MOST_ON_TRIAL = 32


def seed_equilibria(
    survey: Survey, system: System, additions: Additions, places: Sequence[float], counts: Sequence[int]
) -> None:
    """Follow the branches through the equilibria that so many starts lead to at each place."""
    starts = Starts(system, equilibria_on(additions.known.tracks))
    owners = np.repeat(np.arange(len(places)), counts)
    values = np.array([system.values_at(np.array([place])) for place in places])[owners]
    failures = 0
    for absent in faces_to_search(system):
        # On a face there is less room to search.
        rows = np.arange(0, len(owners), 1 + min(absent.sum(), 3))
        found = roots(system, starts.spread(len(rows), NEWTON_DECADES), values[rows], starts.scale, absent)
        for row in distinct_rows(found, owners[rows], starts.scale):
            state, place, here = found[row], places[owners[rows[row]]], values[rows[row]]
            survey.watch_the_clock(lambda: "in the search for equilibria")
            if additions.equilibrium_near(state, place) or not system.is_inside(state, here, starts.scale):
                continue
            if len(survey.tracks) >= MOST_BRANCHES:
                survey.notes.append(TOO_MANY_BRANCHES)
                return
            if len(additions.on_trial) + failures < _MOST_ON_TRIAL or _may_be_stable(system, state, here):
                state = system.with_exact_zeros(state, here, 1e-10 * starts.scale)
                failures += not additions.add_equilibrium(state, here, is_reached=system.is_sparse)
            if failures > _MOST_ON_TRIAL:
                return


def faces_to_search(system: System) -> Iterator[Array]:
    """The interior, then the faces that lack one group more, and so on; or only the least face, if they are many."""
    faces = system.faces
    found = [np.zeros(system.size, bool)]
    for absent in found:
        groups = faces.groups(absent)
        for group in range(groups.max() + 1):
            # What the group feeds may go with it, and is found by Newton's method to be zero.
            face = absent | (groups == group)
            if not any((face == other).all() for other in found):
                found.append(face)
        if len(found) > _MOST_FACES or system.is_sparse:
            least = faces.within(~found[0])
            return iter([found[0], least][: 1 + least.any()])
    return iter(found)


def distinct_rows(states: Array, owners: Array, scale: Array) -> Array:
    """The first row of each equilibrium at each place."""
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    keys = np.round(np.arcsinh(1e3 * states[rows] / scale), 5) @ np.cos(np.arange(len(scale)) ** 2)
    return np.sort(rows[np.unique(owners[rows] + 1j * keys, return_index=True)[1]])


def _may_be_stable(system: System, state: Array, values: Array) -> bool:
    if system.is_sparse:
        return True
    jacobian = system.jacobian(state, values)
    return bool(np.isfinite(jacobian).all() and np.linalg.eigvals(jacobian).real.max() < 0)
