"""Gauss rules on boxes that surfaces pass through, one axis within another.

Each axis is first cut wherever the picture changes: where a surface ends, turns back, leaves the
box or meets another. Between those places everything is smooth, so Gauss's points converge fast.
This is Saye's reduction of dimension.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.box_tree import widened_boxes
from pielmc.harness.conserving.ragged import members_of, ranges_laid_out, starts_a_run
from pielmc.harness.conserving.surfaces import SurfaceTable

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
