"""The surfaces that bound simple shapes, each with a formula for the depth behind it."""

from collections.abc import Iterator

import numpy as np

from pielmc.geometry.boxes import Box
from pielmc.geometry.curved import Ball, Cylinder, Ellipse
from pielmc.geometry.shape import Shape
from pielmc.harness.arrays import Array
from pielmc.harness.factors.wall_layers import Wall


def walls_of(shape: Shape) -> Iterator[Wall]:
    """Of every simple shape in it, whether or not the wall bounds the whole."""
    for simple in shape.primitives():
        if (outline := simple.outline()) is not None:
            for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
                along_x, along_y = end - start
                yield _plane(start, np.array([-along_y, along_x]))

        elif isinstance(simple, Box):
            for inward in np.eye(simple.dimension):
                yield _plane(simple.bounds[:, 0], inward)
                yield _plane(simple.bounds[:, 1], -inward)

        elif isinstance(simple, Ball):
            radius = float(simple.array("radius"))
            yield _round(simple.array("centre", None), np.eye(simple.dimension) / radius**2, radius)

        elif isinstance(simple, Ellipse):
            ellipse = simple.runtime()
            scaled = ellipse.axes / ellipse.radii[:, None]
            yield _round(ellipse.centre, scaled.T @ scaled, ellipse.radii.min())

        elif isinstance(simple, Cylinder):
            cylinder = simple.runtime()
            across = np.eye(3) - np.outer(cylinder.axis, cylinder.axis)
            yield _round(cylinder.ends[0], across / cylinder.radius**2, cylinder.radius)
            yield _plane(cylinder.ends[0], cylinder.axis)
            yield _plane(cylinder.ends[1], -cylinder.axis)


def reversed_wall(wall: Wall) -> Wall:
    """The same surface, seen from its other side."""
    return _wall(np.array(wall.centre), -wall.height, -np.array(wall.slope), -np.array(wall.bend))


def _plane(point: Array, inward: Array) -> Wall:
    return _wall(point, 0, inward / np.linalg.norm(inward), np.zeros((len(point),) * 2))


def _round(centre: Array, form: Array, radius: float) -> Wall:
    """Where the quadratic form of the offset from the centre is 1."""
    return _wall(centre, radius / 2, 0 * centre, -radius * form)


def _wall(centre: Array, height: float, slope: Array, bend: Array) -> Wall:
    def plain(row: Array) -> tuple[float, ...]:
        return tuple((row + 0.0).tolist())  # which turns -0.0 into 0.0

    return Wall(plain(centre), float(height) + 0.0, plain(slope), tuple(map(plain, bend)))
