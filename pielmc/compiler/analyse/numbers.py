"""Evaluates the record's expressions on arrays, with parameters at their values."""

from collections.abc import Mapping, Sequence

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.printing import to_function
from pielmc.language.trees import by_name, symbols_of

Values = Mapping[Symbol, np.ndarray | float]


def evaluate(expressions: Sequence[Expr], values: Values) -> list[np.ndarray]:
    """Each expression's values, in the shape that all of `values` broadcast to."""
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    used = by_name(frozenset().union(*map(symbols_of, expressions)))
    results = to_function(list(expressions), used)(*(values[symbol] for symbol in used))
    return [np.broadcast_to(result, shape) for result in results]


def columns(symbols: Sequence[Symbol], points: np.ndarray) -> dict[Symbol, np.ndarray]:
    return dict(zip(symbols, points.T, strict=True))


def described(coordinates: Sequence[Symbol], values: Values, index: tuple[int, ...] | int) -> str:
    """One of the points, as in "x = 0.5, y = 1"."""
    arrays = np.broadcast_arrays(*values.values())
    at = dict(zip(values, arrays, strict=True))
    return ", ".join(f"{coordinate} = {at[coordinate][index]:.6g}" for coordinate in coordinates)
