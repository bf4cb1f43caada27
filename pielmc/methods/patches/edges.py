"""Where a part's shape makes its solution singular: at corners in the plane, and edges in space.

A fit hardly shows such a place, since least squares spreads the misfit over the boxes around it.
So they are found from the shape. Edges that do not run along an axis are left to the misfit.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import widened_boxes
from pielmc.harness.conserving.cutting import NO_PATCH, PatchBox, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.harness.conserving.law import ConservationLaw, energy_scales
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.ragged import numbered_rows
from pielmc.methods.patches.first_boxes import blocks_of
from pielmc.methods.patches.statement import Statement
from pielmc.rounding import rounded

PROBE_WIDTH = 1e-8  # of the coordinates' size: within any real feature, and far past rounding
LEAST_BEND = 1 / 128  # of a turn: a corner that is nearer to straight is hardly singular
LEAST_CONTRAST = 1e-3  # of two materials' scales; a smooth change across a probe is far less
USUAL_POWER = 2 / 3  # at a clamped corner, or one of materials: it depends on their constants


class Edges(NamedTuple):
    """Each is a box, with no width across it. A corner in the plane has none at all."""

    ranges: Array
    scales: Array  # how far each is from the next that runs beside it
    powers: Array  # of the distance from it, in the solution's leading term


def singular_edges(statement: Statement, body: SolidBody, law: ConservationLaw) -> Edges:
    axes = len(body.box)
    if axes == 1:
        return Edges(np.empty((0, 1, 2)), np.empty(0), np.empty(0))

    reach = PROBE_WIDTH * np.abs(body.box).max()
    ranges = _edges_of(blocks_of(body))
    if axes == 2:
        assert statement.analysis.domain is not None
        ranges = np.concatenate([np.dstack([statement.analysis.domain.vertices()] * 2), ranges])
    _, distinct = numbered_rows(*np.round(ranges / reach).reshape(len(ranges), -1).T)
    ranges = ranges[distinct]

    middles = np.dstack([ranges.mean(axis=2)] * 2)
    probes = widened_boxes(middles, np.full(axes, reach))
    layout = PatchLayout(body, [PatchBox(probe, LOWEST_DEGREE) for probe in probes])
    powers = _powers(statement, law, layout)
    return _joined(Edges(*(own[np.isfinite(powers)] for own in (ranges, _spacings(ranges), powers))))


def _edges_of(blocks: Array) -> Array:
    axes = blocks.shape[1]
    found = []
    for ends in product(((0, 0), (1, 1), (0, 1)), repeat=axes):
        if ends.count((0, 1)) == axes - 2:
            found.append(np.take_along_axis(blocks, np.array([ends]), axis=2))
    return np.concatenate(found)


def _powers(statement: Statement, law: ConservationLaw, layout: PatchLayout) -> Array:
    """For each of the layout's boxes, which are each around one place. Infinite if it is smooth."""
    boxes = layout.cutter.boxes
    owners = layout.box_of[layout.sides[:, 0]]

    def has(is_such: Array) -> Array:
        return np.bincount(owners, is_such, len(boxes)) > 0

    # Between two walls of one kind, the power is half a turn over their angle.
    inside = np.bincount(layout.box_of, layout.volumes, len(boxes))
    turns = inside / np.ptp(boxes, axis=2).prod(axis=1)
    is_boundary = layout.sides[:, 1] == NO_PATCH
    is_straight, is_square = (np.abs(turns - each) < LEAST_BEND for each in (1 / 2, 1 / 4))
    is_singular = has(is_boundary) & ~is_square & (~is_straight | _has_jumps(law, layout))
    powers = np.where(is_singular, 1 / (2 * turns + TINY_DIVISOR), np.inf)

    # Where only one of them is held, it is half that.
    held = [part for each in statement.boundary if each.has_a_value for part in each.parts]
    is_held = layout.on_parts(held)
    is_released = has(is_held) & has(is_boundary & ~is_held)
    powers[is_released] /= 2

    scales = np.log(energy_scales(law, layout.anchors).value)[layout.sides]
    is_interface = ~is_boundary & (np.ptp(scales, axis=1).max(axis=1) > LEAST_CONTRAST)
    normals = np.abs(layout.on_faces.normals[layout.face_of.searchsorted(np.arange(len(owners)))])
    is_mixed = np.sum([has(is_interface & (along == 1)) for along in normals.T], axis=0) > 1

    # One field is smooth in a right angle, whatever holds on its sides. A solid's stress is not.
    if len(law.rotations):
        is_mixed |= is_released | (has(is_interface) & has(is_boundary))
    return np.where(is_mixed, np.minimum(powers, USUAL_POWER), powers)


def _has_jumps(law: ConservationLaw, layout: PatchLayout) -> Array:
    """For each box, whether the boundary's conditions change within it, or their data do."""
    faces, count = layout.on_faces, len(layout.cutter.boxes)
    rules_met, has_jump = np.zeros(count), np.zeros(count, dtype=bool)
    for rule in law.boundary:
        own = layout.on_parts(rule.parts)[layout.face_of]
        owners = layout.box_of[faces.patches[own]]
        rules_met += np.bincount(owners, minlength=count) > 0

        _, known = law.scope.slopes(rule.formula, faces.points[own], faces.normals[own])
        one_of_each = np.zeros((count, known.shape[1]))
        one_of_each[owners] = known
        changes = np.abs(known - one_of_each[owners]) > LEAST_CONTRAST * np.abs(known).max(initial=0)
        has_jump[owners[changes.any(axis=1)]] = True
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
