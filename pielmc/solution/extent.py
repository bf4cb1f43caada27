"""Where a solution holds: which points it covers, and stand-ins for coordinates left out."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analyse.region import SLACK, Region
from pielmc.harness.arrays import Array


class Extent(Region):
    def covers(self, points: Array) -> Array:
        """Which points are inside or on the boundary, the tips of sharp corners included."""
        covered = np.zeros(len(points), dtype=bool)
        rows = np.flatnonzero(self.in_box(points).all(axis=1))
        covered[rows] = super().covers(points[rows])
        rows = rows[~covered[rows]]
        if len(rows) and self._corners.n:
            scaled = (points[rows] / self.extent)[:, : self.dimension]
            covered[rows] = self._corners.query(scaled, distance_upper_bound=SLACK)[0] < np.inf
        return covered

    def completed(self, points: Array, absent: Sequence[int]) -> tuple[Array, Array]:
        """The points with values for the `absent` axes that put them inside, and which ones are."""
        points, covered = points.copy(), np.zeros(len(points), dtype=bool)
        points[:, absent] = self.box[absent].mean(axis=1)
        waiting = np.flatnonzero(self.in_box(points).all(axis=1))
        covered[waiting] = self.covers(points[waiting])
        if across := [axis for axis in absent if axis < self.dimension]:
            for stand_in in self._stand_ins if not covered[waiting].all() else ():
                if not len(waiting := waiting[~covered[waiting]]):
                    break
                points[waiting[:, None], across] = stand_in[across]
                covered[waiting] = self.covers(points[waiting])
        return points.clip(*self.box.T), covered

    @cached_property
    def _corners(self) -> KDTree:
        corners = np.empty((0, 1)) if self.domain is None else self.domain.vertices()
        return KDTree(corners / self.extent[: corners.shape[1]])

    @cached_property
    def _stand_ins(self) -> Array:
        """Points of space, the outermost corners among them, since only those reach the ends."""
        corners = self._corners.data * self.extent[: self.dimension]
        outermost = [*corners.argmin(axis=0), *corners.argmax(axis=0)] if len(corners) else []
        rim = self.boundary(self.parts)[0][:, : self.dimension]
        inner = self.interior[:, : self.dimension]
        return np.vstack([inner[:32], corners[outermost], inner[32:], rim[:: 1 + len(rim) // 256]])
