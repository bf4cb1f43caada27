"""Features for a thin layer along a curved or slanted wall: cosines of a chart of the depth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell, boundary_points, even_points, evenly
from pielmc.harness.factors.factor import FeatureTables, Tables
from pielmc.harness.features.cosines import Features, half_band

# The highest frequency along ξ = asinh(depth / width). A layer is a step of about one unit of ξ.
DEPTH_BAND = 1.5
# Along the wall a layer varies as the data do. It gets this share of the shape's degree.
ALONG_WALL_SHARE = 0.1
POINTS_A_LAYER_NEURON = 3
PROJECTION_STEPS = 30  # far from a small hole, each only halves the distance


class Wall(NamedTuple):
    """A plane or a round surface, where the depth is zero. Just inside, that is the distance.

    With o = v - centre, the depth is  height + slope·o + oᵀ bend o / 2.
    """

    centre: tuple[float, ...]
    height: float
    slope: tuple[float, ...]
    bend: tuple[tuple[float, ...], ...]

    def gradient(self, points: Array) -> Array:
        return self.slope + (points - self.centre) @ np.array(self.bend)

    def depth(self, points: Array) -> Array:
        mean_slope = (self.slope + self.gradient(points)) / 2
        return self.height + np.sum(mean_slope * (points - self.centre), axis=1)

    def moved_to(self, depths: Array, points: Array) -> Array:
        """Each point at its own depth, by Newton's method."""
        for _ in range(PROJECTION_STEPS):
            gradient = self.gradient(points)
            lengths = (depths - self.depth(points)) / np.sum(gradient**2, axis=1)
            points = points + lengths[:, None] * gradient
        return points

    def derivative(self, orders: tuple[int, ...], *v: Array) -> Array | float:
        """Of the depth, up to second order, at coordinates that are given as columns."""
        along = np.repeat(np.arange(len(orders)), orders)
        if len(along) == 2:
            return self.bend[along[0]][along[1]]
        points = np.hstack(v)
        return self.gradient(points)[:, along] if len(along) else self.depth(points)[:, None]


class WallLayer:
    """`tables_of(*coordinates, features, wall, width)` differentiates its features."""

    def __init__(
        self,
        wall: tuple,
        width: float,
        neurons: int,
        degree: int,
        tables_of: FeatureTables,
        cell: Cell,
    ) -> None:
        self.wall = Wall(*wall)
        self.width = width
        self.tables_of = tables_of
        self.count = POINTS_A_LAYER_NEURON * neurons
        self.deepest = self.wall.depth(even_points(cell, self.count)).max()
        self.span = np.arcsinh(self.deepest / width)  # of ξ

        # Each feature is a cosine of the coordinates and ξ together.
        along_wall = 2 * ALONG_WALL_SHARE * degree / np.ptp(cell.box, axis=1)
        unit = half_band(evenly(cell.rng, neurons // 2, len(cell.box) + 1))
        k = np.roll(unit, -1, axis=1) * np.append(along_wall, DEPTH_BAND)
        biases = np.tile([[0, np.pi / 2]], len(k))
        self.features = Features(k.repeat(2, axis=0).T, biases, np.append(cell.box.mean(axis=1), 0))

    def tables_at(self, points: Array, wanted: Sequence[tuple[int, ...]]) -> Tables:
        return self.tables_of(*as_columns(points), self.features, self.wall, self.width)

    def interior(self, cell: Cell) -> Array:
        """Points of the shape, each moved to a depth of its own."""
        points = even_points(cell, self.count)
        unit = cell.rng.permutation(evenly(cell.rng, len(points), 1)[:, 0])
        depths = self.width * np.sinh(self.span * (1 - np.cos(np.pi / 2 * unit)))
        points = self.wall.moved_to(depths, points)
        return points[cell.domain.contains(points)]

    def boundary(self, cell: Cell, *parts: str) -> Array:
        """Where the layer meets other walls, those need more points too."""
        finer = cell._replace(resolution=self.span ** (1 / (len(cell.box) - 1)) * cell.resolution)
        rows = boundary_points(finer, *parts, normals=True)
        depths = self.wall.depth(rows[:, : len(cell.box)])
        step = self.deepest / cell.resolution.min()
        return rows[(self.width / self.span < depths) & (depths < step)]

    def density(self, points: Array) -> Array:
        return self.count / self.span / self.spacing(points)

    def spacing(self, points: Array) -> Array:
        return np.hypot(self.wall.depth(points), self.width) / self.deepest

    def importance(self, points: Array) -> Array:
        return np.ones(len(points))
