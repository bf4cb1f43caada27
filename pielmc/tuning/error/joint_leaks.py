"""Flux that is lost at the joints between patches.

A row of a joint counts less the finer its patches are. Many fine patches can then hide a large
leak between them, and least squares takes that way out of a singularity that it cannot follow.
"""

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR
from pielmc.tuning.attempt import Attempt

ACROSS = 1e-9  # of a patch's width
# Derivatives are far less accurate than values, so only a gross leak says anything of those.
LEAST_LEAK = 0.03
LEAK_IN_TOLERANCES = 30


def leaked_share(region: SampledRegion, attempt: Attempt) -> float:
    """Along the axis where most is, or 0 if that is not gross."""
    if attempt.plan.layout != "patches" or region.analysis.time is not None:
        return 0.0
    leak = max(_along(region, attempt, axis) for axis in range(region.space))
    return leak if leak > max(LEAST_LEAK, LEAK_IN_TOLERANCES * attempt.plan.tolerance) else 0.0


def _along(region: SampledRegion, attempt: Attempt, axis: int) -> float:
    """The relative jumps of the slope, summed over the joints that a line crosses on average."""
    network = attempt.network
    fields = [i for i, field in enumerate(region.analysis.fields) if field.orders[axis] > 1]
    along = np.eye(region.space, dtype=int)[axis]
    widths = np.ptp(network.boxes, axis=2)

    faces = network.boxes.mean(axis=2) + along * widths / 2
    below, above = (faces + way * ACROSS * along * widths for way in (-1, 1))
    is_joint = region.inside(below) & region.inside(above)
    is_joint &= region.side_of(below) == region.side_of(above)
    if not fields or not is_joint.any():
        return 0.0

    slopes = np.array(
        [
            network.values(side[is_joint], tuple(along.tolist()))[fields, 0]
            for side in (below, above)
        ]
    )
    low, high = region.box[axis]
    typical = np.abs(slopes).max(axis=0) + attempt.sizes[fields, None] / (high - low)
    jumps = np.max(np.abs(slopes[1] - slopes[0]) / (typical + TINY_DIVISOR), axis=0)

    # A joint counts by its area, and less near an end, where a leak has little way to act over.
    areas = np.delete(widths / np.ptp(region.box, axis=1), axis, axis=1).prod(axis=1)
    levers = 2 * np.minimum(faces[:, axis] - low, high - faces[:, axis]) / (high - low)
    return float(min(jumps @ (areas * levers)[is_joint], 1))
