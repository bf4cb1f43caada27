"""Flux that is lost at the joints between patches, as a source on the smaller patch of each."""

import numpy as np

from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.harness.lattice import evenly
from pielmc.harness.patches.patchwork import locate
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.residuals import evaluated, linearised_terms

POINTS_A_FACE = {1: 1, 2: 32}  # by the dimension; enough to average the ripples out
POINTS_A_FACE_BEYOND = 100
ROUNDINGS_ACROSS = 2  # any further apart, the slopes would differ by themselves


def leaks_by_patch(region: SampledRegion, attempt: Attempt, equation: Condition) -> Array:
    """The size of the residual, even over each patch, that would do what its joints do."""
    analysis = region.analysis
    widths = np.ptp(attempt.network.boxes, axis=2)
    total = np.zeros(len(widths))
    for _, jet, slope in linearised_terms(analysis, [equation]):
        if max(jet.orders) != 2 or sum(jet.orders) != 2:
            continue
        axis = jet.orders.index(2)
        orders = tuple(order // 2 for order in jet.orders)
        field = analysis.fields.index(jet.field)

        for way in (-1, 1):
            inner, outer, is_joint = _faces(region, attempt, axis, way)
            if not is_joint.any():
                continue
            here, there = (attempt.network.values(p[is_joint], orders) for p in (inner, outer))
            (conductivity,) = evaluated(region, attempt, [slope], inner[is_joint])
            gaps = np.zeros(is_joint.shape)
            gaps[is_joint] = conductivity * (there - here)[field, 0]
            total += np.abs(gaps.mean(axis=1)) / widths[:, axis]
    return total


def _faces(region: SampledRegion, attempt: Attempt, axis: int, way: int) -> tuple[Array, ...]:
    """By patch: points just inside one face, just outside it, and which count as its joint."""
    network = attempt.network
    boxes = network.boxes
    widths = np.ptp(boxes, axis=2)
    count = POINTS_A_FACE.get(region.space, POINTS_A_FACE_BEYOND)
    unit = np.zeros((count, 0))
    if region.space > 1:
        unit = evenly(np.random.default_rng(0), count, region.space - 1)

    face = boxes[:, None, :, 0] + widths[:, None] * np.insert(unit, axis, 0, axis=1)
    face[..., axis] = boxes[:, axis, (1 + way) // 2, None]
    step = way * ROUNDINGS_ACROSS * np.spacing(np.abs(region.box[axis]).max())
    inner, outer = (face + each * np.eye(region.space)[axis] for each in (-step, step))

    sides = np.repeat(network.sides, count)
    is_joint = np.ones(len(sides), dtype=bool)
    for points in (each.reshape(len(sides), -1) for each in (inner, outer)):
        is_joint &= region.inside(points) & (region.side_of(points) == sides)

    # Each joint is counted once: by its smaller face, or by the lower patch if they are alike.
    areas = np.delete(widths, axis, axis=1).prod(axis=1)
    beside = locate(boxes, points, lambda index: sides == network.sides[index])
    is_smaller = np.less_equal if way > 0 else np.less
    is_joint &= is_smaller(np.repeat(areas, count), areas[beside])
    is_joint &= beside != np.repeat(np.arange(len(boxes)), count)
    return inner, outer, is_joint.reshape(len(boxes), count)
