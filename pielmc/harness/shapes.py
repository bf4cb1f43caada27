"""Shapes with flat sides.

Every shape of the harness has the same two methods. `contains(points)` marks the interior.
`boundary(part, box, density, spread)` gives points of one part that lie in `box`, and the outward
unit normals there: `density` is in points per unit length along each axis, and `spread(count, m)`
supplies points of the m-dimensional unit cube. A face that lies in a face of `box` counts only if
the shape's side of it is inside. `reach`, the largest size of each coordinate, scales rounding.
"""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import Array


class Box:
    """A range per axis. `names` is one part's name, or two per axis: low face, then high."""

    def __init__(self, ranges: list, names: str | list[str]) -> None:
        self.bounds = np.array(ranges, dtype=float)
        self.names = np.broadcast_to(np.array(names, dtype=object), self.bounds.size)
        self.reach = abs(self.bounds).max(axis=1)

    def contains(self, points: Array) -> Array:
        return np.all((self.bounds[:, 0] < points) & (points < self.bounds[:, 1]), axis=1)

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """Points on the faces of `part` within `box`, and the outward normals there."""
        overlap, size = self.bounds.clip(box[:, :1], box[:, 1:]), len(box)
        low, high = overlap.T
        points, normals = [np.empty((0, size))], [np.empty((0, size))]
        for face, name in enumerate(self.names):
            axis, side = divmod(face, 2)
            if name != part or (low == high).any() or overlap.flat[face] != self.bounds.flat[face]:
                continue
            count = np.delete((high - low) * density, axis).clip(1).prod()
            unit = spread(max(int(np.ceil(count)), 2), size - 1) if size > 1 else np.empty((1, 0))
            unit = np.insert(unit, axis, side, axis=1)
            points.append(((1 - unit) * low + unit * high).clip(low, high))
            normals.append(np.tile(np.eye(size)[axis] * (2 * side - 1), (len(unit), 1)))
        return np.vstack(points), np.vstack(normals)


class Polygon:
    """A polygon whose vertices run anticlockwise. `names` is one part's name, or one per edge."""

    def __init__(self, vertices: list, names: str | list[str]) -> None:
        self.start, self.names = np.array(vertices, dtype=float), np.array(names, dtype=object)
        self.end, self.reach = np.roll(self.start, -1, axis=0), abs(self.start).max(axis=0)

    def contains(self, points: Array) -> Array:
        """A point is inside if the edges wind around it through four quarter turns."""
        (x, y), turns = points.T, np.zeros(len(points))
        for x0, y0, x1, y1 in np.hstack([self.start, self.end]).tolist():
            level = np.flatnonzero((min(y0, y1) <= y) & (y <= max(y0, y1)))
            side = np.sign((x1 - x0) * (y[level] - y0) - (y1 - y0) * (x[level] - x0))
            turns[level] += side * abs(np.sign(y1 - y[level]) - np.sign(y0 - y[level]))
        return turns == 4

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """Points on the edges of `part` within `box`, and the outward normals there."""
        step = self.end - self.start
        normals = step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]
        # An edge along a side of the box leans inward, so only the box on that side gets it.
        t = (box.T[:, None] - self.start) / np.where(step == 0, -1e-100 * normals, step)
        enter, leave = t.min(axis=0).max(axis=1).clip(0), t.max(axis=0).min(axis=1).clip(max=1)
        met = np.flatnonzero((enter < leave) & (self.names == part))
        piece, along = self.share((leave - enter)[met] * np.hypot(*(step[met] * density).T), spread)
        edge = met[piece]
        t = enter[edge] + along * (leave - enter)[edge]
        return (self.start[edge] + t[:, None] * step[edge]).clip(*box.T), normals[edge]

    def share(self, wanted: Array, spread: Callable) -> tuple:
        """Each point's piece of edge, and how far along it lies. A piece gets at least two."""
        counts = np.ceil(wanted).clip(2).astype(int)
        along = [spread(count, 1)[:, 0] for count in counts.tolist()]
        return np.repeat(np.arange(len(counts)), counts), np.concatenate([[], *along])


class FinePolygon(Polygon):
    """A polygon with so many edges that they need an index, and the short ones share points."""

    def __init__(self, vertices: list, names: str | list[str]) -> None:
        """Build a segment tree: tier k sorts, left to right, the edges across 2**k slabs of y."""
        super().__init__(vertices, names)
        self.levels, self.tiers = np.unique(self.start[:, 1]), []
        first, last = np.sort(self.levels.searchsorted([self.start[:, 1], self.end[:, 1]]), axis=0)
        for k in range(len(self.levels).bit_length()):
            low, high = (np.flatnonzero((first < last) & (end % 2 == 1)) for end in (first, last))
            nodes, edges = np.r_[first[low], last[high] - 1], np.r_[low, high]
            middle = (self.levels[nodes << k] + self.levels[(nodes + 1) << k]) / 2
            order = np.lexsort((self.crossing(edges, middle), nodes))
            starts = nodes[order].searchsorted(np.arange((len(self.levels) >> k) + 2))
            self.tiers.append((starts, edges[order]))
            first, last = (first + 1) // 2, last // 2

    def crossing(self, edges: Array, y: Array) -> Array:
        (x0, y0), (x1, y1) = self.start[edges].T, self.end[edges].T
        return x0 + (y - y0) / (y1 - y0) * (x1 - x0)

    def contains(self, points: Array) -> Array:
        """A point is inside if an odd number of edges pass to its left, found by bisection."""
        x, y = points.T
        # Below the polygon is as empty as above it, so -1 may wrap round.
        slab = (self.levels.searchsorted(y, "right") - 1) % len(self.levels)
        passed = np.zeros(len(points), dtype=int)
        for k, (starts, edges) in enumerate(self.tiers):
            low, high = starts[slab >> k], starts[(slab >> k) + 1]
            passed -= low
            while len(open_ := np.flatnonzero(low < high)):
                middle = (low[open_] + high[open_]) // 2
                left = self.crossing(edges[middle], y[open_]) < x[open_]
                low[open_[left]], high[open_[~left]] = middle[left] + 1, middle[~left]
            passed += low
        return passed % 2 == 1

    def share(self, wanted: Array, spread: Callable) -> tuple:
        """Where the box holds many short pieces, they are laid end to end and sampled as one."""
        long, short = np.flatnonzero(wanted >= 2), np.flatnonzero(wanted < 2)
        if len(short) <= 500:
            return super().share(wanted, spread)
        piece, along = super().share(wanted[long], spread)
        ends = np.r_[0, wanted[short].cumsum()]
        chain = ends[-1] * spread(max(int(np.ceil(ends[-1])), 2), 1)[:, 0]
        place = np.interp(chain, ends, np.arange(len(ends)))
        link = place.astype(int).clip(max=len(short) - 1)
        return np.r_[long[piece], short[link]], np.r_[along, place - link]
