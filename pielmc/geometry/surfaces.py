"""The flat and round surfaces that bound a shape."""

from collections.abc import Iterator

import numpy as np

from pielmc.geometry.boxes import Box
from pielmc.geometry.curved import Ball, Cylinder, Ellipse
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.shape import Shape
from pielmc.harness.arrays import Array
from pielmc.harness.factors.wall_layers import Wall

# The flat and round surfaces of a shape, as the harness's `Quadric` takes them.

Surface = tuple  # its part, centre, slope, bend and box, as plain numbers


def surfaces_of(shape: Shape) -> list[Surface]:
    """Of every simple shape in it, from left to right, whether or not they bound the whole."""
    return [surface for simple in shape.primitives() for surface in _of_simple(simple)]


def _of_simple(simple: object) -> Iterator[Surface]:
    assert isinstance(simple, Primitive)
    box = simple.bounds
    if isinstance(simple, Box) or simple.dimension == 1:
        for face, part in enumerate(np.broadcast_to(simple.names, box.size).tolist()):
            axis, side = divmod(face, 2)
            yield _flat(part, box[:, side], np.eye(len(box))[axis], box)
    elif isinstance(simple, Ball):
        bend = np.eye(len(box)) / simple.array("radius") ** 2
        yield _round(simple.names[0], simple.array("centre", None), bend, box)
    elif isinstance(simple, Ellipse):
        ellipse = simple.runtime()
        scaled = ellipse.axes / ellipse.radii[:, None]
        yield _round(simple.names[0], ellipse.centre, scaled.T @ scaled, box)
    elif isinstance(simple, Cylinder):
        yield from _of_cylinder(simple)
    else:
        outline = simple.outline()
        assert outline is not None
        edges = zip(simple.edge_names, outline, np.roll(outline, -1, axis=0), strict=True)
        for part, start, end in edges:
            yield _flat(part, start, (end - start)[::-1] * [1, -1], np.sort([start, end], axis=0).T)


def _of_cylinder(simple: Cylinder) -> Iterator[Surface]:
    cylinder = simple.runtime()
    side, *lids = simple.names
    across = np.eye(3) - np.outer(cylinder.axis, cylinder.axis)
    yield _round(side, cylinder.ends[0], across / cylinder.radius**2, simple.bounds)
    for part, centre in zip(lids, cylinder.ends, strict=True):
        yield _flat(part, centre, cylinder.axis, simple.bounds)


def _flat(part: str, point: Array, normal: Array, box: Array) -> Surface:
    return part, _plain(point), _plain(normal), 0, _plain(box)


def _round(part: str, centre: Array, bend: Array, box: Array) -> Surface:
    return part, _plain(centre), 0, _plain(bend), _plain(box)


def _plain(numbers: Array) -> list:
    return (numbers + 0.0).tolist()  # which turns -0.0 into 0.0


# The surfaces that bound simple shapes, each with a formula for the depth behind it.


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
            yield _round_wall(
                simple.array("centre", None), np.eye(simple.dimension) / radius**2, radius
            )

        elif isinstance(simple, Ellipse):
            ellipse = simple.runtime()
            scaled = ellipse.axes / ellipse.radii[:, None]
            yield _round_wall(ellipse.centre, scaled.T @ scaled, ellipse.radii.min())

        elif isinstance(simple, Cylinder):
            cylinder = simple.runtime()
            across = np.eye(3) - np.outer(cylinder.axis, cylinder.axis)
            yield _round_wall(cylinder.ends[0], across / cylinder.radius**2, cylinder.radius)
            yield _plane(cylinder.ends[0], cylinder.axis)
            yield _plane(cylinder.ends[1], -cylinder.axis)


def reversed_wall(wall: Wall) -> Wall:
    """The same surface, seen from its other side."""
    return _wall(np.array(wall.centre), -wall.height, -np.array(wall.slope), -np.array(wall.bend))


def _plane(point: Array, inward: Array) -> Wall:
    return _wall(point, 0, inward / np.linalg.norm(inward), np.zeros((len(point),) * 2))


def _round_wall(centre: Array, form: Array, radius: float) -> Wall:
    """Where the quadratic form of the offset from the centre is 1."""
    return _wall(centre, radius / 2, 0 * centre, -radius * form)


def _wall(centre: Array, height: float, slope: Array, bend: Array) -> Wall:
    def plain(row: Array) -> tuple[float, ...]:
        return tuple((row + 0.0).tolist())  # which turns -0.0 into 0.0

    return Wall(plain(centre), float(height) + 0.0, plain(slope), tuple(map(plain, bend)))
