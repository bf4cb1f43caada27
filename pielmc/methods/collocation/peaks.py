"""The narrow peaks, fronts and spots of a formula, each as a point and a reach."""

from typing import NamedTuple

import numpy as np
from sympy import Expr

from pielmc.compiler.analyse.steep_places import SteepPlace
from pielmc.compiler.analysis import Condition
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points, even_points
from pielmc.methods.collocation.region import SampledRegion

MOST_PEAKS = 24
PROBES = 30
# A peak gets a patch of its own, out to where it has died away, if that is within this share of the
# domain's extent. A bell has, at so many times the distance of its steepest cells from its middle;
# and a front has, at so many of their widths.
FENCED = 0.04
LEAST_REACH = 1e-8  # what is narrower has no width at all: it is a jump, or is unbounded
REACH_OF_A_BELL = 8
REACH_OF_A_FRONT = 30
REACH_OF_A_SPOT = 2  # inside a switch, which has no tails


class Peak(NamedTuple):
    point: Array
    reach: Array  # along each axis; inf where it is wide


def peaks_of(region: SampledRegion, formula: Expr) -> list[Peak]:
    """Those that reach into the domain."""
    peaks = filter(None, (_peak(region, place) for place in region.steep_places(formula)))
    return [peak for peak in peaks if len(even_points(_cell_of(region, peak), PROBES))][:MOST_PEAKS]


def peaks_in(region: SampledRegion, condition: Condition) -> list[Peak]:
    """Those that reach where the condition holds."""
    peaks = peaks_of(region, condition.residual)
    if condition.kind == "boundary":
        return [p for p in peaks if len(boundary_points(_cell_of(region, p), *condition.parts))]
    if condition.kind == "initial":
        return [peak for peak in peaks if _cell_of(region, peak).box[-1, 0] == region.box[-1, 0]]
    return peaks


def _cell_of(region: SampledRegion, peak: Peak) -> Cell:
    low = np.maximum(peak.point - peak.reach, region.box[:, 0])
    high = np.minimum(peak.point + peak.reach, region.box[:, 1])
    return region.cell(np.column_stack([low, high]), PROBES)


def _peak(region: SampledRegion, place: SteepPlace) -> Peak | None:
    extent = np.ptp(region.box, axis=1)
    middle = place.box.mean(axis=1)
    half = np.ptp(place.centres, axis=0) / 2
    finest = place.widths.min(axis=0)

    reach = np.maximum(REACH_OF_A_BELL * half, REACH_OF_A_FRONT * finest)
    if place.is_switch:
        reach = REACH_OF_A_SPOT * np.ptp(place.box, axis=1) / 2
    is_narrow = reach < FENCED * extent
    if place.is_switch and not is_narrow.any():
        return None

    # The middle of a ring or a bent ridge is not on it.
    nearest = place.centres[np.abs((place.centres - middle) / extent).max(axis=1).argmin()]
    is_compact = np.all(np.abs(nearest - middle) <= REACH_OF_A_BELL * finest)
    point = middle if is_compact or place.is_switch else nearest
    return Peak(point, np.where(is_narrow & (reach > LEAST_REACH * extent), reach, np.inf))
