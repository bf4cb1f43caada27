"""Straight sides, and the shapes that have them."""

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Spread

FEWEST_ON_A_SIDE = 2  # points, however short the side, so that a fit cannot pivot about one


def within_ranges(points: Array, ranges: ArrayLike) -> Array:
    """Which points are strictly between the low and the high of every axis."""
    low, high = np.transpose(ranges)
    return np.all((low < points) & (points < high), axis=1)


class Box:
    """A range per axis. `names` is one part's name, or two per axis: low face, then high.

    A face that lies in a face of the sampled box counts only if the shape's side of it is inside.
    """

    def __init__(self, ranges: list, names: str | list[str]) -> None:
        self.bounds = np.array(ranges, dtype=float)
        self.names = np.broadcast_to(np.array(names, dtype=object), self.bounds.size)
        self.reach = abs(self.bounds).max(axis=1)

    def contains(self, points: Array) -> Array:
        return within_ranges(points, self.bounds)

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """Points on the faces of `part` within `box`, and the outward normals there."""
        axes = len(box)
        overlap = self.bounds.clip(box[:, :1], box[:, 1:])
        low, high = overlap.T

        points = [np.empty((0, axes))]
        normals = [np.empty((0, axes))]
        for face in np.flatnonzero(self.names == part):
            axis, side = divmod(face, 2)
            if (low == high).any() or overlap[axis, side] != self.bounds[axis, side]:
                continue  # the face is outside the box

            on_face = np.empty((1, 0))  # an interval's end is one point
            if axes > 1:
                wanted = np.delete((high - low) * density, axis).clip(1).prod()
                on_face = spread(max(int(np.ceil(wanted)), FEWEST_ON_A_SIDE), axes - 1)
            unit = np.insert(on_face, axis, side, axis=1)
            points.append(((1 - unit) * low + unit * high).clip(low, high))

            outward = np.eye(axes)[axis] * (2 * side - 1)
            normals.append(np.tile(outward, (len(unit), 1)))
        return np.vstack(points), np.vstack(normals)


EDGE_POINT_PAIRS = 2**18  # that are compared at once


def within_polygon(points: Array, vertices: ArrayLike) -> Array:
    """A point is inside if the edges, anticlockwise, wind around it through four quarter turns."""
    x, y = points.T
    edges = np.hstack([vertices, np.roll(vertices, -1, axis=0)])

    quarter_turns = np.zeros(len(points))
    for some in np.array_split(edges, 1 + len(edges) * len(points) // EDGE_POINT_PAIRS):
        low, high = np.sort(some[:, 1::2]).T[:, :, None]
        edge, level = np.nonzero((low <= y) & (y <= high))
        x0, y0, x1, y1 = some[edge].T
        side = np.sign((x1 - x0) * (y[level] - y0) - (y1 - y0) * (x[level] - x0))
        passed = abs(np.sign(y1 - y[level]) - np.sign(y0 - y[level]))
        quarter_turns += np.bincount(level, side * passed, len(points))
    return quarter_turns == 4


# An edge along a side of the sampled box leans inward by this much, so that only the box on the
# polygon's side of it gets its points.
INWARD_LEAN = 1e-100


class Polygon:
    """A polygon whose vertices run anticlockwise. `names` is one part's name, or one per edge."""

    def __init__(self, vertices: list, names: str | list[str]) -> None:
        self.start = np.array(vertices, dtype=float)
        self.end = np.roll(self.start, -1, axis=0)
        self.names = np.array(names, dtype=object)
        self.reach = abs(self.start).max(axis=0)

    def contains(self, points: Array) -> Array:
        return within_polygon(points, self.start)

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """Points on the edges of `part` within `box`, and the outward normals there."""
        step = self.end - self.start
        normals = step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]

        # Each edge is start + t step. Find the t at which it enters the box and leaves it.
        leaning = np.where(step == 0, -INWARD_LEAN * normals, step)
        at_sides = (box.T[:, None] - self.start) / leaning
        enter = at_sides.min(axis=0).max(axis=1).clip(min=0)
        leave = at_sides.max(axis=0).min(axis=1).clip(max=1)
        met = np.flatnonzero((enter < leave) & (self.names == part))

        wanted = (leave - enter)[met] * np.hypot(*(step[met] * density).T)
        which, along = self.share(wanted, spread)
        edge = met[which]
        t = enter[edge] + along * (leave - enter)[edge]
        points = self.start[edge] + t[:, None] * step[edge]
        return points.clip(*box.T), normals[edge]

    def share(self, wanted: Array, spread: Spread) -> tuple:
        """For edges that want so many points: each point's edge, and how far along it lies."""
        counts = np.ceil(wanted).clip(FEWEST_ON_A_SIDE).astype(int)
        along = [spread(count, 1)[:, 0] for count in counts.tolist()]
        return np.repeat(np.arange(len(counts)), counts), np.concatenate([[], *along])


# With more short edges than this in a box, two points on each would swamp the other rows.
MOST_SHORT_EDGES = 500


class FinePolygon(Polygon):
    """A polygon with so many edges that they need an index, and the short ones share points.

    The index is a segment tree. The vertices' heights cut the plane into strips, and a node of
    tier k holds, from left to right, edges that cross its 2**k strips.
    """

    def __init__(self, vertices: list, names: str | list[str]) -> None:
        super().__init__(vertices, names)
        self.levels = np.unique(self.start[:, 1])
        self.tiers = []

        # Each edge spans the nodes from `first` up to `last`, of the tier at hand.
        first, last = np.sort(self.levels.searchsorted([self.start[:, 1], self.end[:, 1]]), axis=0)
        for k in range(len(self.levels).bit_length()):
            # An odd node at either end has no sibling in the span, so it holds the edge itself.
            at_bottom = np.flatnonzero((first < last) & (first % 2 == 1))
            at_top = np.flatnonzero((first < last) & (last % 2 == 1))
            nodes = np.r_[first[at_bottom], last[at_top] - 1]
            edges = np.r_[at_bottom, at_top]

            middle = (self.levels[nodes << k] + self.levels[(nodes + 1) << k]) / 2
            order = np.lexsort((self.crossing(edges, middle), nodes))
            starts = nodes[order].searchsorted(np.arange((len(self.levels) >> k) + 2))
            self.tiers.append((starts, edges[order]))

            first = (first + 1) // 2
            last = last // 2

    def crossing(self, edges: Array, y: Array) -> Array:
        """The x at which each edge is at the height y."""
        x0, y0 = self.start[edges].T
        x1, y1 = self.end[edges].T
        return x0 + (y - y0) / (y1 - y0) * (x1 - x0)

    def contains(self, points: Array) -> Array:
        """A point is inside if an odd number of edges pass to its left, found by bisection."""
        x, y = points.T
        # Below the polygon is as empty as above it, so -1 may wrap round.
        strip = (self.levels.searchsorted(y, "right") - 1) % len(self.levels)

        passed = np.zeros(len(points), dtype=int)
        for k, (starts, edges) in enumerate(self.tiers):
            node = strip >> k
            low = starts[node]
            high = starts[node + 1]
            while len(undecided := np.flatnonzero(low < high)):
                middle = (low[undecided] + high[undecided]) // 2
                left = self.crossing(edges[middle], y[undecided]) < x[undecided]
                low[undecided[left]] = middle[left] + 1
                high[undecided[~left]] = middle[~left]
            passed += low - starts[node]
        return passed % 2 == 1

    def share(self, wanted: Array, spread: Spread) -> tuple:
        """Where the box holds many short edges, they are laid end to end and sampled as one."""
        long = np.flatnonzero(wanted >= FEWEST_ON_A_SIDE)
        short = np.flatnonzero(wanted < FEWEST_ON_A_SIDE)
        if len(short) <= MOST_SHORT_EDGES:
            return super().share(wanted, spread)
        which, along = super().share(wanted[long], spread)

        ends = np.r_[0, wanted[short].cumsum()]
        count = max(int(np.ceil(ends[-1])), FEWEST_ON_A_SIDE)
        on_chain = ends[-1] * spread(count, 1)[:, 0]
        place = np.interp(on_chain, ends, np.arange(len(ends)))
        link = place.astype(int).clip(max=len(short) - 1)
        return np.r_[long[which], short[link]], np.r_[along, place - link]
