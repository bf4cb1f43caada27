"""The largest boxes that follow a part's planes, where those are square to the axes."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.cutting import CutBoxes, PatchBox, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE


def blocks_of(body: SolidBody) -> Array:
    """Together they fill the box around the part."""
    return np.array(list(_conforming(np.array(list(_between_planes(body))), body.step)))


def _between_planes(body: SolidBody) -> Iterator[Array]:
    """Each box is cut at the square plane that has the most area in it, while any has some."""
    table, step = body.table, body.step
    axes = np.abs(table.forms[:, -1, :-1]).argmax(axis=1)
    places = table.centres[np.arange(len(axes)), axes]
    low, high = widened_boxes(body.box, -step)[axes].T
    if not (table.is_square & (low < places) & (places < high)).any():
        yield body.box
        return

    _, faces = CutBoxes(body, [PatchBox(body.box.tolist(), LOWEST_DEGREE)]).swept()
    _, _, _, points, _, normals, weights = map(np.concatenate, zip(*faces, strict=True))
    own, across = np.nonzero(
        (np.abs(normals) == 1) & (np.count_nonzero(normals, axis=1) == 1)[:, None]
    )
    points, weights = points[own], weights[own]

    # A crossing is only within rounding of its plane, whose own number a user would expect.
    planes = np.unique(np.column_stack([axes, places])[table.is_square], axis=0)
    offsets = np.abs(points[np.arange(len(own)), across, None] - planes[:, 1])
    offsets[across[:, None] != planes[:, 0]] = np.inf
    plane_of = offsets.argmin(axis=1)

    waiting = [(body.box, np.flatnonzero(offsets.min(axis=1) <= step[across]))]
    while waiting:
        box, held = waiting.pop()
        low, high = widened_boxes(box, -2 * step).T
        held = held[((low < points[held]) & (points[held] < high)).all(axis=1)]
        if not len(held):
            yield box
            continue

        # By the share of the box's section that it fills; and among those alike, the most central.
        plane_axes = planes[:, 0].astype(int)
        widths = np.ptp(box, axis=1)
        filled = np.bincount(plane_of[held], weights[held], len(planes)) * widths[plane_axes]
        off_centre = np.abs(planes[:, 1] - box.mean(axis=1)[plane_axes]) / widths[plane_axes]
        best = np.argmax(filled * (1 - off_centre / 4))
        for side in (0, 1):
            half = box.copy()
            half[plane_axes[best], side] = planes[best, 1]
            waiting.append((half, held))


def _conforming(ranges: Array, step: Array) -> Iterator[Array]:
    """Each box is cut where its neighbours end, since a corner of theirs may be singular."""
    owners, met = boxes_that_meet(widened_boxes(ranges, step), ranges)
    for number, box in enumerate(ranges):
        ends = ranges[met[owners == number]]
        places = [np.unique(ends[:, axis].clip(*box[axis])) for axis in range(len(box))]
        yield from map(np.array, product(*map(pairwise, places)))
