"""Gauss rules on boxes that surfaces pass through, one axis within another.

Each axis is first cut wherever the picture changes: where a surface ends, turns back, leaves the
box or meets another. Between those places everything is smooth, so Gauss's points converge fast.
This is Saye's reduction of dimension.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.ragged import (
    boxes_that_meet,
    members_of,
    ranges_laid_out,
    starts_a_run,
    widened_boxes,
)

# The surfaces that bound the domain and its materials, and where lines cross them.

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


# Gauss rules on boxes that surfaces pass through, one axis within another.

# Where a surface turns back, an integrand has a square root. Farther off than so many widths of a
# span, that no longer slows Gauss's rule.
BRANCH_REACH = 4
# Two surfaces meet where the order in which a line crosses them changes. That is looked for among
# so many lines of a span, and then narrowed to one of so many sections, so many times: to 1e-11.
FIRST_SECTIONS = 4  # even, so that a touch at the middle is found: a Gauss point may be there
MEETING_SECTIONS = 16
MEETING_ROUNDS = 9
SPAN_INSET = 1e-7  # of a span: the first and last line keep clear of the changes that bound it
ORDER_HASH = 6364136223846793005  # Knuth's multiplier, which scatters small integers over 64 bits


@cache
def gauss_table(most: int) -> tuple[Array, Array]:
    """Row n has the n nodes of Gauss's rule on (0, 1); and likewise its weights."""
    nodes = np.zeros((most + 1, most))
    weights = np.zeros((most + 1, most))
    for count in range(1, most + 1):
        x, w = np.polynomial.legendre.leggauss(count)
        nodes[count, :count] = (x + 1) / 2
        weights[count, :count] = w / 2
    return nodes, weights


class SweptLines(NamedTuple):
    """Lines along one axis. With their weights, they are a rule over the other axes."""

    boxes: Array  # the number of each line's box
    points: Array
    weights: Array
    spans: Array  # neighbouring lines with one number lie between the same two changes


class AxisSpans(NamedTuple):
    lines: Array
    ends: Array  # low and high
    branches: Array  # the nearest places below and above at which a surface turns back


class LineCrossings(NamedTuple):
    """In order along each line. Where surfaces coincide, the first stands for them all."""

    lines: Array
    places: Array
    surfaces: Array


class BoxSweep:
    """`nearby` has sorted pairs of a box and a surface; `counts`, each box's points a span."""

    def __init__(
        self,
        table: SurfaceTable,
        boxes: Array,
        nearby: tuple[Array, Array],
        counts: Array,
        step: Array,
    ) -> None:
        self.table = table
        self.boxes = boxes
        self.owners, self.rows = nearby
        self.counts = counts
        self.step = step

    def lines_along(self, inner: int, chosen: Array, is_flat: bool = False) -> SweptLines:
        """Through the chosen boxes. Flat ones have no width along `inner`, so a line is a point."""
        outer = [axis for axis in range(self.boxes.shape[1]) if axis != inner]
        lines = SweptLines(chosen, self.boxes[chosen].mean(axis=2), np.ones(len(chosen)), chosen)
        for depth, axis in enumerate(outer):
            known, hidden = outer[:depth], [*outer[depth + 1 :], inner]
            changes = self.changes(lines, axis, known, hidden, is_flat)
            spans = self.spans_between(lines, axis, *changes)
            if hidden == [inner] and not is_flat:
                met = self.meetings(lines, axis, inner, spans)
                if len(met[0]):
                    both = map(np.concatenate, zip(changes, met, strict=True))
                    spans = self.spans_between(lines, axis, *both)
            lines = self.gauss_lines(lines, axis, spans)
        return lines

    def pairs(self, boxes: Array, points: Array, known: list[int]) -> tuple[Array, Array]:
        """Each point with each surface of its box that reaches it, along the known axes."""
        if not known:
            lines, at = members_of(self.owners, boxes)
            return lines, self.rows[at]

        # Sorted by box and place, the points that a surface reaches are a run. An outline of
        # thousands of edges then costs in proportion to them, and not to their square.
        axis = known[0]
        keys = boxes + 1j * points[:, axis]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        low, high = self.table.boxes[self.rows, axis].T
        starts = keys.searchsorted(self.owners + 1j * (low - self.step[axis]))
        stops = keys.searchsorted(self.owners + 1j * (high + self.step[axis]), "right")
        at, members = ranges_laid_out(starts, stops - starts)

        lines, rows = order[members], self.rows[at]
        is_held = self.table.holds(rows, points[lines], known[1:], self.step)
        return lines[is_held], rows[is_held]

    def changes(
        self, lines: SweptLines, axis: int, known: list[int], hidden: list[int], is_flat: bool
    ) -> tuple[Array, Array, Array]:
        """Where the picture changes along the axis: the line, the place, and if it is a branch."""
        table = self.table
        owners, rows = self.pairs(lines.boxes, lines.points, known)
        found = [(owners, ends, np.zeros(len(rows), bool)) for ends in table.boxes[rows, axis].T]

        # A square plane changes nothing between its ends.
        is_slanted = ~table.is_square[rows]
        owners, rows = owners[is_slanted], rows[is_slanted]
        boxes = self.boxes[lines.boxes[owners]]

        # Each hidden axis is held at the box's low side, or its high side, or is looked along.
        choices: list[tuple[int | None, ...]] = [(0, 1, None) for _ in hidden]
        if is_flat:
            choices[-1] = (0,)
        for sides in product(*choices) if len(rows) else ():
            held = {a: side for a, side in zip(hidden, sides, strict=True) if side is not None}
            unseen = tuple(a for a in hidden if a not in held)
            points = lines.points[owners]
            for other, side in held.items():
                points[:, other] = boxes[:, other, side]

            is_there = table.holds(rows, points, list(held), self.step)
            own = np.flatnonzero(is_there & table.is_round[rows] if unseen else is_there)
            if len(own):
                met, places = table.roots(rows[own], points[own], axis, boxes[own, axis], unseen)
                found.append((owners[own[met]], places, np.full(len(met), bool(unseen))))
        owners, places, is_branch = map(np.concatenate, zip(*found, strict=True))
        return owners, places, is_branch

    def spans_between(
        self, lines: SweptLines, axis: int, owners: Array, places: Array, is_branch: Array
    ) -> AxisSpans:
        ends = self.boxes[lines.boxes, axis]
        is_inside = (ends[owners, 0] < places) & (places < ends[owners, 1])
        kept = is_inside | is_branch
        owners = np.concatenate([np.arange(len(ends)).repeat(2), owners[kept]])
        places = np.concatenate([ends.ravel(), places[kept]])
        is_branch = np.concatenate([np.zeros(ends.size, dtype=bool), is_branch[kept]])
        order = np.lexsort((places, owners))
        owners, places, is_branch = owners[order], places[order], is_branch[order]

        within = places.clip(ends[owners, 0], ends[owners, 1])
        is_span = (owners[1:] == owners[:-1]) & (np.diff(within) > self.step[axis])
        first = np.flatnonzero(is_span)

        positions = np.arange(len(places))
        below = np.maximum.accumulate(np.where(is_branch, positions, 0))[first]
        above = np.minimum.accumulate(np.where(is_branch, positions, positions[-1:])[::-1])[::-1]
        nearest: Array = np.column_stack([below, above[first + 1]])
        exists = is_branch[nearest] & (owners[nearest] == owners[first, None])
        branches = np.where(exists, places[nearest], [-np.inf, np.inf])
        return AxisSpans(owners[first], within[first[:, None] + np.arange(2)], branches)

    def gauss_lines(self, lines: SweptLines, axis: int, spans: AxisSpans) -> SweptLines:
        counts = self.counts[lines.boxes[spans.lines]]
        of_span, ranks = ranges_laid_out(np.zeros(len(counts), dtype=int), counts)
        tables = gauss_table(self.counts.max(initial=0))
        nodes, weights = (table[counts[of_span], ranks] for table in tables)

        widths = np.ptp(spans.ends, axis=1)
        places = spans.ends[of_span, 0] + nodes * widths[of_span]
        lengths = weights * widths[of_span]

        # Near a branch, x = left + (right - left) sin²θ turns the square root into a smooth sine.
        farthest = widened_boxes(spans.ends, BRANCH_REACH * widths)
        left = np.maximum(spans.branches[:, 0], farthest[:, 0])
        right = np.minimum(spans.branches[:, 1], farthest[:, 1])
        is_near = (left > farthest[:, 0]) | (right < farthest[:, 1])
        if is_near.any():
            mapped = is_near[of_span]
            own = of_span[mapped]
            between = right - left
            shares = (spans.ends - left[:, None]) / between[:, None]
            first, last = np.arcsin(np.sqrt(shares.clip(0, 1)))[own].T
            angles = first + nodes[mapped] * (last - first)
            places[mapped] = left[own] + between[own] * np.sin(angles) ** 2
            lengths[mapped] = weights[mapped] * (last - first) * between[own] * np.sin(2 * angles)

        parents = spans.lines[of_span]
        points = lines.points[parents]
        points[:, axis] = places
        return SweptLines(lines.boxes[parents], points, lines.weights[parents] * lengths, of_span)

    def crossings(self, boxes: Array, points: Array, axis: int) -> LineCrossings:
        """Of the lines along the axis. One that is within a step of a box's side is put on it."""
        table = self.table
        step = self.step[axis]
        outer = [other for other in range(points.shape[1]) if other != axis]
        lines, rows = self.pairs(boxes, points, outer)
        reach = self.boxes[boxes[lines], axis] + [-step, step]
        met, places = table.roots(rows, points[lines], axis, reach)
        lines, rows, (low, high) = lines[met], rows[met], reach[met].T

        crossed = points[lines]
        crossed[:, axis] = places
        is_real = (low < places) & (places < high) & table.holds(rows, crossed, [axis], self.step)
        if np.isfinite(table.radii).any():
            is_real &= np.linalg.norm(crossed - table.centres[rows], axis=1) <= table.radii[rows]
        lines, places, rows = lines[is_real], places[is_real], rows[is_real]

        low, high = self.boxes[boxes[lines], axis].T
        places = np.where(places < low + step, low, np.where(places > high - step, high, places))
        order = np.lexsort((places, lines))
        lines, places, rows = lines[order], places[order], rows[order]

        is_apart = np.diff(places, prepend=-np.inf) > step
        firsts = np.flatnonzero(starts_a_run(lines) | is_apart)
        leading = np.minimum.reduceat(rows, firsts) if len(firsts) else firsts
        return LineCrossings(lines[firsts], places[firsts], leading)

    def meetings(
        self, lines: SweptLines, axis: int, inner: int, spans: AxisSpans
    ) -> tuple[Array, Array, Array]:
        """As `changes`, for those that no formula gives: two surfaces meet, or a level turns."""
        table = self.table
        slanted = np.bincount(self.owners, ~table.is_square[self.rows], len(self.boxes))
        free = np.bincount(self.owners, np.isin(self.rows, list(table.formulas)), len(self.boxes))
        may_meet = (slanted > 1) | (free > 0) | ((slanted > 0) & self.has_inner_plane(inner))

        is_searched = may_meet[lines.boxes[spans.lines]]
        owners, ends = spans.lines[is_searched], spans.ends[is_searched]
        widths = np.ptp(ends, axis=1)
        ends = widened_boxes(ends, -np.minimum(SPAN_INSET * widths + self.step[axis], widths / 2))
        is_branch = np.zeros(len(owners), dtype=bool)

        for sections in (FIRST_SECTIONS, *[MEETING_SECTIONS] * MEETING_ROUNDS):
            if not len(owners):
                break
            places = np.linspace(ends[:, 0], ends[:, 1], sections + 1, axis=1)
            probes = owners.repeat(sections + 1)
            points = lines.points[probes]
            points[:, axis] = places.ravel()
            crossed = self.crossings(lines.boxes[probes], points, inner)
            orders = crossing_orders(crossed, len(probes)).reshape(places.shape)
            counts = np.bincount(crossed.lines, minlength=len(probes)).reshape(places.shape)

            differs = orders[:, 1:] != orders[:, :-1]
            if sections == MEETING_SECTIONS:  # where two surfaces touch, rounding decides the order
                is_wide = np.ptp(ends, axis=1) > widths / (2 * FIRST_SECTIONS)
                differs &= differs.cumsum(axis=1) <= 1 + is_wide[:, None]
            rows, columns = differs.nonzero()
            owners, widths = owners[rows], widths[rows]
            ends = np.column_stack([places[rows, columns], places[rows, columns + 1]])
            is_branch = np.abs(counts[rows, columns + 1] - counts[rows, columns]) == 2
        return owners, ends.mean(axis=1), is_branch

    def has_inner_plane(self, axis: int) -> Array:
        """For each box, whether a square plane lies across this axis inside it."""
        low, high = self.boxes[self.owners, axis].T
        places = self.table.centres[self.rows, axis]
        is_across = self.table.is_square[self.rows] & (self.table.forms[self.rows, -1, axis] != 0)
        is_inside = (low + self.step[axis] < places) & (places < high - self.step[axis])
        return np.bincount(self.owners, is_across & is_inside, len(self.boxes)) > 0


def crossing_orders(crossed: LineCrossings, count: int) -> Array:
    """For each line, a number that stands for the surfaces that it crosses, in their order."""
    ranks = np.arange(len(crossed.lines)) - crossed.lines.searchsorted(crossed.lines)
    orders = np.zeros(count, dtype=np.int64)
    np.add.at(orders, crossed.lines, (crossed.surfaces + 1) * np.int64(ORDER_HASH) ** (ranks + 1))
    return orders
