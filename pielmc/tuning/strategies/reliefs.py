"""Finds the good conductors in which a solve shows the solution to be nearly constant."""

import numpy as np

from pielmc.compiler.plan.record import Reliefs
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.plan.scales.contrast import contrasts
from pielmc.tuning.attempt import Attempt

LARGEST_RELIEF = 1e-3  # above this, ordinary rows lose too few digits to matter


def reliefs_of(region: SampledRegion, attempt: Attempt) -> Reliefs:
    """Each side with its change across the domain, as a power of ten of the solution's size."""
    analysis = region.analysis
    if not analysis.interfaces or analysis.time or analysis.constants or len(analysis.fields) > 1:
        return ()

    points = attempt.quadrature.points
    contrast = contrasts(region, points)
    if contrast.max() < 1 / LARGEST_RELIEF or attempt.size == 0:
        return ()

    along_axes = np.eye(len(region.box), dtype=int).tolist()
    slopes = np.array([attempt.network.values(points, tuple(own))[0, 0] for own in along_axes])
    changes = np.linalg.norm(slopes.T * np.ptp(region.box, axis=1), axis=1) / attempt.sizes[0]

    # However little flows through it, a material's own fluxes need count no more than others'.
    sides = region.side_of(points)
    reliefs = np.maximum(changes, 1 / contrast)
    by_side = {side: reliefs[sides == side].max() for side in np.unique(sides).tolist()}
    return tuple(
        (side, 10.0 ** round(np.log10(relief)))
        for side, relief in by_side.items()
        if relief < LARGEST_RELIEF
    )
