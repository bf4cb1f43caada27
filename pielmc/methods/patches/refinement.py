"""The next boxes: of a higher degree where the solution is smooth, and smaller where it is not."""

from functools import cache

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.legendre import derivative_matrices, feature_degrees
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.ragged import members_of, numbered_rows, sums_by
from pielmc.methods.patches.boxes import NO_GAP, Boxes
from pielmc.methods.patches.first_boxes import E, narrowest_widths

LEAST_LEFT = {1: 0.03, 2: E("LEFT2", 0.05), 3: E("LEFT3", 0.2)}
MOST_LEFT = E("MOSTLEFT", 0.4)
SMOOTH_DECAY = {1: 0.3, 2: E("SMOOTH2", 0.3), 3: E("SMOOTH3", 0.2)}
GRADING = E("OFF", 0.25)
LEAST_LEANING = E("LEAN", 0.3)
LEAST_AXIS_SHARE = E("AXIS", 0.1)
HIGHEST_DEGREES = {1: 24, 2: E("PMAX", 14), 3: 8}
DEGREE_STEPS = {1: 4, 2: E("STEP2", 2), 3: 1}
GAIN_OF_A_LEVEL = E("GAIN", 8.)
MOST_LEVELS = {1: 4, 2: E("LEVELS2", 3), 3: E("LEVELS3", 1)}
CORNER_MARGIN = E("EDGE", 0.05)
FACING_COSINE = 0.5
MOST_WALLS = 8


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
            squares = np.sum(weights**2, axis=2) * totals ** E("NW", 0.)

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


def corners_of(body: SolidBody, vertices: Array) -> tuple[Array, Array]:
    """Those of a plane domain that point into it, and the share of a turn that is inside each."""
    if len(body.box) != 2:
        return np.empty((0, len(body.box))), np.empty(0)
    turn = np.exp(2j * np.pi * (np.arange(32) + 0.3) / 32).view(float).reshape(-1, 2)
    around = vertices[:, None] + 1e-7 * np.ptp(body.box, axis=1).min() * turn
    inside = body.shape.contains(around.reshape(-1, 2)).reshape(len(vertices), 32).mean(axis=1)
    keep = inside > E("MINANG", 0.5)
    return vertices[keep], inside[keep]


class Refiner:
    def __init__(self, body, analysis):
        self.body = body
        self.corners = corners_of(body, analysis.domain.vertices())

    def refined(self, fit, boxes, scores, is_check):
        return refined(fit.layout, Detail(fit.field, fit.bases.scales.value), boxes, scores, self.corners, is_check)


def refined(
    layout: PatchLayout,
    detail: Detail,
    boxes: Boxes,
    scores: Array,
    corners: tuple[Array, Array],
    is_check: bool,
) -> Boxes:
    """`scores` has each patch's share of the error, in units of what all together may have."""
    body = layout.body
    axes = len(body.box)
    live, of_patch = np.unique(layout.box_of, return_inverse=True)
    boxes = boxes._replace(gaps=gaps_in(layout, boxes.gaps)).chosen(live)
    worst = best_of_each(of_patch, scores)
    scores = np.bincount(of_patch, scores)

    # The worst boxes are taken, until the others hold little of what is allowed.
    order = np.argsort(scores)
    left = np.clip(E("AIM", 0.5) / (scores.sum() + TINY_DIVISOR), LEAST_LEFT[axes], MOST_LEFT)
    kept = np.cumsum(scores[order]).searchsorted(left * scores.sum())
    is_marked = scores >= (1 - 1e-6) * scores[order[min(kept, len(order) - 1)]]

    is_rough = (detail.decay[worst] > SMOOTH_DECAY[axes]) | (boxes.degrees >= HIGHEST_DEGREES[axes])
    along, leaning = detail.along[worst], detail.leaning[worst]
    is_cut = along >= LEAST_AXIS_SHARE * along.max(axis=1, keepdims=True)
    ends = np.where(leaning < 0, boxes.ranges[:, :, 0], boxes.ranges[:, :, 1])
    foci = np.where(np.abs(leaning) > LEAST_LEANING, ends, np.nan)

    points, angles = corners
    owners, met = boxes_that_meet(widened_boxes(boxes.ranges, body.step), np.dstack([points] * 2))
    best = best_of_each(owners, angles[met])
    own = owners[best]
    foci[own] = points[met[best]]
    is_cut[own] = boxes.widths[own] > boxes.widths[own].max(axis=1, keepdims=True) / 3
    if E("CROUGH", 0): is_rough[own] |= angles[met[best]] > .6

    is_cut &= (is_marked & is_rough)[:, None] & (boxes.widths > narrowest_widths(body))
    is_raised = (is_marked | is_check) & ~is_cut.any(axis=1)
    if is_check and E("BOTH", 0): is_raised[:] = True
    boxes = boxes._replace(degrees=boxes.degrees + DEGREE_STEPS[axes] * is_raised)

    excess = scores * is_marked.sum()
    levels = np.ceil(np.log(excess + 1) / np.log(GAIN_OF_A_LEVEL)).clip(1, MOST_LEVELS[axes])
    return with_own_gaps(body, _graded(body, boxes, is_cut, foci, levels))


def _graded(body: SolidBody, boxes: Boxes, is_cut: Array, foci: Array, levels: Array) -> Boxes:
    """Along an axis with no focus, a box is halved. The pieces at a focus are cut again."""
    done = []
    while len(boxes.ranges):
        shares = (foci - boxes.ranges[:, :, 0]) / boxes.widths
        toward = np.where(np.isnan(foci), 0.5, np.where(shares < 0.5, GRADING, 1 - GRADING))
        is_inside = np.abs(shares - 0.5) < 0.5 - CORNER_MARGIN
        places = np.where(is_inside, foci, boxes.places_at(toward))
        places = np.where(is_cut, places, np.nan)
        parents = np.arange(len(places))
        for axis in range(places.shape[1]):
            own = np.where(np.arange(places.shape[1]) == axis, places[parents], np.nan)
            if E("NEST", 0):
                low, high = np.moveaxis(widened_boxes(boxes.ranges, body.step), 2, 0)
                away = (is_cut[parents] & ~is_inside[parents] & ((foci[parents] < low) | (foci[parents] > high))).any(axis=1)
                own[away & np.isfinite(foci[parents, axis]) & ~is_inside[parents, axis]] = np.nan
            boxes, more = boxes.cut(own)
            parents = parents[more]

        foci, levels = foci[parents], levels[parents] - 1
        is_cut = is_cut[parents] & np.isfinite(foci) & (boxes.widths > narrowest_widths(body))
        low, high = np.moveaxis(widened_boxes(boxes.ranges, body.step), 2, 0)
        is_away = is_cut & ((foci < low) | (foci > high))
        at_focus = is_cut.any(axis=1) & ~is_away.any(axis=1)
        boxes = boxes._replace(degrees=np.where(at_focus, np.maximum(boxes.degrees - E("DROP", 0), np.minimum(boxes.degrees, E("PMIN", 3))), boxes.degrees))
        goes_on = (levels > 0) & at_focus
        done.append(boxes.chosen(~goes_on))
        boxes = boxes.chosen(goes_on)
        is_cut, foci, levels = is_cut[goes_on], foci[goes_on], levels[goes_on]
    return Boxes(*map(np.concatenate, zip(*done, strict=True)))


def gaps_in(layout: PatchLayout, gaps: Array) -> Array:
    """With one for each box in which a patch has two walls that face each other."""
    faces, table = layout.on_faces, layout.body.table
    can_bound = np.append(~np.isin(np.arange(len(table.parts)), list(table.formulas)), False)
    own = np.flatnonzero(can_bound[np.where(faces.surfaces < len(table.parts), faces.surfaces, -1)])
    shared = own[faces.beyond[own] != NO_PATCH]
    patches = np.concatenate([faces.patches[own], faces.beyond[shared]])
    at = np.concatenate([own, shared])
    normals = np.concatenate([faces.normals[own], -faces.normals[shared]])

    walls, examples = numbered_rows(patches, faces.surfaces[at])
    patches, rows = patches[examples], faces.surfaces[at[examples]]
    areas = np.bincount(walls, faces.weights[at], len(examples))
    shares = (faces.weights[at] / areas[walls])[:, None]
    centres = sums_by(walls, shares * faces.points[at], len(examples))
    normals = sums_by(walls, shares * normals, len(examples))

    few = np.flatnonzero(np.bincount(patches)[patches] <= MOST_WALLS)
    first, second = members_of(patches, patches[few])
    first = few[first]
    is_facing = np.einsum("pa,pa->p", normals[first], normals[second]) < -FACING_COSINE
    apart = np.einsum("pa,pa->p", centres[second] - centres[first], normals[first] - normals[second])
    boxes = layout.box_of[patches[first]]
    pairs = np.flatnonzero(is_facing & (apart > 0) & (gaps[boxes, 0] == NO_GAP))
    best = pairs[best_of_each(boxes[pairs], np.minimum(areas[first], areas[second])[pairs])]

    gaps = gaps.copy()
    gaps[boxes[best]] = np.column_stack([rows[first[best]], rows[second[best]]])
    return gaps


def with_own_gaps(body: SolidBody, boxes: Boxes) -> Boxes:
    """A piece of a box keeps its gap only if both walls still reach it."""
    gapped = np.flatnonzero(boxes.gaps[:, 0] != NO_GAP)
    owners, rows = body.table.near(boxes.ranges[gapped], body.step)
    is_wall = (boxes.gaps[gapped[owners]] == rows[:, None]).any(axis=1)
    gaps = boxes.gaps.copy()
    gaps[gapped[np.bincount(owners, is_wall, len(gapped)) < 2]] = NO_GAP
    return boxes._replace(gaps=gaps)
