"""The surfaces that bound the domain and its materials, and where lines cross them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes

FLAT_ENOUGH = 1e-12  # of the largest bend: what is left along a cylinder's axis is rounding
# A root of a formula is narrowed to one of so many sections, so many times. Its bracket is then
# under 1e-8 of the line, and a secant step squares that.
ROOT_SECTIONS = 12
ROOT_ROUNDS = 8


class QuadricSurface(NamedTuple):
    """Where  slope·d + d·bend·d = value,  and d is the offset from `centre`.

    Only what lies within `box` counts, and of that only what is within `radius` of the centre.
    """

    part: str  # of the boundary; empty between two materials
    centre: ArrayLike
    slope: ArrayLike
    bend: ArrayLike
    value: float
    box: ArrayLike
    radius: float = np.inf


class LevelSurface(NamedTuple):
    """An interface of any shape: where a formula of the coordinates is zero."""

    level: Callable[..., Array]
    gradient: Callable[..., Sequence[Array]]

    def at_points(self, points: Array) -> Array:
        return self.level(*points.T)


def polygon_surfaces(vertices: ArrayLike, names: str | list[str]) -> list[QuadricSurface]:
    starts = np.array(vertices, dtype=float)
    ends = np.roll(starts, -1, axis=0)
    normals = (ends - starts)[:, ::-1] * [1, -1]
    boxes = np.sort(np.stack([starts, ends], axis=2))
    parts = [names] * len(starts) if isinstance(names, str) else names
    edges = zip(parts, starts, normals, boxes, strict=True)
    return [QuadricSurface(part, start, normal, 0, 0, box) for part, start, normal, box in edges]


def box_surfaces(ranges: ArrayLike, names: str | list[str]) -> list[QuadricSurface]:
    bounds = np.array(ranges, dtype=float)
    parts = [names] * bounds.size if isinstance(names, str) else names
    surfaces = []
    for number, part in enumerate(parts):
        axis, side = divmod(number, 2)
        box = bounds.copy()
        box[axis] = bounds[axis, side]
        surfaces.append(QuadricSurface(part, bounds[:, side], np.eye(len(box))[axis], 0, 0, box))
    return surfaces


def sign_changes(function: Callable[[Array], Array], starts: Array, ends: Array) -> tuple:
    """Where a function of points is zero on segments: which segment, and the point."""
    owners = np.arange(len(starts))
    fractions = np.linspace(0, 1, ROOT_SECTIONS + 1)[:, None]
    for _ in range(ROOT_ROUNDS):
        points = starts[:, None] + fractions * (ends - starts)[:, None]
        values = function(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
        is_positive = values > 0
        is_defined = np.isfinite(values[:, 1:] + values[:, :-1])
        rows, sections = ((is_positive[:, 1:] != is_positive[:, :-1]) & is_defined).nonzero()

        owners = owners[rows]
        starts, ends = points[rows, sections], points[rows, sections + 1]
        first, last = values[rows, sections], values[rows, sections + 1]
        if not len(owners):
            break
    return owners, starts + (first / (first - last))[:, None] * (ends - starts)


class SurfaceTable:
    """A row for each surface. A quadric is a quadratic form of its offset and 1."""

    def __init__(self, surfaces: Sequence[QuadricSurface | LevelSurface], box: Array) -> None:
        count, axes = len(surfaces), len(box)
        self.parts = np.full(count, "", dtype=object)
        self.centres = np.zeros((count, axes))
        self.forms = np.zeros((count, axes + 1, axes + 1))
        self.boxes = np.tile(box, (count, 1, 1))
        self.radii = np.full(count, np.inf)
        self.formulas: dict[int, LevelSurface] = {}

        for row, surface in enumerate(surfaces):
            if isinstance(surface, LevelSurface):
                self.formulas[row] = surface
                continue
            self.parts[row] = surface.part
            self.centres[row] = surface.centre
            self.forms[row, :-1, :-1] = surface.bend
            self.forms[row, -1, :-1] = np.divide(surface.slope, 2)
            self.forms[row, -1, -1] = -surface.value
            self.boxes[row] = surface.box
            self.radii[row] = surface.radius
        self.forms[:, :-1, -1] = self.forms[:, -1, :-1]

    @property
    def is_round(self) -> Array:
        return np.count_nonzero(self.forms[:, :-1, :-1], axis=(1, 2)) > 0

    @property
    def is_curved(self) -> Array:
        return self.is_round | np.isin(np.arange(len(self.parts)), list(self.formulas))

    @property
    def is_square(self) -> Array:
        """Which are planes that lie straight across an axis."""
        return ~self.is_round & (np.count_nonzero(self.forms[:, -1, :-1], axis=1) == 1)

    def joined(self, other: "SurfaceTable") -> "SurfaceTable":
        """With the other's quadrics after its own rows."""
        both = SurfaceTable([], self.boxes[0])
        for name in ("parts", "centres", "forms", "boxes", "radii"):
            setattr(both, name, np.concatenate([getattr(self, name), getattr(other, name)]))
        both.formulas = self.formulas
        return both

    def levels_at(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """The value and the gradient of what changes sign across each surface, at its point."""
        offsets = np.column_stack([points - self.centres[rows], np.ones(len(rows))])
        halves = np.einsum("pij,pj->pi", self.forms[rows], offsets)
        values = np.einsum("pi,pi->p", halves, offsets)
        gradients = 2 * halves[:, :-1]

        for row, surface in self.formulas.items():
            own = rows == row
            values[own] = surface.level(*points[own].T)
            for axis, slope in enumerate(surface.gradient(*points[own].T)):
                gradients[own, axis] = slope
        return values, gradients

    def midway(self, walls: Sequence[int], box: Array) -> QuadricSurface:
        """The surface halfway between two quadrics that face each other in the box."""
        rows = np.array(walls)
        centre = box.mean(axis=1)
        values, gradients = self.levels_at(rows, np.array([centre, centre]))

        # Each level is scaled to a distance, and both are made to rise the same way.
        scales = 1 / (np.linalg.norm(gradients, axis=1) + TINY_DIVISOR)
        scales[1] *= np.copysign(1, gradients[0] @ gradients[1])
        bend = np.tensordot(scales, self.forms[rows, :-1, :-1], 1)
        return QuadricSurface("", centre, scales @ gradients, bend, -scales @ values, box)

    def near(self, boxes: Array, step: Array) -> tuple[Array, Array]:
        """Each pair of a box and a surface that may pass through it, or lie on a side of it."""
        # A surface that only ends on a box's side belongs to the next box.
        has_extent = np.ptp(self.boxes, axis=2) > 2 * step
        reaches = widened_boxes(self.boxes, np.where(has_extent, -step, step))
        owners, rows = boxes_that_meet(boxes, reaches)

        halves = np.ptp(boxes[owners], axis=2) / 2 + step
        values, gradients = self.levels_at(rows, boxes[owners].mean(axis=2))
        bends = np.abs(self.forms[rows, :-1, :-1])
        change = np.einsum("pa,pa->p", np.abs(gradients), halves)
        change += np.einsum("pa,pab,pb->p", halves, bends, halves)
        may_vanish = (np.abs(values) <= change) | np.isin(rows, list(self.formulas))
        return owners[may_vanish], rows[may_vanish]

    def roots(
        self, rows: Array, points: Array, axis: int, ends: Array, unseen: tuple[int, ...] = ()
    ) -> tuple[Array, Array]:
        """Where the line along the axis through each point meets that row's surface.

        Gives which lines, and at what place. With `unseen` axes, it is the surface's silhouette as
        seen along them. Formulas have none, and are searched only between the line's `ends`.
        """
        forms = self.silhouettes(unseen)[rows] if unseen else self.forms[rows]
        offsets = np.column_stack([points - self.centres[rows], np.ones(len(rows))])
        offsets[:, [axis, *unseen]] = 0

        # Along a line the form is  a s² + 2 b s + c.
        halves = np.einsum("pij,pj->pi", forms, offsets)
        a = forms[:, axis, axis]
        b = halves[:, axis]
        c = np.einsum("pi,pi->p", halves, offsets)
        with np.errstate(all="ignore"):  # a line that misses the surface gets NaN
            far = -b - np.copysign(np.sqrt(b**2 - a * c), b)
            both = np.column_stack([far / a, c / far]) + self.centres[rows, axis, None]
        lines, which = np.isfinite(both).nonzero()
        found = [(lines, both[lines, which])]

        for row, surface in () if unseen else self.formulas.items():
            own = np.flatnonzero(rows == row)
            starts, stops = points[own], points[own]
            starts[:, axis], stops[:, axis] = ends[own].T
            met, zeros = sign_changes(surface.at_points, starts, stops)
            found.append((own[met], zeros[:, axis]))
        lines, places = map(np.concatenate, zip(*found, strict=True))
        return lines, places

    def silhouettes(self, unseen: tuple[int, ...]) -> Array:
        """The form of each surface's edge as seen along these axes; zero, if it has none."""
        forms = self.forms * self.is_round[:, None, None]
        least = FLAT_ENOUGH * np.abs(forms[:, :-1, :-1]).max(axis=(1, 2))
        for axis in unseen:
            pivots = forms[:, axis, axis]
            bends = np.abs(pivots) > least
            inverses = np.divide(1, pivots, out=np.zeros(len(pivots)), where=bends)
            forms = forms - inverses[:, None, None] * forms[:, :, [axis]] * forms[:, [axis], :]
        return forms

    def holds(self, rows: Array, points: Array, axes: Sequence[int], step: Array) -> Array:
        """Which points lie within their surface's box, along these axes."""
        is_held = np.ones(len(rows), dtype=bool)
        for axis in axes:
            low, high = self.boxes[rows, axis].T
            is_held &= (low - step[axis] <= points[:, axis]) & (
                points[:, axis] <= high + step[axis]
            )
        return is_held
