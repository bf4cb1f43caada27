"""Where in a patch the detail of a solution lies, or its misfit."""

from typing import NamedTuple

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.attempt import Attempt

# A face, an edge or a point: the coordinates that are fixed on it, by axis.
Place = dict[int, float]

# A quarter of the Chebyshev points lie this near an end. When they hold CONCENTRATED of the
# detail, a singularity is within a twentieth of the width, and degrees gain little.
NEAR = 0.15
CONCENTRATED = 0.66
CONCENTRATED_ACROSS = 0.85  # along another axis it must be more, or a whole face is meant
FRONT_STEPS = 16  # a front's place is rounded, so that neighbours are cut alike

CORNERS_TRIED = 8  # those nearest to the largest detail
CORNER_REACH = 0.25  # of the patch's width: the detail within about this belongs to a corner


class Detail(NamedTuple):
    points: Array
    shares: Array  # they add up to 1

    def share_near(self, axis: int, at: float, reach: float) -> float:
        return float(self.shares[np.abs(self.points[:, axis] - at) <= reach].sum())

    @property
    def peak(self) -> Array:
        return self.points[self.shares.argmax()]


def misfit_detail(attempt: Attempt, index: int) -> Detail:
    """Where the misfit of a patch lies."""
    misses = [miss for miss in attempt.misses if miss.piece == index and not miss.measured]
    points = np.vstack([miss.points for miss in misses])
    energy = np.concatenate([miss.scaled**2 / len(miss.scaled) for miss in misses])
    return Detail(points, energy / (energy.sum() + TINY_DIVISOR))


def end_with_detail(
    detail: Detail, box: Array, axis: int, share: float = CONCENTRATED
) -> float | None:
    reach = NEAR * np.ptp(box[axis])
    held = [float(end) for end in box[axis] if detail.share_near(axis, end, reach) > share]
    return held[0] if held else None


def place_of_detail(detail: Detail, box: Array, axis: int, axes: tuple[int, ...]) -> Place:
    """The place at an end of `axis` that holds the detail along it; empty if none does."""
    if end_with_detail(detail, box, axis) is None:
        return {}
    shares = dict.fromkeys(axes, CONCENTRATED_ACROSS) | {axis: CONCENTRATED}
    ends = {each: end_with_detail(detail, box, each, share) for each, share in shares.items()}
    return {each: end for each, end in ends.items() if end is not None}


def front_inside(detail: Detail, box: Array, axis: int) -> float | None:
    """Where along `axis` the detail lies, if that is in one spot away from the ends."""
    low, high = box[axis]
    centre = float(detail.shares @ detail.points[:, axis])
    is_narrow = detail.share_near(axis, centre, NEAR * (high - low)) > CONCENTRATED

    along = round(FRONT_STEPS * (centre - low) / (high - low)) / FRONT_STEPS
    if is_narrow and NEAR < along < 1 - NEAR:
        return float(low + along * (high - low))
    return None


def corner_with(region: SampledRegion, detail: Detail, box: Array, share: float) -> Place:
    """The corner of the domain, in or on the box, around which over `share` of the detail lies."""
    space = region.space
    corners = region.corners_in(box)
    if space < 2 or not len(corners) or not len(detail.shares):
        return {}

    widths = np.ptp(box[:space], axis=1)
    from_peak = np.abs((corners - detail.peak[:space]) / widths).max(axis=1)
    corners = corners[np.argsort(from_peak)[:CORNERS_TRIED]]

    distances = np.abs((detail.points[:, :space] - corners[:, None]) / widths).max(axis=2)
    shares = np.exp(-((distances / CORNER_REACH) ** 2)) @ detail.shares
    return dict(enumerate(corners[shares.argmax()].tolist())) if shares.max() > share else {}
