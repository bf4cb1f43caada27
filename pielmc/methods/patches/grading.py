"""Boxes that shrink by a steady ratio toward singular edges.

The solution is smooth in a box that is no wider than a few times its distance from any such edge.
Every box near one edge is cut at the same distances from it, so that the pieces meet face to face.
"""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.ragged import members_of
from pielmc.methods.patches.boxes import NEAR_A_SIDE, Boxes, in_few_digits
from pielmc.methods.patches.edges import Edges

RATIO = 0.2  # of each layer's distance to the next one's: few layers, and each still smooth
SLACK = 1.5  # a box that is too wide by less is left whole
END_SHARE = 0.5  # of an edge's scale: how far along it the solution feels its end
MOST_LAYERS = {1: 1, 2: 3, 3: 2}  # between two solves, by the number of axes


class Foci(NamedTuple):
    """The edges, and their ends."""

    ranges: Array
    is_across: Array  # by axis: whether boxes are cut along it
    scales: Array  # one of the distances at which they are cut
    powers: Array
    is_end: Array

    @classmethod
    def of(cls, edges: Edges) -> "Foci":
        is_along = np.ptp(edges.ranges, axis=2) > 0
        long = np.flatnonzero(is_along.any(axis=1))
        ends = [edges.ranges[long][:, :, [side, side]] for side in (0, 1)]
        return cls(
            np.concatenate([edges.ranges, *ends]),
            np.concatenate([~is_along, is_along[long], is_along[long]]),
            np.append(edges.scales, np.tile(END_SHARE * edges.scales[long], 2)),
            np.append(edges.powers, np.tile(edges.powers[long], 2)),
            np.arange(len(is_along) + 2 * len(long)) >= len(is_along),
        )

    def chosen(self, which: Array) -> "Foci":
        return Foci(*(column[which] for column in self))


def touches_an_edge(boxes: Boxes, edges: Edges, step: Array) -> Array:
    owners, _ = boxes_that_meet(widened_boxes(boxes.ranges, step), edges.ranges)
    return np.bincount(owners, minlength=len(boxes.ranges)) > 0


def graded(boxes: Boxes, edges: Edges, gains: Array, narrowest: Array) -> tuple[Boxes, Array]:
    """The pieces, and the parent of each. A box at an edge is to lose its error by that gain."""
    foci = Foci.of(edges)
    widths = boxes.widths
    reaches = RATIO * widths.max(axis=1, keepdims=True)
    parents, near = boxes_that_meet(widened_boxes(boxes.ranges, reaches), foci.ranges)

    # How narrow the pieces at each focus are to be.
    across = foci.is_across[near]
    mean_widths = np.exp(np.sum(np.log(widths[parents]) * across, axis=1) / across.sum(axis=1))
    per_layer = -2 * foci.powers[near] * np.log(RATIO)  # the error goes as the energy at the edge
    layers = np.ceil(np.log(gains[parents]) / per_layer).clip(1, MOST_LAYERS[len(narrowest)])
    finest = np.maximum(mean_widths * RATIO**layers, narrowest.max())
    finest = np.where(foci.is_end[near], foci.scales[near], finest)

    pieces, parent_of = boxes, np.arange(len(gains))
    while True:
        owners, pairs = members_of(parents, parent_of)
        places = _next_cuts(pieces, owners, foci.chosen(near[pairs]), finest[pairs])
        if np.isnan(places).all():
            return pieces, parent_of
        pieces, cut_from = pieces.cut(places)
        parent_of = parent_of[cut_from]


def _next_cuts(boxes: Boxes, owners: Array, foci: Foci, finest: Array) -> Array:
    """For each box, on the one axis along which it is most too wide. Each focus has its owner."""
    ranges = boxes.ranges[owners]
    before = foci.ranges[:, :, 0] - ranges[:, :, 1]
    past = ranges[:, :, 0] - foci.ranges[:, :, 1]
    distances = np.maximum(before, past).max(axis=1)
    allowed = SLACK * np.maximum(distances / RATIO, finest)
    excess = np.ptp(ranges, axis=2) * foci.is_across / allowed[:, None]

    worst = best_of_each(owners, excess.max(axis=1))
    worst = worst[excess[worst].max(axis=1) > 1]
    axes = excess[worst].argmax(axis=1)
    low, high = ranges[worst, axes].T
    at, scales = foci.ranges[worst, axes, 0], foci.scales[worst]

    # The cut is through the focus if it can be, and else at the last of its distances that fits.
    to_the_far_side = np.where(high - at > at - low, high, low) - at
    rungs = np.ceil(np.log(np.abs(to_the_far_side) / SLACK / scales) / np.log(RATIO))
    to_the_rung = scales * RATIO**rungs
    on_a_rung = in_few_digits(at + np.copysign(to_the_rung, to_the_far_side), to_the_rung)
    chosen = in_few_digits((low + high) / 2, (high - low) / 2)
    for place in (on_a_rung, at):
        is_well_inside = np.minimum(place - low, high - place) > NEAR_A_SIDE * (high - low)
        chosen = np.where(is_well_inside, place, chosen)

    places = np.full(boxes.widths.shape, np.nan)
    places[owners[worst], axes] = chosen
    return places
