"""The points at which equations and conditions are imposed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Domain

# Patterns of points in the unit cube.

# The cosines of 2π j / p, for a prime p and j below p / 2, are rationally independent. Steps of
# those lengths never fall into a repeating pattern.
LATTICE_PRIMES = (5, 7, 11, 13, 17, 29)
# How far points move from even spacing toward Chebyshev's. Along several axes the crowding
# multiplies in the corners, so each gets less.
CROWDING_ON_A_LINE = 0.95
CROWDING_IN_A_BOX = 0.7
# The random shift, in steps. It keeps the first point off the faces.
LATTICE_SHIFT = (0.2, 0.8)


def lattice(rng: np.random.Generator, count: int, axes: int, crowd: float = 1.0) -> Array:
    """Irrational steps over the unit cube, crowded toward its faces, where a fit strays first."""
    prime = next(p for p in LATTICE_PRIMES if p > 2 * axes)
    irrational = 2 * np.cos(2 * np.pi * np.arange(1, axes) / prime)
    steps = np.append(1 / max(count, 1), irrational)[:axes]

    shift = rng.uniform(*LATTICE_SHIFT, axes)
    even = (np.arange(count)[:, None] + shift) * steps % 1

    chebyshev = np.sin(np.pi / 2 * even) ** 2
    crowding = CROWDING_ON_A_LINE if axes == 1 else CROWDING_IN_A_BOX
    return even + crowd * crowding * (chebyshev - even)


def evenly(rng: np.random.Generator, count: int, axes: int) -> Array:
    """The lattice, without crowding."""
    return lattice(rng, count, axes, crowd=0)


def scattered(rng: np.random.Generator, count: int, axes: int) -> Array:
    """Independent uniform draws."""
    return rng.random((count, axes))


# The points at which equations and conditions are imposed.

# Points for each neuron. With too few, a fit meets the points and strays between them.
LEAST_OVERSAMPLING = 1.6
LEAST_OVERSAMPLING_IN_3D = 2.2
MOST_OVERSAMPLING = 2.5
# The same on a face, for each value that the features can tell apart there.
FACE_OVERSAMPLING = 1.5
EDGE_OVERSAMPLING_IN_3D = 1.8  # along each axis, since a face there has many short edges

FILL_PROBES = 200  # enough to find how much of its box a domain fills, to a few percent
LEAST_FILL = 0.02  # a thinner domain is sampled as if it filled this much, which bounds the work
OFF_THE_FACES = 1e-6  # of a box. On a face, a formula that jumps there may take the other side.


class Cell(NamedTuple):
    """A part of the domain, and how finely to sample it."""

    domain: Domain
    box: Array  # a row of low and high for each axis
    resolution: Array  # how many values the features can tell apart along each axis
    rng: np.random.Generator
    pattern: Callable[..., Array] = lattice


def oversampling(resolution: Array) -> float:
    """Points for each neuron. Finer features stray more, and get one more for each hundred."""
    least = LEAST_OVERSAMPLING if len(resolution) < 3 else LEAST_OVERSAMPLING_IN_3D
    return float(np.clip(1.3 + min(resolution) / 100, least, MOST_OVERSAMPLING))


def box_points(cell: Cell, count: int) -> Array:
    """Points all over the cell's box, inside the domain or not."""
    low, high = cell.box.T
    return low + (high - low) * cell.pattern(cell.rng, count, len(low))


def interior_points(cell: Cell, *parts: str) -> Array:
    """About two points a neuron, and more just inside the boundary `parts`."""
    fill = cell.domain.contains(box_points(cell, FILL_PROBES)).mean()
    values = cell.resolution.prod() / max(fill, LEAST_FILL)
    points = box_points(cell, round(oversampling(cell.resolution) * values))

    # The pattern crowds toward the box's faces, but not toward a boundary inside the box. So each
    # point of that boundary gets two neighbours, most of them far closer than one step.
    low, high = cell.box.T
    margin = OFF_THE_FACES * (high - low)
    for part in parts:
        rim = boundary_points(cell, part)
        nudge = cell.rng.uniform(-1, 1, rim.shape) ** 3 * (high - low) / cell.resolution
        neighbours = np.vstack([rim + nudge, rim - nudge]).clip(low + margin, high - margin)
        points = np.vstack([points, neighbours])

    return points[cell.domain.contains(points)]


def even_points(cell: Cell, count: int = 4000) -> Array:
    """About `count` evenly spread points of the domain, to average over."""
    axes = len(cell.box)
    resolution = np.full(axes, (count / LEAST_OVERSAMPLING) ** (1 / axes))
    return interior_points(cell._replace(resolution=resolution, pattern=evenly))


def boundary_points(cell: Cell, *parts: str, normals: bool = False) -> Array:
    """Points on the boundary `parts`. With `normals`, the outward normal follows in each row."""
    face_axes = max(len(cell.box) - 1, 1)
    surplus = EDGE_OVERSAMPLING_IN_3D if face_axes == 2 else FACE_OVERSAMPLING ** (1 / face_axes)
    density = surplus * cell.resolution / np.ptp(cell.box, axis=1)
    spread = partial(cell.pattern, cell.rng)

    found = []
    for part in parts:
        points, outward = cell.domain.boundary(part, cell.box, density, spread)
        found.append(np.hstack([points, outward]) if normals else points)
    return np.vstack(found)


def slice_points(cell: Cell, pinned: dict[int, float]) -> Array:
    """Points of the box, inside the domain or not, with the given axes held at their values."""
    axes = range(len(cell.box))
    free = [axis for axis in axes if axis not in pinned]
    count = 1
    if free:
        count = max(round(FACE_OVERSAMPLING * cell.resolution[free].prod()), 2)

    points = np.tile([pinned.get(axis, 0.0) for axis in axes], (count, 1))
    unit = cell.pattern(cell.rng, count, len(free))
    points[:, free] = cell.box[free, 0] + np.ptp(cell.box[free], axis=1) * unit
    return points


# Of the way to the box's middle: far above rounding, and far below any detail of a shape.
OFF_THE_BOUNDARY = 1e-7


def pinned_points(cell: Cell, pinned: dict[int, float]) -> Array:
    """Points of the domain, or of its boundary, with the given axes held at their values."""
    for axis, value in pinned.items():
        if not cell.box[axis, 0] <= value <= cell.box[axis, 1]:
            return np.empty((0, len(cell.box)))

    points = slice_points(cell, pinned)
    if len(pinned) == len(cell.box):
        return points

    nudge = OFF_THE_BOUNDARY * (cell.box.mean(axis=1) - points)
    return points[cell.domain.contains(points + nudge) | cell.domain.contains(points - nudge)]


SAMPLE_SLACK = 1e-9  # of the box's size, so that rounding does not drop a sample on its face


def measured_points(cell: Cell, samples: Array) -> Array:
    """The samples in the box. A sample is a row: its coordinates, then the measured value."""
    where = samples[:, :-1]
    low, high = cell.box.T
    slack = SAMPLE_SLACK * (high - low)
    in_box = (low - slack <= where) & (where <= high + slack)
    return samples[in_box.all(axis=1)]


SAMPLING_ROUNDS = 12  # each aims past the count, so a place that is still short has no more
SAMPLING_MARGIN = 1.1


def exactly(
    count: int, sample: Callable[..., Array], cell: Cell, *where: object, **options: bool
) -> Array:
    """`count` of the points that `sample` gives, or all of them where there are only so many."""
    points = sample(cell, *where, **options)
    for _ in range(SAMPLING_ROUNDS):
        if len(points) >= count:
            chosen = cell.rng.choice(len(points), count, replace=False)
            return points[np.sort(chosen)]
        if len(cell.box) == 1 and sample is not interior_points:  # an end is a single point
            break

        growth = (SAMPLING_MARGIN * count / max(len(points), 1)) ** (1 / len(cell.box))
        cell = cell._replace(resolution=max(growth, SAMPLING_MARGIN) * cell.resolution)
        points = sample(cell, *where, **options)
    return points


MOST_DRAWS_A_POINT = 50  # before a place is taken to hold no more points


def at_random(
    count: int, sample: Callable[..., Array], cell: Cell, *where: object, **options: bool
) -> Array:
    """`count` independent uniform points of `sample`, on each boundary part that is named."""
    if len(where) > 1:
        return np.vstack([at_random(count, sample, cell, part, **options) for part in where])

    # A draw has one time for each place, so that no place repeats.
    space = len(cell.box) - hasattr(cell.domain, "shape")
    lengths = np.ptp(cell.box[:space], axis=1)
    axes = space - 1 if sample is boundary_points else space
    resolution = np.zeros(len(cell.box))
    resolution[:space] = count ** (1 / max(axes, 1)) * lengths / lengths.max(initial=0)
    cell = cell._replace(resolution=resolution.clip(0.5))

    draws = [sample(cell, *where, **options) for _ in range(2)]
    if draws[0].size and np.array_equal(draws[0], draws[1]):  # a single point, as at an end
        return draws[0]
    while sum(map(len, draws)) < count and len(draws) < MOST_DRAWS_A_POINT * count:
        draws.append(sample(cell, *where, **options))
    return cell.rng.permutation(np.vstack(draws))[:count]
