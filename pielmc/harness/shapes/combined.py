"""Set operations on shapes."""

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import BoundedShape, Spread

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
