"""Whether an outline meets itself, by Shamos and Hoey's sweep in exact arithmetic.

It takes n log n. shapely's test searches among bounding boxes, which takes quadratic time on a
star or a comb, and it does not say which edges meet.
"""

from bisect import bisect_left
from fractions import Fraction

import numpy as np

Point = tuple[float, float]
Edge = tuple[Point, Point, int]  # the end that the sweep meets first, the other, and its number


def meeting_edges(vertices: np.ndarray) -> tuple[int, int] | None:
    """Two edges that cross, touch or overlap, if any do. Edge k starts at vertex k."""
    points = [(x, y) for x, y in vertices.tolist()]
    ends = zip(points, points[1:] + points[:1], strict=True)
    edges = [(min(a, b), max(a, b), k) for k, (a, b) in enumerate(ends)]
    order = np.lexsort(vertices.T[::-1])
    if len(twice := np.flatnonzero((np.diff(vertices[order], axis=0) == 0).all(axis=1))):
        return int(order[twice[0]]), int(order[twice[0] + 1])
    active: list[Edge] = []  # those that the sweep line cuts, from the bottom up
    for vertex in order.tolist():
        point = points[vertex]
        first = last = bisect_left(active, 0, key=lambda edge: -_side(edge, point))
        while last < len(active) and _side(active[last], point) == 0:
            if active[last][1] != point:
                return active[last][2], vertex
            last += 1
        starting = [edge for edge in (edges[vertex - 1], edges[vertex]) if edge[0] == point]
        if len(starting) == 2:
            turn = _side(starting[0], starting[1][1])
            if turn == 0:
                return starting[0][2], starting[1][2]
            starting = starting[::turn]
        active[first:last] = starting
        for upper in {first, first + len(starting)}:
            if 0 < upper < len(active) and _cross(active[upper - 1], active[upper]):
                return active[upper - 1][2], active[upper][2]
    return None


def _cross(a: Edge, b: Edge) -> bool:
    return _side(a, b[0]) * _side(a, b[1]) < 0 and _side(b, a[0]) * _side(b, a[1]) < 0


def _side(edge: Edge, point: Point) -> int:
    """1 if the point is left of the edge's line, -1 if it is right, and 0 if it is on it."""
    (x0, y0), (x1, y1), (x, y) = edge[0], edge[1], point
    up, down = (x1 - x0) * (y - y0), (y1 - y0) * (x - x0)
    if abs(up - down) > 1e-15 * (abs(up) + abs(down)):
        return 1 if up > down else -1
    if point == edge[1] or up == down == 0:
        return 0
    a0, b0, a1, b1, a, b = map(Fraction, (x0, y0, x1, y1, x, y))
    exact = (a1 - a0) * (b - b0) - (b1 - b0) * (a - a0)
    return (exact > 0) - (exact < 0)
