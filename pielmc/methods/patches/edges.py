"""Where a part's shape makes its solution singular, and boxes that shrink toward there.

A fit hardly shows such a place, since least squares spreads the misfit over the boxes around it.
So they are found from the shape. Edges that do not run along an axis are left to the misfit.
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import NO_PATCH, PatchBox, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.harness.conserving.law import ConservationLaw, energy_scales
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.ragged import (
    boxes_that_meet,
    members_of,
    numbered_rows,
    starts_a_run,
    widened_boxes,
)
from pielmc.methods.patches.boxes import NEAR_A_SIDE, Boxes, blocks_of, in_few_digits
from pielmc.methods.patches.statement import PartConditions, Statement
from pielmc.rounding import rounded

# Where a part's shape makes its solution singular: at corners in the plane, and edges in space.

PROBE_WIDTH = 1e-8  # of the coordinates' size: within any real feature, and far past rounding
LEAST_BEND = 1 / 128  # of a turn: a corner that is nearer to straight is hardly singular
LEAST_CONTRAST = 1e-3  # of two materials, or two data; a smooth change across a probe is far less
USUAL_POWER = 2 / 3  # at a clamped corner, or one of materials: it depends on their constants


class Edges(NamedTuple):
    """Each is a box, with no width across it. A corner in the plane has none at all."""

    ranges: Array
    scales: Array  # how far each is from the next that runs beside it
    powers: Array  # of the distance from it, in the solution's leading term

    def chosen(self, which: Array) -> "Edges":
        return Edges(*(column[which] for column in self))


def inward_corners(statement: Statement, body: SolidBody) -> Array:
    """Those of a plane domain that point into it."""
    corners = _vertices(statement, body)
    if not len(corners):
        return corners
    return corners[_turns(_probes(body, corners)) > 1 / 2 + LEAST_BEND]


def singular_edges(statement: Statement, body: SolidBody, law: ConservationLaw) -> Edges:
    if len(body.box) == 1:
        return Edges(np.empty((0, 1, 2)), np.empty(0), np.empty(0))

    vertices = np.dstack([_vertices(statement, body)] * 2)
    ranges = np.concatenate([vertices, _edges_of(blocks_of(body))])
    _, distinct = numbered_rows(*np.round(ranges / _reach(body)).reshape(len(ranges), -1).T)
    ranges = ranges[distinct]

    powers = _powers(statement, law, _probes(body, ranges.mean(axis=2)))
    return _joined(Edges(ranges, _spacings(ranges), powers).chosen(np.isfinite(powers)))


def _vertices(statement: Statement, body: SolidBody) -> Array:
    assert statement.analysis.domain is not None
    axes = len(body.box)
    return statement.analysis.domain.vertices() if axes == 2 else np.empty((0, axes))


def _reach(body: SolidBody) -> float:
    return PROBE_WIDTH * np.abs(body.box).max()


def _probes(body: SolidBody, places: Array) -> PatchLayout:
    """A tiny box around each place, cut as any other is. Its faces are those that meet there."""
    boxes = widened_boxes(np.dstack([places] * 2), np.full(len(body.box), _reach(body)))
    return PatchLayout(body, [PatchBox(box, LOWEST_DEGREE) for box in boxes])


def _turns(probes: PatchLayout) -> Array:
    """The share of each box that is inside, which is near enough to the share of a full turn."""
    boxes = probes.cutter.boxes
    inside = np.bincount(probes.box_of, probes.volumes, len(boxes))
    return inside / np.ptp(boxes, axis=2).prod(axis=1)


def _edges_of(blocks: Array) -> Array:
    axes = blocks.shape[1]
    found = []
    for ends in product(((0, 0), (1, 1), (0, 1)), repeat=axes):
        if ends.count((0, 1)) == axes - 2:
            found.append(np.take_along_axis(blocks, np.array([ends]), axis=2))
    return np.concatenate(found)


def _powers(statement: Statement, law: ConservationLaw, probes: PatchLayout) -> Array:
    """For each probe. Infinite where the solution is smooth."""
    owners = probes.box_of[probes.sides[:, 0]]
    is_wall = probes.sides[:, 1] == NO_PATCH

    def has(is_such_a_face: Array) -> Array:
        return np.bincount(owners, is_such_a_face, len(probes.cutter.boxes)) > 0

    def ends_here(conditions: Iterable[PartConditions]) -> Array:
        is_own = probes.on_parts([part for each in conditions for part in each.parts])
        return has(is_own) & has(is_wall & ~is_own)

    # Between two walls of one kind, the power is half a turn over their angle.
    turns = _turns(probes)
    is_straight = np.abs(turns - 1 / 2) < LEAST_BEND
    is_square = np.abs(turns - 1 / 4) < LEAST_BEND
    is_singular = has(is_wall) & ~is_square & (~is_straight | _has_jumps(law, probes))
    powers = np.where(is_singular, 1 / (2 * turns + TINY_DIVISOR), np.inf)

    # Where only one of them is held, it is half that.
    powers[ends_here(each for each in statement.boundary if any(each.are_values))] /= 2

    # An interface is singular where it turns a corner.
    scales = np.log(energy_scales(law, probes.anchors).value)[probes.sides]
    is_interface = ~is_wall & (np.ptp(scales, axis=1).max(axis=1) > LEAST_CONTRAST)
    normals = probes.on_faces.normals[starts_a_run(probes.face_of)]
    directions = np.sum([has(is_interface & (abs(along) == 1)) for along in normals.T], axis=0)
    is_mixed = directions > 1

    # One field is smooth in a right angle, whatever holds on its sides. A solid's stress is not.
    if len(law.rotations):
        is_mixed |= ends_here(each for each in statement.boundary if all(each.are_values))
        is_mixed |= has(is_interface) & has(is_wall)
    return np.where(is_mixed, np.minimum(powers, USUAL_POWER), powers)


def _has_jumps(law: ConservationLaw, probes: PatchLayout) -> Array:
    """For each probe, whether the boundary's conditions change within it, or their data do."""
    faces, count = probes.on_faces, len(probes.cutter.boxes)
    rules_met = np.zeros(count)
    has_jump = np.zeros(count, dtype=bool)
    for rule in law.boundary:
        own = probes.on_parts(rule.parts)[probes.face_of]
        owners = probes.box_of[faces.patches[own]]
        rules_met += np.bincount(owners, minlength=count) > 0

        _, known = law.scope.slopes(rule.formula, faces.points[own], faces.normals[own])
        one_of_each = np.zeros((count, known.shape[1]))
        one_of_each[owners] = known
        least = LEAST_CONTRAST * np.abs(known).max(initial=0)
        has_jump[owners[(np.abs(known - one_of_each[owners]) > least).any(axis=1)]] = True
    return has_jump | (rules_met > 1)


def _spacings(ranges: Array) -> Array:
    is_along = np.ptp(ranges, axis=2) > 0
    directions, _ = numbered_rows(*is_along.T)
    spacings = np.empty(len(ranges))
    for direction in range(directions.max() + 1):
        own = directions == direction
        places = ranges[own, :, 0] * ~is_along[own]
        distances, _ = KDTree(np.unique(places, axis=0)).query(places, [2], p=np.inf)
        spacings[own] = [rounded(distance, 2) for distance in distances[:, 0]]
    return spacings


def _joined(edges: Edges) -> Edges:
    """Those that continue one another become one, so that each end is a true end."""
    ranges = edges.ranges
    if not len(ranges):
        return edges
    is_along = np.ptp(ranges, axis=2) > 0
    lines, _ = numbered_rows(*is_along.T, *(ranges[:, :, 0] * ~is_along).T)
    starts, stops = np.sum(ranges * is_along[:, :, None], axis=1).T
    order = np.lexsort((starts, lines))

    is_apart = (np.diff(lines[order]) != 0) | (starts[order][1:] > stops[order][:-1])
    firsts = np.flatnonzero(np.append(True, is_apart))
    low = np.minimum.reduceat(ranges[order, :, 0], firsts)
    high = np.maximum.reduceat(ranges[order, :, 1], firsts)
    scales, powers = (np.minimum.reduceat(own[order], firsts) for own in edges[1:])
    return Edges(np.dstack([low, high]), scales, powers)


# Boxes that shrink by a steady ratio toward singular edges.
#
# The solution is smooth in a box that is no wider than a few times its distance from any such edge.
# Every box near one edge is cut at the same distances from it, so that the pieces meet face to
# face.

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
