"""Evaluates the record's expressions at sample points of the places where they hold."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np
from sympy import Add, Expr, Symbol

from pielmc.compiler.analyse.region import SAMPLES, Region
from pielmc.compiler.analysis import Analysis, Condition, IntegralTerm
from pielmc.compiler.printing import to_function
from pielmc.language.trees import by_name, symbols_of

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
