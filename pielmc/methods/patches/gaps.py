"""Boxes that reach across a crack or a thin layer, or from one fin to the next.

One polynomial may follow both sides so well that no misfit shows. But the balances then let a load
pass from one side to the other, and that can be most of what a slender piece carries.
"""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.ragged import members_of, numbered_rows, sums_by
from pielmc.methods.patches.boxes import NO_GAP, Boxes, narrowest_widths

FACING_COSINE = 0.5  # walls face each other if they are within 60° of parallel
MOST_WALLS = 32  # a patch with more is left to its misfit, until that has had it cut
MOST_ROUNDS = 12  # for one plan; where several cracks meet, they would never end


class Gaps(NamedTuple):
    """For each box in which a patch has two walls that face each other, the largest two."""

    boxes: Array
    walls: Array
    normals: Array


def parted(body: SolidBody, boxes: Boxes) -> Boxes:
    """A box with a gap gets a patch on each side of it. One with another gap as well is halved."""
    done = []
    for _ in range(MOST_ROUNDS):
        boxes, has_walls = _with_own_gaps(body, boxes)
        done.append(boxes.chosen(~has_walls))
        boxes = boxes.chosen(has_walls)
        if not len(boxes.ranges):
            break

        found = _gaps_in(body, boxes)
        done.append(boxes.chosen(np.delete(np.arange(len(boxes.ranges)), found.boxes)))
        boxes = boxes.chosen(found.boxes)
        is_first = boxes.gaps[:, :1] == NO_GAP
        boxes = boxes._replace(gaps=np.where(is_first, found.walls, NO_GAP))

        across = np.abs(found.normals) * boxes.widths
        is_cut = ~is_first & (np.arange(len(body.box)) == across.argmax(axis=1)[:, None])
        is_cut &= boxes.widths > narrowest_widths(body)
        boxes, _ = boxes.cut(np.where(is_cut, boxes.places_at(0.5), np.nan))
    return Boxes.joined([*done, boxes])


def _with_own_gaps(body: SolidBody, boxes: Boxes) -> tuple[Boxes, Array]:
    """A piece of a box keeps its gap if both walls reach it. Also says which have two walls."""
    count = len(boxes.ranges)
    owners, rows = body.table.near(boxes.ranges, body.step)
    is_wall = (boxes.gaps[owners] == rows[:, None]).any(axis=1)
    is_kept = np.bincount(owners, is_wall, count) == 2
    gaps = np.where(is_kept[:, None], boxes.gaps, NO_GAP)
    return boxes._replace(gaps=gaps), np.bincount(owners, minlength=count) > 1


def _gaps_in(body: SolidBody, boxes: Boxes) -> Gaps:
    """Other than those that the boxes have."""
    coarse = boxes._replace(degrees=np.full_like(boxes.degrees, LOWEST_DEGREE))  # for few points
    layout = PatchLayout(body, coarse.listed())
    faces, table = layout.on_faces, body.table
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
    apart = np.einsum(
        "pa,pa->p", centres[second] - centres[first], normals[first] - normals[second]
    )
    owners = layout.box_of[patches[first]]
    walls = np.sort(np.column_stack([rows[first], rows[second]]), axis=1)
    is_known = (walls == boxes.gaps[owners]).all(axis=1)
    pairs = np.flatnonzero(is_facing & (apart > 0) & ~is_known)
    best = pairs[best_of_each(owners[pairs], np.minimum(areas[first], areas[second])[pairs])]
    return Gaps(owners[best], walls[best], normals[first[best]])
