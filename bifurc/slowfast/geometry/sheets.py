"""From slices of the critical manifold to its sheets: evenly sampled, classified and joined."""

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.slowfast.geometry.locus import Locus
from bifurc.slowfast.geometry.slices import Slice
from bifurc.slowfast.geometry.window import Window
from bifurc.slowfast.results import Sheet
from bifurc.slowfast.split import Split

_SAMPLES_OF_CURVE, _SAMPLES_OF_SURFACE = 201, 33
_ORDER = ("attracting", "saddle", "repelling", "neutral")


@dataclass(frozen=True, eq=False)
class _Strand:
    """A sheet's part in one slice. `unstable` counts fast eigenvalues; it is -1 if one is zero."""

    rows: Array
    unstable: int
    invariant: dict[str, float]


class SheetBuilder:
    def __init__(self, split: Split, window: Window, moving: int) -> None:
        self.split, self.window, field = split, window, split.field
        scale = np.append(window.scale, np.ones(len(split.values)))
        rates, symbols = [field.rates[k] for k in split.fast], [*field.states, *field.parameters]
        self._locus = Locus(rates, symbols, [*split.fast, moving], scale)

    def sheets(self, slices: list[Slice]) -> list[Sheet]:
        count = _SAMPLES_OF_CURVE if len(slices) == 1 else _SAMPLES_OF_SURFACE
        strands = [
            [self._strand(rows, count) for rows in part.curves() if self._length(rows)[-1] > 1e-7]
            for part in slices
        ]
        if len(slices) == 1:
            sheets = [self._sheet(strand, strand.rows, None) for strand in strands[0]]
        else:
            sheets = self._surfaces(slices, strands)
        return sorted(sheets, key=lambda sheet: (bool(sheet.invariant), _ORDER.index(sheet.stability)))

    def _length(self, rows: Array) -> Array:
        steps = np.linalg.norm(np.diff(self.window.compressed(rows), axis=0), axis=1)
        return np.append(0.0, np.cumsum(steps))

    def _project(self, z: Array, heading: Array) -> Array | None:
        found = self._locus.project(np.append(z, self.split.values), heading)
        return None if found is None else found[: len(z)]

    def _strand(self, rows: Array, count: int) -> _Strand:
        """Rows at even distances, but closer together at the ends, where a fold bends the most."""
        length = self._length(rows)
        shares = np.linspace(0, 1, count)
        places = np.interp(
            shares - np.sin(2 * np.pi * shares) / 12, length / length[-1], np.arange(len(rows))
        )
        even = []
        for place in places[1:-1]:
            k = min(int(place), len(rows) - 2)
            chord = rows[k + 1] - rows[k]
            found = self._project(rows[k] + (place - k) * chord, chord)
            even.append(rows[round(place)] if found is None else found)
        middle, split = even[len(even) // 2], self.split
        real = split.fast_eigenvalues(middle).real
        noise = 1e-11 * np.abs(split.jacobian(middle, self.window.scale)[split.fast]).max()
        unstable = int((real > 0).sum()) if (np.abs(real) > noise).all() else -1
        invariant = {split.names[k]: float(middle[k]) + 0.0 for k in split.pinned(middle, self.window.scale)}
        return _Strand(np.array([rows[0], *even, rows[-1]]), unstable, invariant)

    def _sheet(self, strand: _Strand, rows: Array, triangles: Array | None) -> Sheet:
        named = {-1: "neutral", 0: "attracting", len(self.split.fast): "repelling"}
        stability = named.get(strand.unstable, "saddle")
        return Sheet(stability, strand.invariant, self.split.as_columns(rows), triangles)

    def _surfaces(self, slices: list[Slice], strands: list[list[_Strand]]) -> list[Sheet]:
        links: list[tuple[_Strand, _Strand]] = []
        for k in range(len(slices) - 1):
            shift = slices[k + 1].base - slices[k].base
            forward = [(a, b) for a in strands[k] if (b := self._continued(a, shift, strands[k + 1]))]
            back = [(a, b) for b in strands[k + 1] if (a := self._continued(b, -shift, strands[k]))]
            links += dict.fromkeys(forward + back)
        every = [strand for part in strands for strand in part]
        group = {strand: k for k, strand in enumerate(every)}
        for a, b in links:
            merged = group[b]
            group |= {strand: group[a] for strand in every if group[strand] == merged}
        members = [[strand for strand in every if group[strand] == k] for k in sorted(set(group.values()))]
        return [self._surface(part, [link for link in links if link[0] in part]) for part in members]

    def _continued(self, strand: _Strand, shift: Array, others: list[_Strand]) -> _Strand | None:
        """The strand of the next slice that this one becomes, if any."""
        alike = [o for o in others if (o.unstable, [*o.invariant]) == (strand.unstable, [*strand.invariant])]
        count = len(strand.rows)
        for k in (count // 2, count // 6, count - 1 - count // 6) if alike else ():
            moved = self._project(strand.rows[k] + shift, strand.rows[k + 1] - strand.rows[k - 1])
            if moved is None:
                continue
            for other in alike:
                points = self.window.compressed(other.rows)
                spacing = np.linalg.norm(np.diff(points, axis=0), axis=1).max()
                if np.linalg.norm(points - self.window.compressed(moved), axis=1).min() <= spacing:
                    return other
        return None

    def _surface(self, strands: list[_Strand], links: list[tuple[_Strand, _Strand]]) -> Sheet:
        count = len(strands[0].rows)
        triangles = [np.empty((0, 3), int)]
        for a, b in links:
            first, second = (strands.index(strand) * count + np.arange(count) for strand in (a, b))
            here, there = self.window.compressed(a.rows), self.window.compressed(b.rows)
            if np.abs(here - there[::-1]).sum() < np.abs(here - there).sum():
                second = second[::-1]
            triangles.append(np.column_stack([first[:-1], first[1:], second[1:]]))
            triangles.append(np.column_stack([first[:-1], second[1:], second[:-1]]))
        return self._sheet(strands[0], np.array([strand.rows for strand in strands]), np.vstack(triangles))
