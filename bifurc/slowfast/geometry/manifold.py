"""Finding the critical manifold: a window that holds its features, its sheets, and its special places."""

from contextlib import suppress

import numpy as np

from bifurc.arrays import Array
from bifurc.equilibria.starts.start import newton
from bifurc.errors import AnalysisError
from bifurc.model.system import System
from bifurc.results.branch import Branch
from bifurc.slowfast.geometry.fold import PAST_FOLD, Fold
from bifurc.slowfast.geometry.fold_curves import FoldCurves
from bifurc.slowfast.geometry.sheets import SheetBuilder
from bifurc.slowfast.geometry.slices import Slice, plane_diagram
from bifurc.slowfast.geometry.window import Window
from bifurc.slowfast.results import Singularity
from bifurc.slowfast.split import Split

_SLICES = 21
# How far to look for features, in sizes of the start. The last two are tried only while none is found.
_REACHES = (5.0, 100.0, 1e4, 1e6)
_MARGIN = 0.6
_SPECIAL = ("LP", "BP", "H")


class Manifold:
    """It is laid out over the one or two slow states in `shown`; any others keep the model's values."""

    def __init__(self, split: Split, shown: list[int], within: dict[int, tuple[float, float]]) -> None:
        self.split, self.shown, self.within = split, shown, within
        self.unresolved: list[str] = []
        self.seeds = self._landmarks = np.array([split.start, *self._equilibria_near(split.start[None])])
        self.window = self._choose_window()
        self._slices = self._slice_up()
        self.window = self._with_fast_ranges()
        self.sheets = SheetBuilder(split, self.window, self._slices[0].moving).sheets(self._slices)
        self.equilibria = self._equilibria_on_sheets()
        self.singular: list[Fold] = []
        if len(shown) == 1:
            self._find_points(self._slices[0])
        else:
            self._find_curves()
        self.unresolved += [note for part in self._slices for note in part.diagram.unresolved][:3]
        if held := [split.names[k] for k in split.slow if k not in shown]:
            self.unresolved.append(
                "with more than two slow states only a section is shown, at the model's "
                f"{' and '.join(held)}, and folded singularities are not looked for"
            )
        if not self.sheets:
            self.unresolved.append("no isolated equilibrium of the fast equations was found in the window")

    def _window_around(self, points: Array, margin: float) -> Window:
        return Window.around(self.split, points, margin).with_ranges(self.within)

    def _choose_window(self) -> Window:
        """Look ever farther along each slow state, and take in every special point that is seen."""
        split = self.split
        features: list[Array] = []
        for level, reach in enumerate(_REACHES):
            if level and (len(self.within) == len(self.shown) or (level > 1 and features)):
                break
            wide = self._window_around(self._landmarks, reach)
            slices = [Slice(split, wide, index, self._base(wide)) for index in self.shown]
            for part in slices:
                part.explore(self.seeds, search=not level and part is slices[0])
                self.seeds = np.vstack([self.seeds, part.seeds(2 if level else 4)])
            features += [z for part in slices for z in part.special(*_SPECIAL)]
            folds = [z for part in slices for z in part.special("LP")]
        points = np.array([*self._landmarks, *features])
        if len(split.slow) == 2 and folds:
            wide = self._window_around(points, _REACHES[0])
            curves = FoldCurves(split, wide, self.shown, {})
            ends = [
                z for rows in curves.follow(Fold(split, z, wide.scale) for z in folds) for z in rows[[0, -1]]
            ]
            # A fold curve's end counts if the domain cuts it off there, and not this search.
            ends = [z for z in ends if (np.minimum(z - split.low, split.high - z) < 1e-6 * wide.scale).any()]
            points = np.array([*points, *ends, *(fold.z for fold, _ in curves.zeros)])
        self.seeds, self._landmarks = np.vstack([self.seeds, points]), points
        return self._window_around(points, _MARGIN)

    def _base(self, window: Window) -> Array:
        base = self.split.start.copy()
        base[self.shown] = np.clip(base, window.low, window.high)[self.shown]
        return base

    def _slice_up(self) -> list[Slice]:
        split, window, base = self.split, self.window, self._base(self.window)
        if len(self.shown) == 1:
            only = Slice(split, window, self.shown[0], base)
            only.explore(self.seeds)
            return [only]
        # Slices along the slow state that matters more to the fast ones cut the folds squarely.
        effect = np.abs(np.nan_to_num(split.jacobian(self._landmarks, window.scale)[:, split.fast]))
        other, moving = sorted(self.shown, key=lambda index: effect[..., index].sum())
        # On the domain's edge itself a model is often degenerate.
        shares = np.clip(np.linspace(0, 1, _SLICES), 1e-4, 1 - 1e-4)
        bases = np.tile(base, (_SLICES, 1))
        bases[:, other] = window.low[other] + shares * window.scale[other]
        slices = [Slice(split, window, moving, row) for row in bases]
        nearest = int(np.abs(bases[:, other] - base[other]).argmin())
        slices[nearest].explore(self.seeds)
        path = [*range(nearest, _SLICES), *range(_SLICES - 2, -1, -1), *range(1, _SLICES)]
        tried: set[tuple[int, int, int]] = set()
        for previous, k in zip(path, path[1:]):
            if (attempt := (previous, k, len(slices[previous].diagram.branches))) not in tried:
                tried.add(attempt)
                slices[k].explore(slices[previous].seeds(1))
        return slices

    def _with_fast_ranges(self) -> Window:
        """Widen the fast ranges to the sheets, but not to those parts that run off to infinity."""
        rows = np.vstack([self._landmarks, *(curve for part in self._slices for curve in part.curves())])
        near = Window.around(self.split, self._landmarks, 2.0)
        tight = Window.around(self.split, np.clip(rows, near.low, near.high), 0.03)
        return self.window.with_ranges({k: tight.span(k) for k in self.split.fast})

    def _equilibria_near(self, guesses: Array) -> list[Array]:
        found: list[Array] = []
        with suppress(AnalysisError):
            system = System(self.split.limit, {})
            for guess in guesses:
                state = newton(system, guess[system.kept], system.values, 20)
                if state is not None:
                    z = system.full_state(state)
                    found += [] if any(np.allclose(z, other, 1e-6, 1e-12) for other in found) else [z]
        return found

    def _equilibria_on_sheets(self) -> list[Array]:
        """Newton's method, from wherever the slow flow is slower than at the neighbouring samples."""
        split, guesses = self.split, []
        for sheet in self.sheets:
            rows = split.rows_of({name: np.atleast_2d(values) for name, values in sheet.states.items()})
            speed = np.linalg.norm(split.rates(rows) / self.window.scale, axis=-1)
            padded = np.pad(speed, 1, constant_values=np.inf)
            around = [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
            lowest = speed <= np.min(around, axis=0)
            guesses += list(rows[lowest][speed[lowest].argsort()[:8]])
        return [z for z in self._equilibria_near(np.array(guesses)) if self.window.holds(z)]

    def _find_points(self, only: Slice) -> None:
        split = self.split
        self.fold_points = [Fold(split, z, self.window.scale) for z in only.special("LP")]
        self.folds = [fold.as_singularity() for fold in self.fold_points]
        self.crossings = [Singularity("crossing", split.as_state(z)) for z in only.special("BP")]
        self.hopf_points = [Singularity("Hopf", split.as_state(z)) for z in only.special("H")]
        only.add_cycles()
        self.diagram = only.diagram

    def _find_curves(self) -> None:
        split, scale = self.split, self.window.scale
        self.fold_points = [Fold(split, z, scale) for part in self._slices for z in part.special("LP")]
        curves = FoldCurves(split, self.window, self.shown, {})
        self.folds = [self._fold_curve(rows) for rows in curves.follow(self.fold_points)]
        # Where the model is singular, the flow's linearisation is not defined.
        zeros = [fold for fold, _ in curves.zeros if len(split.slow) == 2]
        self.singular = [
            fold for fold in zeros if np.isfinite(fold.jacobian).all() and np.isfinite(fold.determinant)
        ]
        self.diagram = plane_diagram(split, self.window, self.shown, self._slices)
        self.crossings = [self._curve("crossing", branch) for branch in self.diagram.branches_of("BP")]
        self.hopf_points = [self._curve("Hopf", branch) for branch in self.diagram.branches_of("H")]
        self.unresolved += curves.unresolved[:3]
        # The diagram's own fold curves are not used here, so its notes matter only for the other curves.
        if any(part.special("BP", "H") for part in self._slices):
            self.unresolved += self.diagram.unresolved[:3]

    def _fold_curve(self, rows: Array) -> Singularity:
        folds = [Fold(self.split, z, self.window.scale) for z in rows]
        jumps = np.array([fold.is_jump_point and not fold.is_singular for fold in folds])
        state = self.split.as_state(rows[len(rows) // 2])
        return Singularity("fold curve", state, curve=self.split.as_columns(rows), jumps=jumps)

    def _curve(self, name: str, branch: Branch) -> Singularity:
        split = self.split
        rows = split.rows_of(branch.parameters | branch.states)
        return Singularity(
            f"{name} curve", split.as_state(rows[len(rows) // 2]), curve=split.as_columns(rows)
        )

    def beyond_folds(self) -> list[Array]:
        """States just past a jump point of each fold, from which the fast flow carries an orbit away."""
        folds = self.fold_points
        if len(self.shown) == 2:
            parts = [self.split.rows_of(fold.curve or {})[fold.jumps] for fold in self.folds]
            folds = [Fold(self.split, rows[len(rows) // 2], self.window.scale) for rows in parts if len(rows)]
        return [f.z + np.copysign(PAST_FOLD, f.drift) * f.right * f.scale for f in folds if f.is_jump_point]
