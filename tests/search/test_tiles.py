"""The tiles round the looks of a cell, against the distances themselves."""

import numpy as np
import shapely

from bifurc.explorer.regions.cells import GRID, SQUARE, tiles_around


def test_places_on_a_circle_on_a_line_or_on_each_other_still_share_out_the_square():
    random = np.random.default_rng(0)
    angles = np.arange(8) * np.pi / 4 + 0.3
    ring = 0.03 * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(40):
        centre, start, end = random.random((3, 2))
        places = np.vstack([centre + ring, np.linspace(start, end, 5), [start], random.random((4, 2))])
        tiles, probes = tiles_around(places), random.random((50, 2))
        assert shapely.is_valid(tiles).all()
        assert abs(shapely.area(shapely.intersection(tiles, SQUARE, grid_size=GRID)).sum() - 1) < 1e-7
        distances = np.linalg.norm(places[:, None] - probes, axis=2)
        is_within = shapely.intersects_xy(tiles[:, None], *probes.T)
        assert ((distances * is_within).sum(axis=0) < distances.min(axis=0) + 1e-4).all()
