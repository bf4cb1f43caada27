"""Polygons, from a list of vertices or a table."""

from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from pielmc import limits
from pielmc.errors import ProblemError
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.recipe import ROUNDING, Listing, Recipe, shown
from pielmc.harness.shapes import flat
from pielmc.tables import read_columns

# Whether an outline meets itself, by Shamos and Hoey's sweep in exact arithmetic.
#
# It takes n log n. shapely's test searches among bounding boxes, which takes quadratic time on a
# star or a comb, and it does not say which edges meet.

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


# Polygons, from a list of vertices or a table.

FEW_VERTICES = 500  # above this, a pass over every edge is slower than an index


class Polygon(Primitive):
    """The inside of an outline: (x, y) pairs in either direction, or the path of a table of them.

    The outline is the part `name`. Or `edges` names a part for each edge, starting with the edge
    from the first vertex to the second. A vertex that repeats the one before it adds nothing, and
    nor does a last vertex that repeats the first.
    """

    usage = 'Polygon([(0, 0), (1, 0), (0, 1)], edges=["base", "slope", "wall"])'

    def __init__(self, vertices: Any, name: str = "outline", edges: Any = None) -> None:
        super().__init__({"vertices": vertices}, {"name": name, "edges": edges})

    def resolved(self, values: Mapping[str, float], folder: Path) -> Self:
        vertices = self.numbers["vertices"]
        if isinstance(vertices, str | PathLike):
            columns = read_columns(Path(folder, vertices), ["x", "y"], positional=True)
            table = np.column_stack([columns["x"], columns["y"]])
            return type(self)(table, **self.labels).resolved(values, folder)
        count = len(vertices) if isinstance(vertices, list) else 0
        count -= count > 1 and vertices[0] == vertices[-1]
        what, advice = "The number of the polygon's vertices", "Simplify the outline."
        limits.refuse_above(limits.OUTLINE_VERTICES, count, what, advice)
        return super().resolved(values, folder)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The start of each edge that has a length, and that edge's place among those given."""
        given = self.array("vertices", None, 2)
        steps = np.roll(given, -1, axis=0) - given
        kept = np.flatnonzero((abs(steps) > ROUNDING * abs(given).max(axis=0)).any(axis=1))
        return given[kept], kept

    @cached_property
    def _area(self) -> float:
        """Positive if the vertices were given anticlockwise."""
        x, y = (self._edges[0] - self._edges[0][0]).T
        return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    @property
    def names(self) -> list[str]:
        edges, kept = self.labels["edges"], self._edges[1].tolist()
        return [self.labels["name"]] * len(kept) if edges is None else [edges[k] for k in kept]

    @property
    def edge_names(self) -> list[str]:
        return self.names if self._area > 0 else self.names[::-1]

    def outline(self) -> np.ndarray:
        starts = self._edges[0]
        return starts.copy() if self._area > 0 else np.roll(starts[::-1], 1, axis=0)

    @property
    def bounds(self) -> np.ndarray:
        return np.column_stack([self._edges[0].min(axis=0), self._edges[0].max(axis=0)])

    def check(self) -> None:
        starts, kept = self._edges
        if len(kept) < 3:
            raise self.error("needs at least three different vertices")
        edges, given = self.labels["edges"], len(self.numbers["vertices"])
        count = given if kept[-1] == given - 1 else given - 1
        if edges is not None and (not isinstance(edges, list) or len(edges) != count):
            raise self.error(f"has {count} edges, so `edges` must be a list of {count} names")
        if (pair := meeting_edges(starts)) is not None:
            first, second = (self._edge_text(edge) for edge in sorted(pair))
            raise ProblemError(
                f"The polygon crosses or touches itself: {first} meets {second}. List the "
                "vertices in order around the outline, and cut a hole with `-`."
            )
        rounding = ROUNDING * abs(starts).max(axis=0) @ np.ptp(starts, axis=0)[::-1]
        if abs(self._area) <= rounding:
            raise self.error("is empty: its vertices lie on one line, to within rounding")

    def _edge_text(self, edge: int) -> str:
        starts, kept = self._edges
        start, end = (shown(starts[k % len(starts)].tolist()) for k in (edge, edge + 1))
        return f"edge {kept[edge] + 1} from {start} to {end}"

    def describe(self) -> str:
        vertices = self.numbers["vertices"]
        if not isinstance(vertices, list):
            return f"Polygon({str(vertices)!r})"
        few = len(vertices) <= 4
        return f"Polygon{shown(vertices)}" if few else f"Polygon({len(vertices)} vertices)"

    def recipe(self) -> Recipe:
        outline = Listing("OUTLINE", [tuple(vertex) for vertex in self.outline().tolist()])
        names = self.parts[0] if len(self.parts) == 1 else Listing("EDGE_NAMES", self.edge_names)
        kind = flat.Polygon if len(outline.items) <= FEW_VERTICES else flat.FinePolygon
        return Recipe(kind, (outline, names))
