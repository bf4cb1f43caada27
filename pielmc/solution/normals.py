"""The outward normal at points that a user says are on the boundary."""

import numpy as np

from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.quantities.surfaces import Quadric
from pielmc.solution.extent import Extent

ON_THE_BOUNDARY = 1e-7  # of the domain's size: as near as a point that is typed to eight digits
ALIKE = 1e-6  # two normals that differ by less are of one smooth surface


def normals_at(extent: Extent, points: Array) -> Array:
    """NaN off the boundary, and at a corner, where there are two."""
    assert extent.domain is not None
    shape = extent.domain.runtime()
    places = points[:, : extent.dimension]
    step = ON_THE_BOUNDARY * extent.extent[: extent.dimension].min()

    found = np.full(places.shape, np.nan)
    is_corner = np.zeros(len(places), dtype=bool)
    for surface in (Quadric(*own) for own in surfaces_of(extent.domain)):
        low, high = (surface.box + [-step, step]).T
        with np.errstate(all="ignore"):  # a round surface has no normal at its centre
            normals = np.nan_to_num(surface.normals_at(places))
        probes = [places + way * step * normals for way in (-1, 1)]
        is_on = np.prod([surface.level_at(each) for each in probes], axis=0) < 0
        is_on &= np.all((low <= places) & (places <= high), axis=1)

        behind, ahead = map(shape.contains, probes)
        normals[ahead] *= -1
        is_corner |= is_on & (behind != ahead) & (np.abs(normals - found).max(axis=1) > ALIKE)
        found[is_on & (behind != ahead)] = normals[is_on & (behind != ahead)]
    found[is_corner] = np.nan
    return found
