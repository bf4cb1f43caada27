"""Seeded sample points of the domain and the span, and the record's expressions at them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from sympy import Add, Expr, Symbol

from pielmc.compiler.analysis import Analysis, Condition, IntegralTerm
from pielmc.compiler.printing import to_function
from pielmc.errors import ProblemError
from pielmc.geometry import Shape
from pielmc.language.trees import by_name, symbols_of

# Seeded sample points of the domain and the time span, and which points belong to them.

SAMPLES = 128
SLACK = 1e-6  # of each extent: coordinates of boundary points are often typed with few digits
ROUNDING = 1e-12
_MOST_TRIES = 2**17
_BLOCK = 2048


class Region:
    """Points have one column per coordinate, time last."""

    def __init__(self, domain: Shape | None, span: tuple[float, float] | None) -> None:
        self.domain = domain
        self.dimension = 0 if domain is None else domain.dimension
        rows = [*([] if domain is None else domain.bounds), *([] if span is None else [span])]
        self.box = np.array(rows, dtype=float)
        self.extent = self.box[:, 1] - self.box[:, 0]
        self.rounding = ROUNDING * self.extent + 4 * np.spacing(abs(self.box).max(axis=1))
        self._faces: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def interior(self) -> np.ndarray:
        random, count = np.random.default_rng(0), 4 * SAMPLES
        while True:
            points = self.box[:, 0] + self.extent * random.random((count, len(self.box)))
            points = points[self.holds(points)][:SAMPLES]
            if len(points) >= SAMPLES // 2 or (len(points) and count >= _MOST_TRIES):
                return points
            if count >= _MOST_TRIES:
                return self._under_the_skin()
            count *= 4

    @property
    def parts(self) -> tuple[str, ...]:
        return () if self.domain is None else self.domain.parts

    def boundary(self, parts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Points on these parts, and the outward normals there."""
        for part in parts:
            if part not in self._faces:
                self._faces[part] = self._sample_part(part)
        points, normals = zip(*(self._faces[part] for part in parts), strict=True)
        return np.vstack(points), np.vstack(normals)

    def lies_at(self, part: str, axis: int, value: float) -> bool:
        """Whether one coordinate has this value all over the part."""
        column = self.boundary([part])[0][:, axis]
        return len(column) > 0 and bool((abs(column - value) <= self.rounding[axis]).all())

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points are strictly inside in space, whatever their time."""
        if self.domain is None:
            return np.ones(len(points), dtype=bool)
        return self.domain.runtime().contains(points[:, : self.dimension])

    def in_box(self, points: np.ndarray) -> np.ndarray:
        """Which single coordinates are within their range."""
        slack = SLACK * self.extent
        return (self.box[:, 0] - slack <= points) & (points <= self.box[:, 1] + slack)

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Which points are inside or on the boundary."""
        in_box = self.in_box(points).all(axis=1)
        covered = in_box & self.holds(points)
        doubtful = np.flatnonzero(in_box & ~covered)
        for start in range(0, len(doubtful), _BLOCK):
            rows = doubtful[start : start + _BLOCK]
            covered[rows] = self._touch(points[rows])
        return covered

    def through(self, pinned: Mapping[int, float]) -> np.ndarray:
        """Sample points that have these coordinates. The middle of the box leads, if it is one."""
        for base in self._bases():
            points = np.vstack([self.box.mean(axis=1), base])
            points[:, list(pinned)] = list(pinned.values())
            if all(axis in pinned for axis in range(self.dimension)):
                return points if self.covers(points[:1])[0] else points[:0]
            if (covered := self.covers(points)).any():
                return points[covered]
        return points[:0]

    def _bases(self) -> Iterator[np.ndarray]:
        yield self.interior[:32]
        yield self.interior
        if self.parts:
            yield self.boundary(self.parts)[0]

    def _touch(self, points: np.ndarray) -> np.ndarray:
        # Steps toward inner points find their way into a sharp corner, random ones round a hole.
        inward = (self.interior[:16] - points[:, None]) / self.extent
        scattered = np.random.default_rng(0).normal(size=(32, len(self.box)))
        steps = np.hstack([inward, np.broadcast_to(scattered, (len(points), *scattered.shape))])
        steps *= 4 * SLACK * self.extent / np.linalg.norm(steps, axis=2, keepdims=True).clip(1e-300)
        probes = (points[:, None] + steps).reshape(-1, len(self.box))
        return self.holds(probes).reshape(len(points), -1).sum(axis=1) > 0

    def _sample_part(self, part: str) -> tuple[np.ndarray, np.ndarray]:
        assert self.domain is not None
        random, size = np.random.default_rng(0), self.dimension
        growth = 64 ** (1 / max(size - 1, 1))
        for per_axis in (growth, growth * growth**0.5, growth**2, growth**3):
            points, normals = self.domain.runtime().boundary(
                part, self.box[:size], per_axis / self.extent[:size], lambda *n: random.random(n)
            )
            if len(points) >= 8 or size == 1:
                break
        rows = np.arange(len(points))[:: 1 + len(points) // (4 * SAMPLES)]
        if len(self.box) == size:
            return points[rows], normals[rows]
        rows = np.resize(rows, max(len(rows), 32)) if len(rows) else rows
        times = self.box[-1, 0] + self.extent[-1] * random.random(len(rows))
        return np.column_stack([points[rows], times]), normals[rows]

    def _under_the_skin(self) -> np.ndarray:
        """Inner points of a domain that fills almost none of its box."""
        points, normals = self.boundary(self.parts)
        points[:, : self.dimension] -= SLACK * self.extent[: self.dimension] * normals
        if not (inside := self.holds(points)).any():
            raise ProblemError("the domain is empty, or too thin to hold a point. Check its sizes.")
        return points[inside][:SAMPLES]


# Evaluates the record's expressions at sample points of the places where they hold.

Values = dict[Symbol, np.ndarray]  # equally long, one entry a point
Rule = tuple[np.ndarray, np.ndarray]  # nodes and weights on [0, 1]
_POINTS_WITH_INTEGRALS = 12


def evaluate(expression: Expr, values: Values) -> np.ndarray:
    if expression.is_Symbol:
        return values[expression]
    symbols, function = _compiled(expression)
    return np.broadcast_to(function(*(values[symbol] for symbol in symbols)), count(values))


@lru_cache(maxsize=512)
def _compiled(expression: Expr) -> tuple[list[Symbol], Callable]:
    symbols = by_name(symbols_of(expression))
    return symbols, to_function(expression, symbols)


def count(values: Values) -> int:
    return len(next(iter(values.values())))


def at_points(analysis: Analysis, points: np.ndarray, constants: Mapping[Symbol, float]) -> Values:
    numbers = {**analysis.parameters, **constants}
    return {
        **dict(zip(analysis.coordinates, points.T, strict=True)),
        **{symbol: np.full(len(points), number) for symbol, number in numbers.items()},
    }


def sample(
    analysis: Analysis, condition: Condition, region: Region, constants: Mapping[Symbol, float]
) -> Values:
    """The coordinates, normals, parameters and constants at points where the condition holds."""
    points, normals = region.interior, {}
    if condition.kind == "boundary":
        points, directions = region.boundary(condition.parts)
        normals = dict(zip(analysis.normals, directions.T, strict=True))
    elif condition.kind == "initial":
        points = np.column_stack([points[:, :-1], np.full(len(points), region.box[-1, 0])])
    elif condition.kind == "constraint":
        points = region.through({analysis.coordinates.index(c): v for c, v in condition.pinned})
    elif condition.measurements is not None:
        points = condition.measurements.points[:SAMPLES]
    values = {**at_points(analysis, points, constants), **normals}
    if symbols_of(condition.residual).isdisjoint(analysis.integrals):
        return values
    stride = 1 + len(points) // _POINTS_WITH_INTEGRALS
    return {symbol: column[::stride] for symbol, column in values.items()}


def under_integral(term: IntegralTerm, values: Values, rule: Rule) -> tuple[Values, np.ndarray]:
    """The values at each point's nodes, one point after another, and the nodes' weights."""
    nodes, unit_weights = rule
    weights = np.ones(count(values))
    for variable, *ends in reversed(term.limits):
        low, high = (evaluate(end, values)[:, None] for end in ends)
        values = {symbol: column.repeat(len(nodes)) for symbol, column in values.items()}
        values[variable] = (low + (high - low) * nodes).ravel()
        weights = (weights[:, None] * (high - low) * unit_weights).ravel()
    return values, weights


def node_count(term: IntegralTerm, in_all: int) -> int:
    """Nodes per variable, for at most about `in_all` nodes a point."""
    return int(np.clip(in_all ** (1 / len(term.limits)), 2, in_all**0.5))


def terms_of(expression: Expr, unknown: Collection[Symbol]) -> list[Expr]:
    """The terms of a sum, or the factors of a product, with all known ones joined into one."""
    known = [part for part in expression.args if symbols_of(part).isdisjoint(unknown)]
    others = [part for part in expression.args if not symbols_of(part).isdisjoint(unknown)]
    return others + ([expression.func(*known, evaluate=False)] if len(known) > 1 else known)


def summands(expression: Expr, unknown: Collection[Symbol]) -> list[Expr]:
    return terms_of(expression, unknown) if isinstance(expression, Add) else [expression]


def described(coordinates: Sequence[Symbol], values: Values, row: int) -> str:
    """One of the points, as in "x = 0.5, y = 1"."""
    return ", ".join(f"{coordinate} = {values[coordinate][row]:.6g}" for coordinate in coordinates)
