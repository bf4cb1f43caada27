"""Finds the faces that periodicity joins, and checks that they match."""

import numpy as np
from sympy import Symbol

from pielmc.compiler.analyse.region import Region
from pielmc.errors import ProblemError


def periodic_faces(region: Region, periodic: dict[int, Symbol]) -> tuple[set[str], set[str]]:
    """The parts that lie wholly on the joined ends, and those that lie there only in part."""
    axes = [axis for axis in periodic if axis < region.dimension]
    for axis in axes:
        _require_matching_ends(region, axis, periodic[axis])
    whole, partial = set[str](), set[str]()
    for part in region.parts if axes else ():
        points = region.boundary([part])[0]
        joined = np.any([_at_end(region, points, a, side) for a in axes for side in (0, 1)], axis=0)
        if joined.any():
            (whole if joined.all() else partial).add(part)
    return whole, partial


def _at_end(region: Region, points: np.ndarray, axis: int, side: int) -> np.ndarray:
    return abs(points[:, axis] - region.box[axis, side]) <= region.rounding[axis]


def _require_matching_ends(region: Region, axis: int, coordinate: Symbol) -> None:
    points = region.boundary(region.parts)[0]
    for side in (0, 1):
        images = points[_at_end(region, points, axis, side)]
        images[:, axis] = region.box[axis, 1 - side]
        if not len(images) or not region.covers(images).all():
            low, high = region.box[axis]
            raise ProblemError(
                f"periodic in {coordinate} needs flat faces of the same shape at {coordinate} = "
                f"{low:g} and {coordinate} = {high:g}, and the domain has none. Change the domain, "
                "or give boundary conditions instead."
            )
