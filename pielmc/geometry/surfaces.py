"""The flat and round surfaces of a shape, as the harness's `Quadric` takes them."""

from collections.abc import Iterator

import numpy as np

from pielmc.geometry.boxes import Box
from pielmc.geometry.curved import Ball, Cylinder, Ellipse
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.shape import Shape
from pielmc.harness.arrays import Array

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
