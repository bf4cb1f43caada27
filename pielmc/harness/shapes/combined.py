"""Shapes made from others: by set operations, by lasting in time, or with their boundary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.protocols import BoundedShape, Domain, Spread

# Set operations on shapes.

# Lengths against the size of the coordinates. The first is a rounding error, and the second is a
# step across a boundary that is safely longer than any.
CRACK_WIDTH = 1e-15
ACROSS_BOUNDARY = 2e-14


class CombinedShape:
    """Several shapes as one."""

    later_sign = 1  # of the normals of every shape but the first

    def __init__(self, *shapes: BoundedShape) -> None:
        self.shapes = shapes
        self.reach = np.max([shape.reach for shape in shapes], axis=0)

    def rule(self, inside: Array) -> Array:
        """Which points belong to the whole, from a row of those inside each shape."""
        raise NotImplementedError

    def holds(self, points: Array) -> Array:
        """The rule to the letter, which leaves a crack or a sliver where two edges coincide."""
        inside = [
            shape.holds(points) if isinstance(shape, CombinedShape) else shape.contains(points)
            for shape in self.shapes
        ]
        return self.rule(np.array(inside))

    def contains(self, points: Array) -> Array:
        """Four probes a rounding error apart vote, and at most one can fall in such a crack."""
        # They lie along an irrational direction, which no edge of a real shape follows.
        slant = CRACK_WIDTH * self.reach / np.sqrt(1 + 7 * np.arange(len(self.reach)))
        probes = np.vstack([points + shift * slant for shift in (-3, -1, 1, 3)])
        votes = self.holds(probes).reshape(4, -1).sum(axis=0)
        return votes >= 3

    def nudge(self, normals: Array) -> Array:
        """A step across the boundary."""
        scaled = normals * self.reach
        lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
        return ACROSS_BOUNDARY * self.reach * scaled / lengths

    def survives(self, points: Array, normals: Array, owners: Array) -> Array:
        """Which of the shapes' boundary points bound the whole, and no earlier shape as well."""
        step = self.nudge(normals)
        probes = np.vstack([points - step, points + step])
        inner, outer = self.contains(probes).reshape(2, -1)
        keep = inner & ~outer

        for index, shape in enumerate(self.shapes[: owners.max(initial=0)]):
            inner, outer = shape.contains(probes).reshape(2, -1)
            keep &= (owners <= index) | (inner == outer)
        return keep

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """The shapes' points on `part` within `box` that survive, and the outward normals there."""
        # A hole may touch the box from outside.
        wider = box + np.outer(2 * ACROSS_BOUNDARY * self.reach, [-1, 1])
        found = [shape.boundary(part, wider, density, spread) for shape in self.shapes]
        owners = np.repeat(np.arange(len(found)), [len(points) for points, _ in found])
        points, normals = np.concatenate(found, axis=1)
        normals[owners > 0] *= self.later_sign

        inner = points - self.nudge(normals)
        keep = ((box[:, 0] < inner) & (inner < box[:, 1])).all(axis=1)
        if keep.any():
            keep &= self.survives(points, normals, owners)
        return points[keep].clip(*box.T), normals[keep]


class Union(CombinedShape):
    """The points in any of the shapes."""

    def rule(self, inside: Array) -> Array:
        return np.logical_or.reduce(inside)


class Intersection(CombinedShape):
    """The points in all of the shapes."""

    def rule(self, inside: Array) -> Array:
        return np.logical_and.reduce(inside)


class Difference(CombinedShape):
    """The points in the first shape and in none of the others."""

    later_sign = -1

    def rule(self, inside: Array) -> Array:
        return inside[0] & ~inside[1:].any(axis=0)


# Domains in time, which is the last coordinate.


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


# The points at which a solution holds: those inside the domain, and those on its boundary.

BOUNDARY_SLACK = 1e-6  # of the box's size, since points on a boundary are typed with few digits
# A point is on the boundary if a short step from it lands inside. Random steps find their way
# round a hole, and steps toward inner points find it into a sharp corner.
RANDOM_STEPS = 32
INWARD_STEPS = 16
INNER_CANDIDATES = 800  # enough to find that many inner points in a fiftieth of the box
PROBED_AT_ONCE = 2048  # points, which bounds the memory


def in_closure(contains: Callable[[Array], Array], box: Array, points: Array) -> Array:
    """Which points are in the box, and inside or on the boundary of what `contains` marks."""
    low, high = box.T
    slack = BOUNDARY_SLACK * (high - low)
    in_box = ((low - slack <= points) & (points <= high + slack)).all(axis=1)

    covered = np.zeros(len(points), dtype=bool)
    covered[in_box] = contains(points[in_box])

    doubtful = np.flatnonzero(in_box & ~covered)
    for start in range(0, len(doubtful), PROBED_AT_ONCE):
        rows = doubtful[start : start + PROBED_AT_ONCE]
        covered[rows] = on_the_boundary(contains, box, points[rows])
    return covered


def on_the_boundary(contains: Callable[[Array], Array], box: Array, points: Array) -> Array:
    """Which of these points, none of them inside, are a short step from the inside."""
    rng = np.random.default_rng(0)
    low, high = box.T
    candidates = rng.uniform(low, high, (INNER_CANDIDATES, len(box)))
    inner = candidates[contains(candidates)][:INWARD_STEPS]

    inward = (inner - points[:, None]) / (high - low)
    anywhere = np.tile(rng.normal(size=(RANDOM_STEPS, len(box))), (len(points), 1, 1))
    directions = np.hstack([inward, anywhere])
    directions /= np.linalg.norm(directions, axis=2, keepdims=True) + TINY_DIVISOR

    # A step of a few slacks also lands inside when it crosses the boundary at a slant.
    probes = points[:, None] + 4 * BOUNDARY_SLACK * (high - low) * directions
    landed = contains(probes.reshape(-1, len(box)))
    return landed.reshape(len(points), -1).sum(axis=1) > 0


def evaluate_within(
    values_at: Callable[[Array], Array],
    contains: Callable[[Array], Array],
    box: Array,
    coordinates: tuple,
) -> Array:
    """`values_at(points)` for coordinate arrays that broadcast together. NaN outside the domain."""
    if len(coordinates) != len(box):
        raise TypeError(f"the solution takes {len(box)} coordinates, not {len(coordinates)}")
    grid = np.array(np.broadcast_arrays(*coordinates), dtype=float)
    points = grid.reshape(len(grid), -1).T

    covered = in_closure(contains, box, points)
    found = values_at(points[covered])

    unknowns = found.shape[:-1]
    values = np.nan * np.ones((*unknowns, len(points)), dtype=found.dtype)
    values[..., covered] = found
    return values.reshape(unknowns + grid.shape[1:])
