"""The next boxes: a higher degree where the solution is smooth, and smaller boxes where it is not."""

import os

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.legendre import derivative_matrices, feature_degrees
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.methods.patches.boxes import Boxes
from pielmc.methods.patches.first_boxes import narrowest_widths

E = lambda k, v: type(v)(os.environ.get(k, v))
MARKED_SHARE = E("THETA", 0.8)
SMOOTH_DECAY = E("SMOOTH", 0.3)
GRADING = E("OFF", 0.25)
CROWDING = E("CROWD", 3.0)
LEAST_AXIS_SHARE = E("AXIS", 0.1)
HIGHEST_DEGREES = {1: 24, 2: E("PMAX", 14), 3: 8}


class Detail:
    """What each patch's highest features say of the solution there."""

    def __init__(self, layout: PatchLayout, field: PiecewiseField, units: Array) -> None:
        frames = layout.patches
        axes = frames.centres.shape[1]
        self.decay = np.empty(layout.count)
        along_frame = np.empty((layout.count, axes))
        leaning = np.empty((layout.count, axes))

        for degree, own, rows in frames.of_degree():
            degrees = feature_degrees(axes, degree)
            totals = degrees.sum(axis=1)
            weights = field.weights[rows] / units
            squares = np.sum(weights**2, axis=2)
            is_top = totals >= degree - 1
            is_below = (totals >= max(degree - 3, 1)) & ~is_top
            top, below = squares @ is_top, squares @ is_below
            self.decay[own] = (top / (below + TINY_DIVISOR)) ** (1 / (4 if degree > 3 else 3))
            along_frame[own] = squares @ (is_top[:, None] * (degrees / degree) ** 4)

            rough = weights * (totals >= degree - 2)[:, None]
            for axis, (slope, place) in enumerate(zip(derivative_matrices(axes, degree), _coordinate_matrices(axes, degree))):
                steep = slope @ rough
                leaning[own, axis] = np.sum(steep * (place @ steep), axis=(1, 2)) / (np.sum(steep**2, axis=(1, 2)) + TINY_DIVISOR)

        turns = frames.frames * np.ptp(frames.boxes, axis=2)[:, None, :]
        turns /= np.linalg.norm(turns, axis=2, keepdims=True)
        self.along = np.einsum("pb,pba->pa", along_frame, turns**2)
        self.leaning = np.einsum("pb,pba->pa", leaning, turns)


def _coordinate_matrices(axes: int, degree: int) -> Array:
    degrees = feature_degrees(axes, degree)
    steps = degrees[:, None] - degrees
    higher = np.maximum(degrees[:, None], degrees)
    is_next = np.abs(steps).sum(axis=2, keepdims=True) == 1
    return np.moveaxis(is_next * np.abs(steps) * higher / np.sqrt(np.abs(4 * higher**2 - 1)), 2, 0)


def marked(scores: Array, share: float) -> Array:
    order = np.argsort(-scores)
    passed = np.cumsum(scores[order])
    least = scores[order[min(passed.searchsorted(share * passed[-1]), len(order) - 1)]]
    return scores >= least * (1 - 1e-6)


def refined(layout, field, units, boxes: Boxes, scores: Array, corners, is_check: bool, gain) -> Boxes:
    live, of_patch = np.unique(layout.box_of, return_inverse=True)
    boxes = boxes.chosen(live)
    worst = best_of_each(of_patch, scores)
    by_box = np.bincount(of_patch, scores)
    detail = Detail(layout, field, units)
    axes = boxes.ranges.shape[1]
    is_marked = marked(by_box, MARKED_SHARE)

    is_smooth = (detail.decay[worst] < SMOOTH_DECAY) & (boxes.degrees < HIGHEST_DEGREES[axes])
    along = detail.along[worst]
    is_cut = along >= LEAST_AXIS_SHARE * along.max(axis=1, keepdims=True)
    leaning = detail.leaning[worst]
    lean = E("LEAN", 0.3)
    shares = np.where(leaning < -lean, GRADING, np.where(leaning > lean, 1 - GRADING, 0.5))
    places = boxes.places_at(shares)

    if len(corners[0]):
        points, strengths = corners
        step = layout.body.step
        owners, met = boxes_that_meet(widened_boxes(boxes.ranges, step), np.stack([points] * 2, axis=2))
        best = best_of_each(owners, strengths[met])
        own, at = owners[best], points[met[best]]
        fractions = (at - boxes.ranges[own, :, 0]) / boxes.widths[own]
        is_inside = (fractions > E("EDGE", .05)) & (fractions < 1 - E("EDGE", .05))
        graded = boxes.chosen(own).places_at(np.where(fractions < 0.5, GRADING, 1 - GRADING))
        places[own] = np.where(is_inside, at, graded)
        widths = boxes.widths[own]
        is_cut[own] = widths > widths.max(axis=1, keepdims=True) / 3
        if E("CSMOOTH", 0): is_smooth[own] &= strengths[met[best]] < E("CS", 0.1)

    is_cut &= (is_marked & ~is_smooth)[:, None] & (boxes.widths > narrowest_widths(layout.body))
    is_raised = (is_marked | is_check) & ~is_cut.any(axis=1)
    boxes = boxes._replace(degrees=boxes.degrees + is_raised + (is_check and E("BOTH", 0)) * ~is_raised)
    return boxes.cut(np.where(is_cut, places, np.nan))[0]
