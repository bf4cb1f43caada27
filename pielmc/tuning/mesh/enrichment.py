"""The patches of a second solve, which an answer is checked against."""

from collections.abc import Iterable

import numpy as np

from pielmc.compiler.plan.sampled_region import SMALL_SHARE
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.detail import corner_with, misfit_detail
from pielmc.tuning.mesh.patch_errors import FINE_GAIN, Appraisal

# Each degree grows by this factor and this much more, which gains a digit or so.
CHECK_GROWTH = 1.12
CHECK_DEGREES = 1.1
PROBE_SHARE = 1 / 16  # of a patch's width: two more levels of grading


def enriched(patches: Iterable[Patch]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""

    def wider(degrees: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(round(CHECK_GROWTH * degree + CHECK_DEGREES) for degree in degrees)

    return [patch._replace(degrees=wider(patch.degrees)) for patch in patches]


def for_check(appraisal: Appraisal) -> list[Patch]:
    """Richer patches, and much smaller ones wherever the solution may be singular.

    Least squares gives up accuracy around a singularity to lower the misfit on it. More degrees
    hardly change that trade, so alone they would confirm the same error.
    """
    return enriched(
        part for index in range(len(appraisal.patches)) for part in _probed(appraisal, index)
    )


def _probed(appraisal: Appraisal, index: int) -> list[Patch]:
    region = appraisal.region
    patch = appraisal.patches[index]
    box = np.array(patch.box)
    probes = PROBE_SHARE * np.ptp(box, axis=1)
    detail = misfit_detail(appraisal.attempt, index)

    corner = corner_with(region, detail, box, share=0)
    corner = {axis: at for axis, at in corner.items() if axis in appraisal.axes}
    was_graded = corner and region.is_small(box)
    if not was_graded and not _may_be_singular(appraisal, index):
        return [patch]
    if corner:
        return grading.around_corner(region, patch, corner, probes)

    if region.space > 1:  # the strips that the cuts leave would leak more than the probe shows
        return [patch]

    # A small patch around the largest misfit, unless that leaves a sliver.
    parts = [patch]
    for axis in (axis for axis in appraisal.axes if grading.can_be_cut(region, patch, axis)):
        low, high = box[axis]
        for at in detail.peak[axis] + probes[axis] * np.array([-1, 1]):
            if low + probes[axis] / 2 < at < high - probes[axis] / 2:
                parts = grading.all_cut(region, parts, axis, float(at))
    return parts


def _may_be_singular(appraisal: Appraisal, index: int) -> bool:
    patch = appraisal.patches[index]
    shares = np.ptp(patch.box, axis=1) / np.ptp(appraisal.region.box, axis=1)
    if shares.min() >= SMALL_SHARE or not appraisal.is_worst_nearby(index):
        return False
    if len(patch.box) == 1:  # one more patch costs nothing, and a tiny misfit may decide a power
        return True
    spectrum = appraisal.spectrum(index, np.array(patch.box))
    return appraisal.gains[index] >= FINE_GAIN and spectrum.is_stalled(np.array(patch.degrees))
