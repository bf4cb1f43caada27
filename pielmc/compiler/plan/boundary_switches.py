"""The points of a plane domain's boundary at which a condition's formula switches."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sympy import Expr, Symbol

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points
from pielmc.harness.lattice import evenly

SURVEY_RESOLUTION = 400
ZOOM_RESOLUTION = 60  # of each box in which the level may be zero
# Of the coordinates' size: any nearer, and the boundary is lost in rounding. The signs are compared
# in a box of the second size.
FINEST = 1e-13
SIGN_PROBE = 1e-10
SAME_POINT = 1e-9  # of the domain's size
MOST_SWITCHES = 40


def with_switch_points(analysis: Analysis, corners: Array) -> Array:
    """The corners, and then the switches that are not at one."""
    assert analysis.domain is not None
    shape = analysis.domain
    size = np.ptp(shape.bounds, axis=1).max()
    resolution = np.full(2, SURVEY_RESOLUTION)
    cell = Cell(shape.runtime(), shape.bounds, resolution, np.random.default_rng(0), evenly)

    found = list(corners)
    for condition in analysis.of_kind("boundary"):
        for _, level in switches(condition.residual):
            known = level.xreplace(analysis.parameters)
            if not known.free_symbols or not known.free_symbols <= set(analysis.space):
                continue

            for point in _zeros(cell, condition.parts, known, analysis.space):
                if all(np.hypot(*(point - other)) > SAME_POINT * size for other in found):
                    found.append(point)
    return np.reshape(found, (-1, 2))


def _zeros(
    cell: Cell, parts: tuple[str, ...], level: Expr, space: tuple[Symbol, ...]
) -> list[Array]:
    """Where the level changes sign. Ever smaller boxes close in on each place where it may."""
    reach = np.abs(cell.box).max()
    found: list[Array] = []
    waiting = [cell]
    while waiting and len(waiting) + len(found) <= MOST_SWITCHES:
        coarse = waiting.pop()
        width = np.ptp(coarse.box, axis=1).max()
        for box in _doubtful_boxes(coarse, parts, level, space):
            if np.ptp(box, axis=1).max() < FINEST * reach:
                found.append(box.mean(axis=1))
            elif np.ptp(box, axis=1).max() < width / 2:  # or it is zero all along a side
                waiting.append(cell._replace(box=box, resolution=np.full(2, ZOOM_RESOLUTION)))

    function = to_function(level, space)

    def changes_sign(point: Array) -> bool:
        box = point[:, None] + SIGN_PROBE * reach * np.array([-1, 1])
        around = boundary_points(
            cell._replace(box=box, resolution=np.full(2, ZOOM_RESOLUTION)), *parts
        )
        return len(np.unique(function(*around.T) > 0)) == 2

    return list(filter(changes_sign, found))


def _doubtful_boxes(
    cell: Cell, parts: tuple[str, ...], level: Expr, space: tuple[Symbol, ...]
) -> list[Array]:
    """Squares around the runs of boundary points near which the level may be zero."""
    points = boundary_points(cell, *parts)
    step = np.ptp(cell.box, axis=1).max() / cell.resolution[0]
    ranges = {
        x: Range(along - step, along + step) for x, along in zip(space, points.T, strict=True)
    }
    points = points[enclosure(level, ranges).holds(0)]
    if not len(points):
        return []

    tree = KDTree(points)
    count, runs = connected_components(tree.sparse_distance_matrix(tree, 2 * step), directed=False)
    boxes = []
    for own in (points[runs == run] for run in range(count)):
        middle = (own.min(axis=0) + own.max(axis=0)) / 2
        half = np.ptp(own, axis=0).max() / 2 + step
        boxes.append(middle[:, None] + [-half, half])
    return boxes
