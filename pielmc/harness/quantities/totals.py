"""Integrals over any shape and over its boundary, one axis within another."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Domain
from pielmc.harness.quantities.adaptive import (
    SUMMED_ROWS,
    Effort,
    Spans,
    adaptive_integrals,
    by_owner,
)

# Flat and round surfaces, and where lines along an axis cross them.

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


# Integrals over any shape and over its boundary, one axis within another.

# It takes points, and the outward normals there. Inside the domain those are zero.
PointFunction = Callable[[Array, Array], Array]

# By the number of axes. Past three, one panel's points are about all that can be afforded.
PANEL_NODES = {1: 16, 2: 16, 3: 14, 4: 12, 5: 10, 6: 6}
PANEL_NODES_BEYOND = 3
MOST_CUBATURE_POINTS = 1e6
INNER_MARGIN = 5  # or an inner integral's errors would look like detail to the outer one
STEP_ACROSS = 2e-13  # of the coordinates' size: past any rounding, and within any real slit


class Cubature:
    """`cuts` has, for each axis, places at which an integrand may change abruptly.

    Each function gives the rows of an `Integrand`.
    """

    def __init__(
        self,
        shape: Domain,
        box: Array,
        surfaces: Sequence[Quadric],
        cuts: Sequence[Sequence[float]],
    ) -> None:
        self.shape = shape
        self.box = box
        self.surfaces = surfaces
        self.cuts = [
            np.union1d(ends, np.clip(own, *ends)) for ends, own in zip(box, cuts, strict=True)
        ]
        self.step = STEP_ACROSS * np.abs(box).max()

    def inside(self, function: PointFunction, typical: float, accuracy: float) -> Array:
        """The integral, that of its size, and its error. Less than `typical` is not followed."""

        def at_points(points: Array) -> Array:
            return function(points, 0 * points)

        axes = list(range(len(self.box)))
        return self.over(axes, [], at_points, typical, accuracy)

    def on_boundary(
        self, function: PointFunction, parts: Sequence[str], typical: float, accuracy: float
    ) -> Array:
        """The squares of the normal add up to 1, and each turns dS into an area across its axis."""
        sums = np.zeros(SUMMED_ROWS)
        for axis in range(len(self.box)):
            others = [other for other in range(len(self.box)) if other != axis]
            at_crossings = partial(self.at_crossings, function, parts, axis)
            sums += self.over(others, [axis], at_crossings, typical, accuracy)
        return sums

    def over(
        self,
        axes: list[int],
        hidden: list[int],
        innermost: Callable[[Array], Array],
        typical: float,
        accuracy: float,
    ) -> Array:
        effort = Effort(PANEL_NODES.get(len(axes), PANEL_NODES_BEYOND), MOST_CUBATURE_POINTS)
        is_round = any(surface.is_round for surface in self.surfaces)

        def nested(points: Array, level: int) -> Array:
            """Over the axes from this level on. The points give the coordinates before it."""
            if level == len(axes):
                return innermost(points)
            axis = axes[level]
            later = axes[level + 1 :] + hidden

            def integrand(owner: Array, x: Array) -> Array:
                moved = points[owner]
                moved[:, axis] = x
                return nested(moved, level + 1)

            floors = np.full(len(points), typical * np.ptp(self.box[axes[level:]], axis=1).prod())
            spans = self.spans(points, axis, later)
            own = accuracy / INNER_MARGIN**level
            return adaptive_integrals(
                integrand, spans, floors, own, effort, is_round and bool(later)
            )

        return nested(self.box.mean(axis=1)[None], 0)[:SUMMED_ROWS, 0]

    def seen(self, hidden: list[int]) -> list[Quadric]:
        """The surfaces; and, seen along hidden axes, the rims where flat ones cut round ones."""
        planes = [surface for surface in self.surfaces if hidden and not surface.is_round]
        rounds = [surface for surface in self.surfaces if surface.is_round]
        rims = [surface.rim(plane, hidden) for surface in rounds for plane in planes]
        return [*self.surfaces, *filter(None, rims)]

    def spans(self, points: Array, axis: int, hidden: list[int]) -> Spans:
        """Of each line, between the places where the shape's outline or the integrand changes."""
        cuts = self.cuts[axis]
        found = [(np.repeat(np.arange(len(points)), len(cuts)), np.tile(cuts, len(points)))]
        found += [surface.crossings(points, axis, hidden) for surface in self.seen(hidden)]
        lines, places = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((places, lines))
        lines, places = lines[order], places[order].clip(*self.box[axis])

        is_span = (np.diff(lines) == 0) & (np.diff(places) > self.step)
        spans = Spans(lines[1:][is_span], places[:-1][is_span], places[1:][is_span])
        if hidden:
            return spans
        middles = points[spans.owner]
        middles[:, axis] = (spans.low + spans.high) / 2
        is_inside = self.shape.contains(middles)
        return Spans(*(column[is_inside] for column in spans))

    def at_crossings(
        self, function: PointFunction, parts: Sequence[str], axis: int, points: Array
    ) -> Array:
        """For each line along the axis, the sum over where it crosses the parts."""
        lines, crossed, normals, owners = self.boundary_crossings(points, axis)
        is_wanted = np.isin([surface.part for surface in self.surfaces], parts)[owners]
        rows = function(crossed[is_wanted], normals[is_wanted])
        rows[:SUMMED_ROWS] *= abs(normals[is_wanted, axis])
        return by_owner(lines[is_wanted], rows, len(points))

    def boundary_crossings(self, points: Array, axis: int) -> tuple[Array, ...]:
        """Of each: its line, its point, the outward normal, and the number of its surface."""
        found = []
        for index, surface in enumerate(self.surfaces):
            lines, places = surface.crossings(points, axis, [])
            crossed = points[lines]
            crossed[:, axis] = places
            found.append((lines, crossed, surface.normals_at(crossed), np.full(len(lines), index)))
        lines, crossed, normals, owners = map(np.concatenate, zip(*found, strict=True))

        behind, ahead = (
            self.shape.contains(crossed + way * self.step * normals) for way in (-1, 1)
        )
        normals[ahead] *= -1
        kept = np.flatnonzero(behind != ahead)

        # Where surfaces coincide, the first has the point.
        kept = kept[np.lexsort((crossed[kept, axis], lines[kept]))]
        is_new = np.diff(lines[kept], prepend=-1) != 0
        is_new |= np.diff(crossed[kept, axis], prepend=-np.inf) > self.step
        kept = np.minimum.reduceat(kept, np.flatnonzero(is_new)) if len(kept) else kept
        return lines[kept], crossed[kept], normals[kept], owners[kept]
