"""Boxes as arrays, with their degrees and gaps, and the cutting of them in two."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import PatchBox, SolidBody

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
