"""The patches and the length of the next slab, from the solution at the end of the last one."""

import numpy as np

from pielmc.compiler.plan.resolution.first_patches import patch_at, too_rich
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.mesh.coefficient_decay import degrees_for, spectrum_in
from pielmc.tuning.mesh.patch_errors import MARGIN, Appraisal, Needs
from pielmc.tuning.mesh.refinement import parts_of

# How the degree that time needs grows when a slab is made so many times longer.
STRETCHES = ((4.0, 1.8), (2.0, 1.35), (1.4, 1.17), (1.0, 1.0), (0.7, 0.87))
# Two patches become one only if it has room to grow, or they would soon be cut again.
ROOM = 1.15


def next_slab(appraisal: Appraisal, in_time: int, may_stay: bool) -> tuple[list[Patch], float]:
    """Patches in space, and a factor for the length. Time has at most the degree `in_time`.

    With `may_stay`, patches that serve are left alone, so that their factors can serve again.
    """
    needs = [_needs_at_end(appraisal, index) for index in range(len(appraisal.patches))]
    most = max(each.degrees[-1] for each in needs)
    stretch, growth = next((s for s in STRETCHES if s[1] * most <= in_time), STRETCHES[-1])
    if may_stay and stretch < 2 and 1e-3 < appraisal.gains.max() < 0.9:
        return list(appraisal.patches), 1.0
    for each in needs:
        each.degrees[-1] = min(np.ceil(growth * each.degrees[-1]), in_time)
    patches, index = [], 0
    while index < len(needs):
        union = _union(appraisal, index, needs[index : index + 2])
        patches += [union] if union else parts_of(appraisal, index, needs[index])
        index += 2 if union else 1
    return patches, stretch


def _needs_at_end(appraisal: Appraisal, index: int) -> Needs:
    whole = appraisal.needs(index)
    late = _late(np.array(appraisal.patches[index].box))
    spectrum = appraisal.spectrum(index, late)
    degrees = degrees_for(
        appraisal.region, spectrum, whole.level, appraisal.allowed[index] / MARGIN
    )
    present = np.array(appraisal.patches[index].degrees)
    degrees = np.clip(degrees, np.ceil(0.7 * present), 1.5 * present)
    degrees[-1] = max(whole.degrees[-1], np.ceil(0.55 * present[-1]))
    return Needs(degrees, spectrum, whole.level)


def _late(box: Array) -> Array:
    late = box.copy()
    late[-1, 0] += 0.7 * np.ptp(box[-1])
    return late


def _union(appraisal: Appraisal, index: int, needs: list[Needs]) -> Patch | None:
    """This patch and the next as one, if that is a box on which the solution is smooth enough."""
    if len(needs) < 2:
        return None
    pair, (a, b) = slice(index, index + 2), appraisal.patches[index : index + 2]
    differing = [axis for axis in range(len(a.box)) if a.box[axis] != b.box[axis]]
    if a.side != b.side or len(differing) != 1 or differing[0] not in appraisal.axes:
        return None
    (axis,) = differing
    apart = np.maximum(needs[0].degrees, needs[1].degrees)
    kinked = a.box[axis][1] in appraisal.region.kinks(axis)
    if a.box[axis][1] != b.box[axis][0] or kinked or too_rich(ROOM * apart, appraisal.most):
        return None
    box = np.array(a.box)
    box[axis, 1] = b.box[axis][1]
    misfit, level = appraisal.attempt.by_patch[pair].max(), min(each.level for each in needs)
    spectrum = spectrum_in(
        appraisal.region, appraisal.attempt, _late(box), a.side, 2 * apart, misfit
    )
    degrees = apart.copy()
    # What a narrow patch holds can slip between the points of the union's chords.
    ratios = np.ptp(box[axis]) / np.ptp([a.box[axis], b.box[axis]], axis=1)
    held = 0.7 * np.sqrt(ratios) * [each.spectrum.reached[axis] - 2 for each in needs]
    degrees[axis] = np.ceil(max(spectrum.degrees_at(level)[axis], apart[axis], *held))
    summed = needs[0].degrees[axis] + needs[1].degrees[axis]
    worthwhile = degrees[axis] < 0.85 * summed and not too_rich(ROOM * degrees, appraisal.most)
    return patch_at(box, degrees, a.side) if worthwhile else None
