"""Boxes as arrays, the largest that follow a part's planes, and the cutting of them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import CutBoxes, PatchBox, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.harness.conserving.ragged import boxes_that_meet, widened_boxes

# The largest boxes that follow a part's planes, where those are square to the axes.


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


# Boxes as arrays, with their degrees and gaps, and the cutting of them in two.

NO_GAP = -1
NEAR_A_SIDE = 0.05  # of a box: a cut any nearer to its side would leave a sliver
NARROWEST_BOX = 1e-10  # of the coordinates' size, and so a thousand steps of rounding
PLACE_DIGITS = 13  # which only takes the rounding errors off a sum
CUT_DIGITS = 2  # of the shorter piece, so that a module's table of boxes can be read


class Boxes(NamedTuple):
    ranges: Array
    degrees: Array
    gaps: Array  # two surfaces for each, or NO_GAP

    @classmethod
    def of(cls, boxes: Sequence[PatchBox]) -> "Boxes":
        return cls(
            np.array([box.ranges for box in boxes], dtype=float),
            np.array([box.degree for box in boxes]),
            np.array([box.gap or (NO_GAP, NO_GAP) for box in boxes]),
        )

    @classmethod
    def joined(cls, several: Sequence["Boxes"]) -> "Boxes":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    @property
    def widths(self) -> Array:
        return np.ptp(self.ranges, axis=2)

    def listed(self) -> tuple[PatchBox, ...]:
        rows = zip(self.ranges.tolist(), self.degrees.tolist(), self.gaps.tolist(), strict=True)
        return tuple(
            PatchBox(tuple(map(tuple, ranges)), degree, () if NO_GAP in gap else tuple(gap))
            for ranges, degree, gap in rows
        )

    def chosen(self, which: Array) -> "Boxes":
        return Boxes(*(column[which] for column in self))

    def raised(self, by: Array) -> "Boxes":
        return self._replace(degrees=self.degrees + by)

    def cut(self, places: Array) -> tuple["Boxes", Array]:
        """At a place on each axis, or NaN for none. Also gives each piece's parent."""
        ranges = self.ranges
        parents = np.arange(len(ranges))
        for axis in range(ranges.shape[1]):
            is_cut = np.isfinite(places[parents, axis])
            lower, upper = ranges.copy(), ranges[is_cut]
            lower[is_cut, axis, 1] = upper[:, axis, 0] = places[parents[is_cut], axis]
            ranges = np.concatenate([lower, upper])
            parents = np.concatenate([parents, parents[is_cut]])
        return self.chosen(parents)._replace(ranges=ranges), parents

    def places_at(self, shares: Array | float) -> Array:
        """So far along each axis, in few digits."""
        low, widths = self.ranges[:, :, 0], self.widths
        shorter = np.minimum(shares, 1 - np.asarray(shares)) * widths
        return in_few_digits(low + shares * widths, shorter)


def narrowest_widths(body: SolidBody) -> Array:
    return NARROWEST_BOX * np.abs(body.box).max(axis=1)


def in_few_digits(places: Array, lengths: Array) -> Array:
    """Each is moved by a small share of its length."""
    powers = np.floor(np.log10(np.nan_to_num(lengths, nan=1.0))) - CUT_DIGITS + 1
    steps = np.round(places / 10**powers)
    return np.where(powers < 0, steps / 10**-powers, steps * 10**powers)
