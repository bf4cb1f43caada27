"""The patches of a second solve, which an answer is checked against."""

from collections.abc import Iterable

import numpy as np

from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh import grading
from pielmc.tuning.mesh.patch_errors import Appraisal


def enriched(patches: Iterable[Patch]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""
    return [p._replace(degrees=tuple(round(1.12 * n + 1.1) for n in p.degrees)) for p in patches]


def for_check(appraisal: Appraisal) -> list[Patch]:
    """Richer patches, and much smaller ones wherever the solution may be singular.

    Least squares gives up accuracy around a singularity to lower the misfit on it. More degrees
    hardly change that trade, so alone they would confirm the same error.
    """
    return enriched(
        part for index in range(len(appraisal.patches)) for part in _probed(appraisal, index)
    )


def _probed(appraisal: Appraisal, index: int) -> list[Patch]:
    patch, region = appraisal.patches[index], appraisal.region
    box, detail = np.array(patch.box), grading.misfit_detail(appraisal.attempt, index)
    corner = grading.corner_with(region, detail, box, 0)
    corner = {axis: at for axis, at in corner.items() if axis in appraisal.axes}
    graded = corner and region.is_small(box)
    if not graded and not _may_be_singular(appraisal, index):
        return [patch]
    if corner:
        return grading.around_corner(region, patch, corner, np.ptp(box, axis=1) / 16)
    parts = [patch]
    peak = detail.points[detail.shares.argmax()]
    for axis in (a for a in appraisal.axes if grading.can_be_cut(region, patch, a)):
        (low, high), width = box[axis], np.ptp(box[axis])
        for at in peak[axis] - width / 16, peak[axis] + width / 16:
            if low + width / 32 < at < high - width / 32:
                parts = grading.all_cut(region, parts, axis, float(at))
    return parts


def _may_be_singular(appraisal: Appraisal, index: int) -> bool:
    patch = appraisal.patches[index]
    narrow = (8 * np.ptp(patch.box, axis=1) < np.ptp(appraisal.region.box, axis=1)).any()
    if not narrow or appraisal.gains[index] < 1e-3 or not appraisal.is_worst_nearby(index, by=0.7):
        return False
    spectrum = appraisal.spectrum(index, np.array(patch.box))
    return spectrum.is_stalled(np.array(patch.degrees))
