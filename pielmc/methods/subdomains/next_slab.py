"""The subdomains and the length of the next slab, or of one whose misfit is too large."""

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.detail import (
    degrees_for,
    end_with_detail,
    misfit_detail,
    spectrum_in,
)
from pielmc.methods.subdomains.appraisal import MARGIN, Appraisal, Needs
from pielmc.methods.subdomains.grading import patch_at, too_rich
from pielmc.methods.subdomains.refinement import parts_of

# How the degree that time needs grows when a slab is made so many times longer.
STRETCHES = ((4.0, 1.8), (2.0, 1.35), (1.4, 1.17), (1.0, 1.0), (0.7, 0.87))
# Patches that serve are kept if their gains lie in this range, and the slab would hardly grow.
STAYING_GAINS = (1e-3, 0.9)
STAYING_STRETCH = 2

LATE = 0.7  # of a slab: what comes after it shows what the next one starts with
# From slab to slab, a degree in space changes within these factors, and that in time keeps this.
SPACE_CHANGES = (0.7, 1.5)
KEPT_IN_TIME = 0.55

# Two patches become one only if it has room to grow, or they would soon be cut again; and only if
# that saves degrees.
ROOM = 1.15
WORTHWHILE_SHARE = 0.85
# What a narrow patch holds can slip between the points of the union's chords. So the union has at
# least this share of its degree, beyond a line's, times the root of the ratio of their widths.
HELD_SHARE = 0.7


def next_slab(appraisal: Appraisal, in_time: int, may_stay: bool) -> tuple[list[Patch], float]:
    """Patches in space, and a factor for the length. Time has at most the degree `in_time`.

    With `may_stay`, patches that serve are left alone, so that their factors can serve again.
    """
    needs = [_needs_at_end(appraisal, index) for index in range(len(appraisal.patches))]
    most = max(each.degrees[-1] for each in needs)
    possible = [(stretch, growth) for stretch, growth in STRETCHES if growth * most <= in_time]
    stretch, growth = possible[0] if possible else STRETCHES[-1]

    least_gain, most_gain = STAYING_GAINS
    if may_stay and stretch < STAYING_STRETCH and least_gain < appraisal.gains.max() < most_gain:
        return list(appraisal.patches), 1.0

    for each in needs:
        each.degrees[-1] = min(np.ceil(growth * each.degrees[-1]), in_time)

    patches = []
    index = 0
    while index < len(needs):
        if union := _union(appraisal, index, needs[index : index + 2]):
            patches.append(union)
            index += 2
        else:
            patches += parts_of(appraisal, index, needs[index])
            index += 1
    return patches, stretch


def _needs_at_end(appraisal: Appraisal, index: int) -> Needs:
    patch = appraisal.patches[index]
    whole = appraisal.needs(index)
    spectrum = appraisal.spectrum(index, _late(np.array(patch.box)))
    allowed = appraisal.allowed[index] / MARGIN
    degrees = degrees_for(appraisal.region, spectrum, whole.level, allowed)

    present = np.array(patch.degrees)
    least, most = SPACE_CHANGES
    degrees = np.clip(degrees, np.ceil(least * present), most * present)
    degrees[-1] = max(whole.degrees[-1], np.ceil(KEPT_IN_TIME * present[-1]))
    return Needs(degrees, spectrum, whole.level)


def _late(box: Array) -> Array:
    late = box.copy()
    late[-1, 0] += LATE * np.ptp(box[-1])
    return late


def _joining_axis(appraisal: Appraisal, first: Patch, second: Patch) -> int | None:
    """Along which the two make one box of one material, with no kink between them."""
    differing = [axis for axis, span in enumerate(first.box) if span != second.box[axis]]
    if first.side != second.side or len(differing) != 1 or differing[0] not in appraisal.axes:
        return None

    (axis,) = differing
    joint = first.box[axis][1]
    return (
        axis if joint == second.box[axis][0] and joint not in appraisal.region.kinks(axis) else None
    )


def _union(appraisal: Appraisal, index: int, needs: list[Needs]) -> Patch | None:
    """This patch and the next as one, if that is a box on which the solution is smooth enough."""
    if len(needs) < 2:
        return None
    first, second = appraisal.patches[index : index + 2]
    axis = _joining_axis(appraisal, first, second)
    degrees = np.maximum(needs[0].degrees, needs[1].degrees)
    if axis is None or too_rich(ROOM * degrees, appraisal.most):
        return None

    box = np.array(first.box)
    box[axis, 1] = second.box[axis][1]
    attempt = appraisal.attempt
    misfit = attempt.by_patch[index : index + 2].max()
    spectrum = spectrum_in(appraisal.region, attempt, _late(box), first.side, 2 * degrees, misfit)
    seen = spectrum.degrees_at(min(each.level for each in needs))[axis]

    ratios = np.ptp(box[axis]) / np.ptp([first.box[axis], second.box[axis]], axis=1)
    held = HELD_SHARE * np.sqrt(ratios) * [each.spectrum.reached[axis] - 2 for each in needs]
    degrees[axis] = np.ceil(max(seen, degrees[axis], *held))

    saves = degrees[axis] < WORTHWHILE_SHARE * sum(each.degrees[axis] for each in needs)
    if saves and not too_rich(ROOM * degrees, appraisal.most):
        return patch_at(box, degrees, first.side)
    return None


# Where the start and the boundary clash, patches shrink 16 times: waves would ask as much of time,
# and diffusion 256 times.
AT_A_CLASH = 64
AT_A_SINGULAR_START = 8
AT_A_SINGULARITY = 4  # of an ODE, which has no patches to shrink
# By how many times its highest degree time wants: up to each of these, so many times shorter.
SHORTENINGS = ((1.25, 1.5), (2, 2), (np.inf, 4))
# Time may want this much more before its degree is at the highest. It is not to blame while it
# wants less than this share of the growth in space, counted up to this.
LEEWAY = 1.1
BLAME_SHARE = 0.6
MOST_COUNTED_GROWTH = 3


def shortening(appraisal: Appraisal, changes: dict[int, Needs], most_degree: int) -> float:
    slab = appraisal.attempt
    in_time = appraisal.region.space

    for index, needs in changes.items():
        box = slab.network.boxes[index]
        if needs.singular and appraisal.axes:
            end = end_with_detail(misfit_detail(slab, index), box, in_time)
            if end == box[-1, 0]:
                return AT_A_CLASH

    index = max(changes, key=lambda each: changes[each].degrees[-1])
    patch = slab.plan.patches[index]
    needs = changes[index]
    if needs.singular and not appraisal.axes:
        return AT_A_SINGULARITY

    wanted = needs.degrees[-1] / most_degree
    allowed = 1 if patch.degrees[-1] >= most_degree else LEEWAY
    in_space = (needs.degrees / patch.degrees)[:-1].max(initial=0)
    if wanted <= allowed or wanted < BLAME_SHARE * min(in_space, MOST_COUNTED_GROWTH):
        return 1

    box = np.array(patch.box)
    if end_with_detail(needs.spectrum.details[-1], box, in_time) == box[-1, 0]:
        return AT_A_SINGULAR_START
    return next(factor for limit, factor in SHORTENINGS if wanted < limit)
