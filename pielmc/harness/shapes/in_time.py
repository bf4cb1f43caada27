"""Domains in time, which is the last coordinate."""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Domain, Spread


class Everywhere:
    """The domain of a problem that has no space, and so no boundary."""

    def contains(self, points: Array) -> Array:
        return np.ones(len(points), dtype=bool)

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        return np.empty((0, 1)), np.empty((0, 0))


class Lasting(NamedTuple):
    """A shape in space, for all times."""

    shape: Domain

    def contains(self, points: Array) -> Array:
        return self.shape.contains(points[:, :-1])

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """The shape's own points, each at several times."""
        places, normals = self.shape.boundary(part, box[:-1], density[:-1], spread)

        start, end = box[-1]
        repeats = int(np.ceil(round(density[-1] * (end - start), 6)))  # rounding must not add one
        times = start + (end - start) * spread(repeats * len(places), 1)

        points = np.hstack([np.tile(places, (repeats, 1)), times])
        return points, np.tile(normals, (repeats, 1))
