"""The points of a plane domain's boundary at which a condition's formula switches."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points
from pielmc.harness.lattice import evenly

SURVEY_RESOLUTION = 400
NEIGHBOURS = 6  # of a point, among which one lies on each side of it
# Each zoom samples a box this finely, and goes on in one this many times smaller.
ZOOM_RESOLUTION = 60
ZOOM = 8
FINEST = 1e-13  # of the coordinates' size: any nearer, and the boundary is lost in rounding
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

            function = to_function(known, analysis.space)
            for point in _sign_changes(cell, condition.parts, function, size / SURVEY_RESOLUTION):
                if all(np.hypot(*(point - other)) > SAME_POINT * size for other in found):
                    found.append(point)
    return np.reshape(found, (-1, 2))


def _sign_changes(
    cell: Cell, parts: tuple[str, ...], level: Callable[..., Array], step: float
) -> list[Array]:
    """Each is closed in on by ever smaller boxes."""
    found: list[Array] = []
    for point in _near_changes(cell, parts, level):
        if len(found) > MOST_SWITCHES or any(
            np.hypot(*(point - p)) < NEIGHBOURS * step for p in found
        ):
            continue

        half = NEIGHBOURS * step
        while half > FINEST * np.abs(cell.box).max():
            box = point[:, None] + [-half, half]
            finer = cell._replace(box=box, resolution=np.full(2, ZOOM_RESOLUTION))
            nearer = _near_changes(finer, parts, level)
            if not len(nearer):
                break
            point = nearer[0]
            half /= ZOOM
        found.append(point)
    return found


def _near_changes(cell: Cell, parts: tuple[str, ...], level: Callable[..., Array]) -> Array:
    """Points of the boundary that have a neighbour of the other sign, the nearest such first."""
    points = boundary_points(cell, *parts)
    if len(points) <= NEIGHBOURS:
        return points[:0]

    is_positive = level(*points.T) > 0
    distances, neighbours = KDTree(points).query(points, NEIGHBOURS)
    gaps = np.where(is_positive[neighbours] != is_positive[:, None], distances, np.inf).min(axis=1)
    order = np.argsort(gaps)
    return points[order[np.isfinite(gaps[order])]]
