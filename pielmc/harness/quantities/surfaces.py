"""Flat and round surfaces, and where lines along an axis cross them."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array

# Of a surface's own size: how far rounding may leave a point of it outside its box.
BOX_SLACK = 1e-12
NO_BEND = 1e-12  # against the largest: what is left along a cylinder's axis is rounding


class Quadric:
    """Where  slope·d + d·bend·d  is 0 for a plane, or 1 if it bends; d is the offset from `centre`.

    Only what lies within `box` counts.
    """

    def __init__(
        self, part: str, centre: ArrayLike, slope: ArrayLike, bend: ArrayLike, box: ArrayLike
    ) -> None:
        self.part = part
        self.centre = np.array(centre, dtype=float)
        self.is_round = bool(np.any(bend))
        self.box = np.array(box, dtype=float)

        # All its terms as one quadratic form of (d, 1).
        self.form = np.zeros((len(self.centre) + 1,) * 2)
        self.form[:-1, :-1] = bend
        self.form[-1, :-1] = self.form[:-1, -1] = np.divide(slope, 2)
        self.form[-1, -1] = -float(self.is_round)

    def level_at(self, points: Array) -> Array:
        """It changes sign across the surface."""
        offsets = np.column_stack([points - self.centre, np.ones(len(points))])
        return np.sum(offsets @ self.form * offsets, axis=1)

    def normals_at(self, points: Array) -> Array:
        gradients = (points - self.centre) @ self.form[:-1, :-1] + self.form[-1, :-1]
        return gradients / np.linalg.norm(gradients, axis=1, keepdims=True)

    def outline(self, hidden: Sequence[int]) -> Array | None:
        """The form of its edge as seen along these axes. None, if it has none."""
        form = self.form
        least = NO_BEND * np.abs(form[:-1]).max()
        for axis in hidden:
            if abs(form[axis, axis]) > least:
                form = form - np.outer(form[axis], form[axis]) / form[axis, axis]
            elif np.abs(form[axis]).max() > least:
                return None
        return form

    def rim(self, plane: "Quadric", hidden: Sequence[int]) -> "Quadric | None":
        """The tube, along a hidden axis, through the curve in which the plane cuts it."""
        slope = plane.form[-1, :-1]
        axis = max(hidden, key=lambda each: abs(slope[each]))
        is_apart = (plane.box[:, 0] > self.box[:, 1]) | (plane.box[:, 1] < self.box[:, 0])
        if is_apart.any() or abs(slope[axis]) <= NO_BEND * np.abs(slope).max():
            return None

        onto_plane = np.eye(len(self.form))
        onto_plane[axis] -= np.append(slope, slope @ (self.centre - plane.centre)) / slope[axis]
        tube = copy(self)
        tube.form = onto_plane.T @ self.form @ onto_plane
        return tube

    def crossings(self, points: Array, axis: int, hidden: Sequence[int]) -> tuple[Array, Array]:
        """Which lines through the points cross it or its outline, and at what place on the axis."""
        form = self.outline(hidden)
        if form is None or not form[axis].any():
            return np.empty(0, int), np.empty(0)

        slack = BOX_SLACK * np.abs(self.box).max()
        low, high = (self.box + [-slack, slack]).T
        is_held = (low <= points) & (points <= high)
        is_held[:, [axis, *hidden]] = True
        lines = np.flatnonzero(is_held.all(axis=1))

        # Along a line the form is  a s² + 2 b s + c.
        offsets = np.column_stack([points[lines] - self.centre, np.ones(len(lines))])
        offsets[:, [axis, *hidden]] = 0
        a = form[axis, axis]
        b = offsets @ form[axis]
        c = np.sum(offsets @ form * offsets, axis=1)
        with np.errstate(all="ignore"):  # a line that misses it gets NaN
            far = -b - np.copysign(np.sqrt(b**2 - a * c), b)
            places = self.centre[axis] + np.append(far / a, c / far)

        is_met = (low[axis] <= places) & (places <= high[axis])
        return np.tile(lines, 2)[is_met], places[is_met]
