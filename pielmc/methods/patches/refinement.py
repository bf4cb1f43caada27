"""The next boxes: of a higher degree where the solution is smooth, and smaller where it is not.

A box is cut only along the axes that need it, and toward the place that its error comes from.
"""

from functools import cache

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.legendre import derivative_matrices, feature_degrees
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.ragged import sums_by
from pielmc.methods.patches.boxes import NEAR_A_SIDE, Boxes
from pielmc.methods.patches.errors import ErrorSources
from pielmc.methods.patches.first_boxes import Corners, E, narrowest_widths
from pielmc.methods.patches.gaps import gaps_in, with_own_gaps

# Tables are by the number of axes. In space a box costs far more, so the steps are more careful.

# The boxes that are left as they are hold this share of the tolerance; but of the present error, no
# less and no more than these.
LEFT_OF_TOLERANCE = E("AIM", 0.5)
LEAST_LEFT = {1: 0.03, 2: E("LEFT2", 0.05), 3: E("LEFT3", 0.2)}
MOST_LEFT = E("MOSTLEFT", 0.4)

# A solution is smooth in a box if its weights fall to this share with each degree.
SMOOTH_DECAY = {1: 0.3, 2: E("SMOOTH2", 0.3), 3: E("SMOOTH3", 0.2)}
DEGREE_STEPS = {1: 4, 2: E("STEP2", 2), 3: 1}
HIGHEST_DEGREES = {1: 24, 2: E("PMAX", 14), 3: 8}  # past these, cutting is cheaper

LEAST_AXIS_SHARE = E("AXIS", 0.1)  # of the largest axis's detail, for an axis to be cut
LEAST_LEANING = E("LEAN", 0.3)  # of a half width, for the detail to be at one side
CROWDED_SPREAD = E("CROWD", 0.15)  # half that of an even spread, as a share of the width
LONGEST_AT_A_CORNER = 3  # a corner's box is cut both ways, unless it is this many times as long

GRADING = E("OFF", 0.25)  # the piece at a focus, as a share of its box
GAIN_OF_A_LEVEL = E("GAIN", 8.0)  # a corner's error goes as its box's size to a power of 1 to 2
MOST_LEVELS = {1: 4, 2: E("LEVELS2", 3), 3: E("LEVELS3", 1)}  # of grading, between two solves


class Detail:
    """What each patch's highest features say of the solution there."""

    def __init__(self, field: PiecewiseField, scales: Array) -> None:
        frames = field.patches
        count, axes = frames.centres.shape
        self.decay = np.empty(count)
        along_frame = np.empty((count, axes))
        leaning = np.empty((count, axes))

        for degree, own, rows in frames.of_degree():
            degrees = feature_degrees(axes, degree)
            totals = degrees.sum(axis=1)
            weights = field.weights[rows] * scales[own, None]
            squares = np.sum(weights**2, axis=2)

            # Two degrees go together, since a symmetric solution has only every other one.
            is_top = totals >= degree - 1
            is_below = (totals >= max(degree - 3, 1)) & ~is_top
            ratios = (squares @ is_top) / (squares @ is_below + TINY_DIVISOR)
            self.decay[own] = ratios ** (1 / 4)
            along_frame[own] = squares @ (is_top[:, None] * (degrees / degree) ** 4)

            # The centroid of the squared slope of what is roughest.
            rough = weights * (totals >= degree - 2)[:, None]
            slopes = derivative_matrices(axes, degree) @ rough[:, None]
            moments = np.sum(slopes * (_coordinate_matrices(axes, degree) @ slopes), axis=(2, 3))
            leaning[own] = moments / (np.sum(slopes**2, axis=(2, 3)) + TINY_DIVISOR)

        turns = frames.frames * np.ptp(frames.boxes, axis=2)[:, None, :]
        turns /= np.linalg.norm(turns, axis=2, keepdims=True)
        self.along = np.einsum("pb,pba->pa", along_frame, turns**2)
        self.leaning = np.einsum("pb,pba->pa", leaning, turns)


@cache
def _coordinate_matrices(axes: int, degree: int) -> Array:
    """For each axis, what multiplying by its coordinate does to a function's weights."""
    degrees = feature_degrees(axes, degree)
    steps = np.abs(degrees[:, None] - degrees)
    higher = np.maximum(degrees[:, None], degrees)
    is_next = steps.sum(axis=2, keepdims=True) == 1
    return np.moveaxis(is_next * steps * higher / np.sqrt(np.abs(4 * higher**2 - 1)), 2, 0)


def refined(
    fit: ConservingFit,
    boxes: Boxes,
    corners: Corners,
    sources: ErrorSources,
    shares: Array,
    defects: Array,
    is_check: bool,
) -> Boxes:
    """Each source has a share of the error, and each patch's rules a defect, in tolerances.

    For a check, every box that is not cut gets a higher degree.
    """
    layout = fit.layout
    body, axes = layout.body, len(layout.body.box)
    live, box_of = np.unique(layout.box_of, return_inverse=True)
    whole = boxes._replace(gaps=gaps_in(layout, boxes.gaps)).chosen(live)
    boxes = whole._replace(ranges=_held_ranges(layout, box_of, whole.ranges))

    of_patches = sources.by_patch(shares) + defects
    scores = np.bincount(box_of, of_patches)
    is_marked = _marked(scores, axes)

    # A box goes by its worst patch.
    worst = best_of_each(box_of, of_patches)
    detail = Detail(fit.field, fit.bases.scales.value)
    is_rough = (detail.decay[worst] > SMOOTH_DECAY[axes]) | (boxes.degrees >= HIGHEST_DEGREES[axes])
    along, leaning = detail.along[worst], detail.leaning[worst]
    is_cut = along >= LEAST_AXIS_SHARE * along.max(axis=1, keepdims=True)
    sides = np.where(leaning < 0, boxes.ranges[:, :, 0], boxes.ranges[:, :, 1])
    foci = np.where(np.abs(leaning) > LEAST_LEANING, sides, np.nan)

    # Finer neighbours show a focus that the box's own features are too coarse to place.
    crowds = _crowds(boxes, box_of, sources, shares)
    foci = np.where(np.isfinite(crowds), crowds, foci)
    is_cut |= np.isfinite(crowds)

    reach = widened_boxes(whole.ranges, body.step)
    owners, met = boxes_that_meet(reach, np.dstack([corners.points] * 2))
    best = best_of_each(owners, corners.angles[met])
    own = owners[best]
    foci[own] = corners.points[met[best]]
    widths = boxes.widths[own]
    is_cut[own] = LONGEST_AT_A_CORNER * widths > widths.max(axis=1, keepdims=True)
    if E("CROUGH", 0): is_rough[own] = True

    is_cut &= (is_marked & is_rough)[:, None] & (boxes.widths > narrowest_widths(body))
    is_raised = (is_marked | is_check) & ~is_cut.any(axis=1)
    if is_check and E("BOTH", 0): is_raised[:] = True
    boxes = boxes._replace(degrees=boxes.degrees + DEGREE_STEPS[axes] * is_raised)

    excess = scores * is_marked.sum()
    levels = np.ceil(np.log1p(excess) / np.log(GAIN_OF_A_LEVEL)).clip(1, MOST_LEVELS[axes])
    pieces, parents = _graded(body, boxes, is_cut, foci, levels)

    # The outer pieces reach to the box's own sides again.
    is_outer = pieces.ranges == boxes.ranges[parents]
    ranges = np.where(is_outer, whole.ranges[parents], pieces.ranges)
    return with_own_gaps(body, pieces._replace(ranges=ranges))


def _held_ranges(layout: PatchLayout, box_of: Array, ranges: Array) -> Array:
    """Of what each box holds of the domain."""
    faces = layout.on_faces
    is_joint = faces.beyond != NO_PATCH
    owners = box_of[np.concatenate([faces.patches, faces.beyond[is_joint]])]
    points = np.concatenate([faces.points, faces.images[is_joint]])
    low, high = ranges[:, :, 1].copy(), ranges[:, :, 0].copy()
    for axis in range(points.shape[1]):
        np.minimum.at(low[:, axis], owners, points[:, axis])
        np.maximum.at(high[:, axis], owners, points[:, axis])
    return np.where((high > low)[:, :, None], np.dstack([low, high]), ranges)


def _marked(scores: Array, axes: int) -> Array:
    """The worst boxes. Those that are alike, as by symmetry, go together."""
    left = np.clip(LEFT_OF_TOLERANCE / (scores.sum() + TINY_DIVISOR), LEAST_LEFT[axes], MOST_LEFT)
    ordered = np.sort(scores)
    first = min(ordered.cumsum().searchsorted(left * scores.sum()), len(scores) - 1)
    return (scores >= ordered[first]) | np.isclose(scores, ordered[first], atol=0)


def _crowds(boxes: Boxes, box_of: Array, sources: ErrorSources, shares: Array) -> Array:
    """For each box and axis, the place well inside it at which its error gathers; or NaN."""
    count = len(boxes.ranges)
    owners = box_of[sources.patches].ravel()
    weights = (sources.blames * shares[:, None]).ravel()
    weights = (weights / (np.bincount(owners, weights)[owners] + TINY_DIVISOR))[:, None]
    places, variances = sources.centres.repeat(2, axis=0), sources.spreads.repeat(2, axis=0)

    centres = sums_by(owners, weights * places, count)
    variances = sums_by(owners, weights * (variances + (places - centres[owners]) ** 2), count)
    fractions = (centres - boxes.ranges[:, :, 0]) / boxes.widths
    is_crowded = np.sqrt(variances) < CROWDED_SPREAD * boxes.widths
    is_crowded &= np.abs(fractions - 0.5) < 0.5 - 2 * NEAR_A_SIDE
    return boxes.places_at(np.where(is_crowded, fractions, np.nan))


def _graded(
    body: SolidBody, boxes: Boxes, is_cut: Array, foci: Array, levels: Array
) -> tuple[Boxes, Array]:
    """The pieces, and the parent of each. Those at a focus are cut again, for so many levels.

    Along an axis with no focus, a box is halved.
    """
    done = []
    parents = np.arange(len(levels))
    for level in range(1, int(levels.max()) + 1):
        own = foci[parents]
        shares = (own - boxes.ranges[:, :, 0]) / boxes.widths
        toward = np.where(np.isnan(own), 0.5, np.where(shares < 0.5, GRADING, 1 - GRADING))
        places = np.where(np.abs(shares - 0.5) < 0.5 - NEAR_A_SIDE, own, boxes.places_at(toward))
        boxes, pieces_of = boxes.cut(np.where(is_cut, places, np.nan))
        parents, own = parents[pieces_of], own[pieces_of]

        # A focus may lie a little past what the box was seen to hold.
        is_cut = is_cut[pieces_of] & np.isfinite(own) & (boxes.widths > narrowest_widths(body))
        offsets = np.abs(own - boxes.ranges.mean(axis=2)) / boxes.widths
        is_away = is_cut & (offsets > 0.5 + GRADING / 2)
        goes_on = (levels[parents] > level) & is_cut.any(axis=1) & ~is_away.any(axis=1)
        done.append((*boxes.chosen(~goes_on), parents[~goes_on]))
        boxes, parents, is_cut = boxes.chosen(goes_on), parents[goes_on], is_cut[goes_on]

    *columns, parents = map(np.concatenate, zip(*done, strict=True))
    return Boxes(*columns), parents
