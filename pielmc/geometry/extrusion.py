"""Solids that are a plane shape times a length along one coordinate."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pielmc.geometry.boxes import Box
from pielmc.geometry.curved import Cylinder, Disk
from pielmc.geometry.polygon import Polygon
from pielmc.geometry.shape import Combination, Shape
from pielmc.harness.collocation import evenly

POINTS_ALONG_AN_AXIS = 100  # at which an end is searched for its parts


class Extrusion(NamedTuple):
    axis: int
    section: Shape  # in the other two coordinates, with the solid's names for its sides
    ends: tuple[frozenset[str], frozenset[str]]  # the parts on the low end, and on the high


def extrusion_of(solid: Shape) -> Extrusion | None:
    if solid.dimension != 3:
        return None
    for axis in reversed(range(3)):
        if section := _section(solid, axis, solid.bounds[axis]):
            ends = _parts_facing(solid, axis, -1), _parts_facing(solid, axis, 1)
            return Extrusion(axis, section.resolved({}, Path()), ends)
    return None


def _section(solid: Shape, axis: int, span: np.ndarray) -> Shape | None:
    """None unless every simple shape in it runs straight through the span."""
    if isinstance(solid, Combination):
        operands = [_section(operand, axis, span) for operand in solid.operands]
        sections = [section for section in operands if section is not None]
        return Combination(solid.operator, sections) if sections == operands else None

    low, high = solid.bounds[axis]
    if low > span[0] or high < span[1]:
        return None

    if isinstance(solid, Box):
        (x0, x1), (y0, y1) = np.delete(solid.bounds, axis, axis=0).tolist()
        left, right, bottom, top = np.delete(np.reshape(solid.names, (3, 2)), axis, axis=0).flat
        names = list(map(str, (bottom, right, top, left)))
        return Polygon([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], edges=names)

    if isinstance(solid, Cylinder):
        start, end = (np.delete(solid.array(key, 3), axis).tolist() for key in ("start", "end"))
        if start == end:
            return Disk(start, solid.numbers["radius"], solid.names[0])
    return None


def _parts_facing(solid: Shape, axis: int, way: int) -> frozenset[str]:
    density = POINTS_ALONG_AN_AXIS / np.ptp(solid.bounds, axis=1)
    spread = partial(evenly, np.random.default_rng(0))

    def faces_that_way(part: str) -> bool:
        _, normals = solid.runtime().boundary(part, solid.bounds, density, spread)
        return bool(np.any(way * normals[:, axis] > 0.5))

    return frozenset(filter(faces_that_way, solid.parts))
