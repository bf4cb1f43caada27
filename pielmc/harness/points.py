"""Where the equations and conditions are imposed."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.lattice import lattice


class Cell(NamedTuple):
    domain: Any
    box: Array  # the part of the domain to work in: a row of low and high for each axis
    resolution: Array  # how many values the features can tell apart along each axis
    rng: np.random.Generator
    pattern: Callable[..., Array] = lattice


class Everywhere:
    """The domain of a problem that has no space."""

    def contains(self, points: Array) -> Array:
        return np.ones(len(points), dtype=bool)


class Lasting(NamedTuple):
    """A shape in space, for all times; time is the last coordinate."""

    shape: Any

    def contains(self, points: Array) -> Array:
        return self.shape.contains(points[:, :-1])

    def boundary(
        self, part: str, box: Array, density: Array, spread: Callable[..., Array]
    ) -> tuple[Array, Array]:
        start, end = box[-1]
        repeats = int(np.ceil(round(density[-1] * (end - start), 6)))
        points, normals = self.shape.boundary(part, box[:-1], density[:-1], spread)
        times = start + (end - start) * spread(repeats * len(points), 1)
        return np.hstack([np.tile(points, (repeats, 1)), times]), np.tile(normals, (repeats, 1))


def interior_points(cell: Cell, *parts: str) -> Array:
    """About two points a neuron, and more just inside `parts`, which the lattice cannot guard."""
    low, high = cell.box.T
    count = np.clip(1.3 + min(cell.resolution) / 100, 1.6 if len(low) < 3 else 2.2, 2.5)
    share = cell.domain.contains(low + (high - low) * cell.pattern(cell.rng, 200, len(low))).mean()
    count *= cell.resolution.prod() / max(share, 0.02)
    points = low + (high - low) * cell.pattern(cell.rng, round(count), len(low))
    for rim in (boundary_points(cell, part) for part in parts):
        nudge = cell.rng.uniform(-1, 1, rim.shape) ** 3 * (high - low) / cell.resolution
        points = np.vstack([points, rim + nudge, rim - nudge]).clip(low, high)
    return points[cell.domain.contains(points)]


def even_points(cell: Cell, count: int = 4000) -> Array:
    resolution = np.full(len(cell.box), (count / 1.6) ** (1 / len(cell.box)))
    return interior_points(cell._replace(resolution=resolution, pattern=partial(lattice, crowd=0)))


def boundary_points(cell: Cell, *parts: str, normals: bool = False) -> Array:
    surplus = 1.8 if len(cell.box) == 3 else 1.5 ** (1 / max(len(cell.box) - 1, 1))
    density = surplus * cell.resolution / np.ptp(cell.box, axis=1)
    spread = partial(cell.pattern, cell.rng)
    found = [cell.domain.boundary(part, cell.box, density, spread) for part in parts]
    return np.vstack([np.hstack(pair) if normals else pair[0] for pair in found])


def slice_points(cell: Cell, pinned: dict[int, float]) -> Array:
    """Points of the box, inside the domain or not, with the given axes held at their values."""
    free = [axis for axis in range(len(cell.box)) if axis not in pinned]
    count = max(round(1.5 * cell.resolution[free].prod()), 2) if free else 1
    points = np.tile([pinned.get(axis, 0.0) for axis in range(len(cell.box))], (count, 1))
    unit = cell.pattern(cell.rng, count, len(free))
    points[:, free] = cell.box[free, 0] + np.ptp(cell.box[free], axis=1) * unit
    return points


def pinned_points(cell: Cell, pinned: dict[int, float]) -> Array:
    """Points of the domain, or of its boundary, with the given axes held at their values."""
    if not all(cell.box[axis, 0] <= at <= cell.box[axis, 1] for axis, at in pinned.items()):
        return np.empty((0, len(cell.box)))
    points = slice_points(cell, pinned)
    if len(pinned) == len(cell.box):
        return points
    nudge = 1e-7 * (cell.box.mean(axis=1) - points)
    return points[cell.domain.contains(points + nudge) | cell.domain.contains(points - nudge)]


def measured_points(cell: Cell, samples: Array) -> Array:
    """The samples in the box. A sample is a row: its coordinates, then the measured value."""
    where = samples[:, :-1]
    slack = 1e-9 * np.ptp(cell.box, axis=1)
    return samples[((where >= cell.box[:, 0] - slack) & (where <= cell.box[:, 1] + slack)).all(1)]


def exactly(count: int, sample: Callable[..., Array], cell: Cell, *args: Any, **more: Any) -> Array:
    """`count` of the points that `sample` gives, or all of them where there are only so many."""
    points = sample(cell, *args, **more)
    for _ in range(12):
        if len(points) >= count:
            return points[np.sort(cell.rng.choice(len(points), count, replace=False))]
        if len(cell.box) == 1 and sample is not interior_points:
            break
        growth = (1.1 * count / max(len(points), 1)) ** (1 / len(cell.box))
        cell = cell._replace(resolution=max(growth, 1.1) * cell.resolution)
        points = sample(cell, *args, **more)
    return points
