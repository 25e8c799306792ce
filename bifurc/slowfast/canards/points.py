"""Along one parameter: the limit's canard points or folded saddle-nodes, and the model's explosions."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.branches.settling import settled_cycle
from bifurc.doubts import Cause, Doubt
from bifurc.equilibria.starts.start import newton
from bifurc.errors import AnalysisError
from bifurc.explorer.assembly import as_diagram
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer, first_equilibrium
from bifurc.explorer.search.known import STABLE, Known
from bifurc.explorer.survey import Survey
from bifurc.model.system import System
from bifurc.results.diagram import Diagram
from bifurc.slowfast.canards.explosion import Family
from bifurc.slowfast.canards.series import canard_series
from bifurc.slowfast.geometry.fold import Fold
from bifurc.slowfast.geometry.fold_curves import FoldCurves
from bifurc.slowfast.geometry.manifold import Manifold
from bifurc.slowfast.geometry.slices import Slice
from bifurc.slowfast.geometry.window import Window
from bifurc.slowfast.results import Explosion, Singularity
from bifurc.slowfast.split import Split

Range = Mapping[str, tuple[float, float]]
# Tighter than a diagram's, since the explosion is narrow.
_TOLERANCE = 1e-9
# The parameter moves the folds, so they are followed this many widths beyond the window.
_REACH = 10.0


def singular_points(manifold: Manifold, vary: Range) -> tuple[list[Singularity], list[str]]:
    """The canard points or folded saddle-nodes in the range, and what was left unresolved."""
    split, ((name, (low, high)),) = manifold.split, vary.items()
    if len(split.slow) > 2:
        return [], []
    window = manifold.window.widened(split, _REACH)
    folds: list[Fold] = []
    # Folds may be born within the range, so look for them at several values.
    for value in low + (high - low) * np.array([0.02, 0.5, 0.98]):
        folds += _folds_at(manifold, split.at(split.values_with(name, value)), window)
    folds += manifold.singular if len(split.slow) == 2 else manifold.fold_points
    curves = FoldCurves(split, window, manifold.shown, vary)
    curves.follow(folds)
    points = [fold.as_singularity(parameters) for fold, parameters in curves.zeros]
    for k, (fold, _) in enumerate(curves.zeros):
        if points[k].kind == "canard point":
            points[k] = dataclasses.replace(points[k], series=canard_series(fold, name))
    return sorted(points, key=lambda point: point.parameters[name]), curves.unresolved


def _folds_at(manifold: Manifold, split: Split, window: Window) -> list[Fold]:
    """The folds or, with two slow states, the folded singularities at other values of the parameters."""
    folds: list[Fold] = []
    for index in manifold.shown:
        part = Slice(split, window, index, split.start)
        part.explore(manifold.seeds)
        folds += [Fold(split, z, window.scale) for z in part.special("LP")]
    if len(split.slow) == 1:
        return folds
    curves = FoldCurves(split, window, manifold.shown, {})
    curves.follow(folds)
    return [fold for fold, _ in curves.zeros]


def explosions(
    manifold: Manifold,
    vary: Range,
    points: list[Singularity],
    time_limit: float | None,
    progress: Callable[[str], None] | None,
) -> tuple[list[Explosion], Diagram, list[str]]:
    """The explosions, the diagram that they are part of, and what was left unresolved."""
    system, survey = System(manifold.split.model, vary), Survey(time_limit, progress)
    with survey.keeping_what_is_done():
        _explore(survey, system, points)
    diagram = as_diagram(survey, system, _TOLERANCE)
    families = [
        Family(manifold, t, b) for t, b in zip(survey.drawn_tracks, diagram.branches) if b.kind == "cycle"
    ]
    causes = [point for point in points if point.kind in ("canard point", "folded saddle-node II")]
    found = [explosion for family in families for explosion in family.explosions(causes)]
    notes = [*diagram.unresolved, *(note for family in families for note in family.unfinished())]
    return sorted(found, key=lambda explosion: [*explosion.parameters.values()]), diagram, notes


def _explore(survey: Survey, system: System, points: list[Singularity]) -> None:
    """A diagram that also holds the equilibria at the singular points, connected to the start or not."""
    equilibria = BranchExplorer(survey, system)
    try:
        equilibria.start_from(*first_equilibrium(system))
    except AnalysisError as error:
        survey.notes.append(Doubt(Cause.NO_START, detail=str(error)))
    for point in points:
        values = system.values_at(np.array([*point.parameters.values()]))
        state = newton(system, np.array([*point.state.values()])[system.kept], values)
        if state is not None:
            equilibria.start_from(state, values)
    cycles = CycleExplorer(equilibria, _TOLERANCE, 0)
    cycles.explore()
    for value in system.ranges[system.free[0]]:
        _add_stable_cycles(survey, cycles, system.values_at(np.array([value])))


def _add_stable_cycles(survey: Survey, cycles: CycleExplorer, values: Array) -> None:
    """Where nothing known is stable, the oscillations may come from a Hopf point outside the range."""
    system = cycles.system
    solutions = Known(survey, system).at(values[system.free[0]])
    if any(solution.verdict == STABLE for solution in solutions) or system.is_sparse:
        return
    for solution in solutions:
        if not solution.is_cycle and (solution.nearby_node.data.eigenvalues.real > 0).sum() > 1:
            curve = cycles.new_curve(solution.size, values)
            nudged = solution.mean + 0.02 * solution.size * (1.5 + np.cos(np.arange(system.size)))
            if found := settled_cycle(curve, np.minimum(nudged, system.high[system.kept]), looks=5):
                cycles.through(curve, found)
    cycles.explore()
