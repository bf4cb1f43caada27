"""Poles at the corners and holes of a shape that is one factor of a product."""

from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell
from pielmc.harness.factors.factor import Tables
from pielmc.harness.poles.powers import Corner, PowersAtPoints, singular_powers
from pielmc.harness.poles.rings import (
    CORNER_RINGS,
    corner_point_count,
    ring_boundary,
    ring_interior,
)

# At a corner the second derivatives need not be square integrable. Times this power of the distance
# they are, for any exponent above 0.2.
CORNER_WEIGHT_POWER = 0.8


class ShapePoles:
    def __init__(self, corners: Sequence[tuple], holes: Sequence[tuple], cell: Cell) -> None:
        self.corners = list(map(Corner._make, corners))
        self.holes = holes
        self.powers = singular_powers(corners, holes)
        self.area = np.ptp(cell.box, axis=1).prod()

    def tables_at(self, points: Array, wanted: Sequence[tuple[int, ...]]) -> Tables:
        table = PowersAtPoints(self.powers, *as_columns(points))
        return {orders: table.derivative(*orders) for orders in wanted}

    def interior(self, cell: Cell) -> Array:
        return ring_interior(cell, self.corners, self.holes)

    def boundary(self, cell: Cell, *parts: str) -> Array:
        return ring_boundary(cell, self.corners, self.holes, *parts)

    def density(self, points: Array) -> Array:
        """Each factor of e in the distance from a corner has about as many."""
        total = np.zeros(len(points))
        for corner in self.corners:
            r = distances_from(corner, points)
            an_e_fold = corner_point_count(corner) / corner.depth
            total += (r < CORNER_RINGS * corner.reach) * an_e_fold * self.area / (2 * np.pi * r**2)
        return total

    def spacing(self, points: Array) -> Array:
        return np.ones(len(points))

    def importance(self, points: Array) -> Array:
        nearest = np.ones(len(points))
        for corner in self.corners:
            nearest = np.minimum(nearest, distances_from(corner, points) / corner.reach)
        return nearest ** (2 * CORNER_WEIGHT_POWER)


def distances_from(corner: Corner, points: Array) -> Array:
    return np.hypot(points[:, 0] - corner.x, points[:, 1] - corner.y)
