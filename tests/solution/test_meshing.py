"""Meshes fill their domains: the cells' sizes add up, and the mesh ends on the boundary."""

from collections import Counter
from itertools import combinations
from math import factorial, pi

import numpy as np
import pytest

from pielmc import Ball, Box, Cylinder, Disk, Interval, Polygon, Rectangle
from pielmc.resources import examples_folder
from pielmc.solution.meshing import mesh_of
from pielmc.solution.record import Extent

CUBE = Box((0, 1), (0, 1), (0, 1))
SQUARE = Rectangle((0, 1), (0, 1))


def meshed(shape, resolution, patches=None):
    extent = Extent(shape.resolved({}, examples_folder()), None)
    points, cells = mesh_of(extent, extent.box[None] if patches is None else patches, resolution)
    sizes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / factorial(points.shape[1])
    assert (sizes > 0).all() and extent.covers(points).all()
    return points, cells, sizes.sum()


@pytest.mark.parametrize(
    ("shape", "size", "tolerance"),
    [
        (Interval(0, 1) | Interval(2, 2.5), 1.5, 1e-12),
        (Rectangle((0, 1e-6), (0, 1e3)), 1e-3, 1e-12),
        (SQUARE - Rectangle((0.43, 2), (0.43, 2)), 1 - 0.57**2, 1e-12),
        (SQUARE - Rectangle((0.501, 0.503), (0.3, 2)), 1 - 0.002 * 0.7, 1e-12),
        (Disk((0, 0), 1) - Disk((0.3, 0), 0.5, name="hole"), 0.75 * pi, 1e-3),
        (CUBE - Box((0.43, 2), (0.43, 2), (-1, 2)), 1 - 0.57**2, 1e-3),
        (CUBE - Ball((0.5, 0.5, 0.5), 0.3), 1 - 0.036 * pi, 1e-2),
        (Cylinder((0, 0, 0), (0, 0, 2), 1), 2 * pi, 1e-2),
    ],
    ids=repr,
)
def test_the_cells_add_up_to_the_domain(shape, size, tolerance):
    resolution = 15 if "Box" in repr(shape) or "Cylinder" in repr(shape) else 41
    assert meshed(shape, resolution)[2] == pytest.approx(size, rel=tolerance)


def test_a_ragged_outline_keeps_its_area():
    a, b = Polygon("bat.csv").resolved({}, examples_folder()).vertices().T
    area = (a @ np.roll(b, -1) - b @ np.roll(a, -1)) / 2
    assert meshed(Polygon("bat.csv"), 101)[2] == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("radius", [0.3, 0.002])
def test_free_edges_lie_on_the_boundary(radius):
    points, cells, _ = meshed(SQUARE - Disk((0.41, 0.5), radius, name="hole"), 41)
    uses = Counter(edge for cell in np.sort(cells).tolist() for edge in combinations(cell, 2))
    ends = points[np.unique([edge for edge, count in uses.items() if count == 1])]
    on_hole = abs(np.hypot(*(ends - (0.41, 0.5)).T) - radius) < 1e-12
    assert (on_hole | np.isin(ends, (0, 1)).any(axis=1)).all() and on_hole.sum() >= 48


def test_a_thin_patch_gets_points_of_its_own():
    patches = np.array([[(0, 0.9999)], [(0.9999, 1)]])
    assert (meshed(Interval(0, 1), 101, patches)[0] > 0.9999).sum() > 20
