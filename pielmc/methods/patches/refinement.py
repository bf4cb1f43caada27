"""The next boxes: of a higher degree where the solution is smooth, and smaller where it is not.

A box is cut only along the axes that need it: toward an edge that the shape shows to be singular,
or else toward the place that its error comes from.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.piecewise import (
    derivative_matrices,
    feature_degrees,
    mode_wavenumbers,
)
from pielmc.harness.conserving.ragged import sums_by
from pielmc.methods.patches.boxes import NEAR_A_SIDE, Boxes, narrowest_widths
from pielmc.methods.patches.edges import Edges, graded, touches_an_edge
from pielmc.methods.patches.errors import ErrorSources
from pielmc.methods.patches.first_boxes import parted

# What each patch's highest features say of the solution there.

AXIS_POWER = 4  # of a feature's degree along an axis: only one that varies mostly along it counts


class Detail(NamedTuple):
    """By patch."""

    decay: Array  # the share to which the weights fall with each degree
    along: Array  # by axis: how much of the energy in the two highest degrees varies along it
    leaning: Array  # by axis: where it lies, in half widths from the centre

    @classmethod
    def of(cls, fits: Sequence[ConservingFit], shares: Array) -> "Detail":
        """Of the fields that diffuse, in all the fits together."""
        bases = fits[0].bases
        frames, fields = bases.layout.patches, bases.law.diffusing
        columns = np.hstack([fit.field.weights[:, :fields] for fit in fits])
        scales = np.kron(np.sqrt(shares), bases.scales.value[:, :fields])
        count, axes = frames.centres.shape
        decay = np.empty(count)
        along, leaning = np.empty((2, count, axes))

        for degree, own, rows in frames.of_degree():
            degrees = feature_degrees(axes, degree)
            totals = degrees.sum(axis=1)
            weights = columns[rows] * scales[own, None]
            squares = np.sum(weights**2, axis=2)

            # Two degrees go together, since a symmetric solution has only every other one.
            is_top = totals >= degree - 1
            is_below = (totals >= max(degree - 3, 1)) & ~is_top
            decay[own] = ((squares @ is_top) / (squares @ is_below + TINY_DIVISOR)) ** (1 / 4)
            energies = is_top * squares * mode_wavenumbers(frames.halves[own], degree) ** 2
            along[own] = energies @ (degrees / degree) ** AXIS_POWER

            # The centroid of the squared slope of what is roughest.
            rough = weights * (totals >= degree - 2)[:, None]
            slopes = derivative_matrices(axes, degree) @ rough[:, None]
            moments = np.sum(slopes * (_coordinate_matrices(axes, degree) @ slopes), axis=(2, 3))
            leaning[own] = moments / (np.sum(slopes**2, axis=(2, 3)) + TINY_DIVISOR)

        # From the axes of each patch's frame to those of its box.
        turns = frames.frames * np.ptp(frames.boxes, axis=2)[:, None, :]
        turns /= np.linalg.norm(turns, axis=2, keepdims=True)
        return cls(
            decay=decay,
            along=np.einsum("pb,pba->pa", along, turns**2),
            leaning=np.einsum("pb,pba->pa", leaning, turns),
        )

    def chosen(self, patches: Array) -> "Detail":
        return Detail(*(column[patches] for column in self))


@cache
def _coordinate_matrices(axes: int, degree: int) -> Array:
    """For each axis, what multiplying by its coordinate does to a function's weights."""
    degrees = feature_degrees(axes, degree)
    steps = np.abs(degrees[:, None] - degrees)
    higher = np.maximum(degrees[:, None], degrees)
    is_next = steps.sum(axis=2, keepdims=True) == 1
    return np.moveaxis(is_next * steps * higher / np.sqrt(np.abs(4 * higher**2 - 1)), 2, 0)


# The next boxes: of a higher degree where the solution is smooth, and smaller where it is not.

# Tables are by the number of axes. In space a box costs far more, so the steps are more careful.

# The boxes that are left as they are hold this share of the tolerance; but of the present error, no
# less and no more than these.
LEFT_OF_TOLERANCE = 0.5
LEAST_LEFT = {1: 0.03, 2: 0.05, 3: 0.35}
MOST_LEFT = 0.4

# A solution is smooth in a box if its weights fall to this share with each degree.
SMOOTH_DECAY = {1: 0.3, 2: 0.3, 3: 0.2}
DEGREE_STEPS = {1: 4, 2: 2, 3: 1}
HIGHEST_DEGREES = {1: 24, 2: 14, 3: 8}  # past these, cutting is cheaper
HIGHEST_IN_SHELLS = 10  # past which a thin one's features are too alike for double precision

# Of the largest axis's detail, for an axis to be cut.
LEAST_AXIS_SHARE = {1: 0.1, 2: 0.1, 3: 0.25}
# Of a half width, for the detail to be at one side. The low degrees of space lean less.
LEAST_LEANING = {1: 0.3, 2: 0.3, 3: 0.15}
CROWDED_SPREAD = 0.15  # half that of an even spread, as a share of the width
# Of the largest axis's detail, that runs across an edge, for a rough box to be blamed on it.
LEAST_ACROSS_AN_EDGE = 0.3

GRADING = 0.25  # the piece at a focus, as a share of its box
GAIN_OF_A_LEVEL = 8  # a corner's error goes as its box's size to a power of 1 to 2
MOST_LEVELS = {1: 4, 2: 3, 3: 2}  # of grading, between two solves


class Demands(NamedTuple):
    """Where a fit's error comes from."""

    sources: ErrorSources
    shares: Array  # of each source, in tolerances
    defects: Array  # of each patch's rules, in tolerances
    detail: Detail
    shell_axes: Array  # along which a cut would leave slivers of a round wall's shells


def refined(
    layout: PatchLayout, boxes: Boxes, edges: Edges, demands: Demands, is_check: bool
) -> Boxes:
    """For a check, a box that is not cut gets a higher degree, as do layers clear of an edge."""
    body, axes = layout.body, len(layout.body.box)
    live, box_of = np.unique(layout.box_of, return_inverse=True)
    whole = boxes.chosen(live)

    of_patches = demands.sources.by_patch(demands.shares) + demands.defects
    scores = np.bincount(box_of, of_patches)
    is_marked = _marked(scores, axes)

    # By how much each marked box is to gain, for them to share one tolerance.
    gains = 1 + scores * is_marked.sum()

    # A box goes by its worst patch.
    detail = demands.detail.chosen(best_of_each(box_of, of_patches))
    is_rough = (detail.decay > SMOOTH_DECAY[axes]) | (whole.degrees >= HIGHEST_DEGREES[axes])
    along = detail.along / (detail.along.max(axis=1, keepdims=True) + TINY_DIVISOR)

    is_suspect = is_marked[:, None] & (~is_rough[:, None] | (along >= LEAST_ACROSS_AN_EDGE))
    layers, is_layered = _toward_edges(body, whole, edges, gains, is_suspect)
    is_clear = ~touches_an_edge(layers, edges, body.step)
    layers = layers.raised(DEGREE_STEPS[axes] * (is_check & is_clear))

    boxes = whole._replace(ranges=_held_ranges(layout, box_of, whole.ranges))
    is_cut = along >= LEAST_AXIS_SHARE[axes]
    sides = np.where(detail.leaning < 0, boxes.ranges[:, :, 0], boxes.ranges[:, :, 1])
    foci = np.where(np.abs(detail.leaning) > LEAST_LEANING[axes], sides, np.nan)

    # Finer neighbours show a focus that the box's own features are too coarse to place.
    crowds = _crowds(boxes, box_of, demands)
    foci = np.where(np.isfinite(crowds), crowds, foci)
    is_cut |= np.isfinite(crowds)

    is_cut &= (is_marked & is_rough & ~is_layered)[:, None]
    is_cut &= boxes.widths > narrowest_widths(body)
    has_shells = (np.bincount(box_of) > 1) & (whole.degrees < HIGHEST_IN_SHELLS)
    is_cut &= ~np.outer(has_shells, demands.shell_axes)
    boxes = boxes.raised(DEGREE_STEPS[axes] * ((is_marked | is_check) & ~is_cut.any(axis=1)))
    levels = np.ceil(np.log(gains) / np.log(GAIN_OF_A_LEVEL)).clip(1, MOST_LEVELS[axes])
    pieces, parents = _toward_foci(body, boxes, is_cut, foci, levels)

    # The outer pieces reach to the box's own sides again.
    is_outer = pieces.ranges == boxes.ranges[parents]
    pieces = pieces._replace(ranges=np.where(is_outer, whole.ranges[parents], pieces.ranges))
    return parted(body, Boxes.joined([layers, pieces.chosen(~is_layered[parents])]))


def _toward_edges(
    body: SolidBody, boxes: Boxes, edges: Edges, gains: Array, is_suspect: Array
) -> tuple[Boxes, Array]:
    """The layers; and the boxes that they replace, which were too wide along a suspect axis."""
    tried = np.flatnonzero(is_suspect.any(axis=1))
    layers, parents = graded(boxes.chosen(tried), edges, gains[tried], narrowest_widths(body))
    parents = tried[parents]

    helps = (is_suspect[parents] & (layers.widths < boxes.widths[parents])).any(axis=1)
    is_layered = np.bincount(parents, helps, len(gains)) > 0
    return layers.chosen(is_layered[parents]), is_layered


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


def _crowds(boxes: Boxes, box_of: Array, demands: Demands) -> Array:
    """For each box and axis, the place well inside it at which its error gathers; or NaN."""
    count, sources = len(boxes.ranges), demands.sources
    owners = box_of[sources.patches].ravel()
    weights = (sources.blames * demands.shares[:, None]).ravel()
    weights = (weights / (np.bincount(owners, weights)[owners] + TINY_DIVISOR))[:, None]
    places, variances = sources.centres.repeat(2, axis=0), sources.spreads.repeat(2, axis=0)

    centres = sums_by(owners, weights * places, count)
    variances = sums_by(owners, weights * (variances + (places - centres[owners]) ** 2), count)
    fractions = (centres - boxes.ranges[:, :, 0]) / boxes.widths
    is_crowded = np.sqrt(variances) < CROWDED_SPREAD * boxes.widths
    is_crowded &= np.abs(fractions - 0.5) < 0.5 - 2 * NEAR_A_SIDE
    return boxes.places_at(np.where(is_crowded, fractions, np.nan))


def _toward_foci(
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
