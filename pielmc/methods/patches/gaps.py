"""Boxes that reach across a crack or a thin layer. One polynomial cannot serve both sides."""

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.ragged import members_of, numbered_rows, sums_by
from pielmc.methods.patches.boxes import NO_GAP, Boxes

FACING_COSINE = 0.5  # walls face each other if they are within 60° of parallel
MOST_WALLS = 8  # a patch with more is better cut into boxes first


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
    apart = np.einsum(
        "pa,pa->p", centres[second] - centres[first], normals[first] - normals[second]
    )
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
