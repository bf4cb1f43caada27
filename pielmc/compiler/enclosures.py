"""Interval arithmetic: bounds on a formula over boxes, which no narrow feature can slip through."""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from pielmc.compiler.printing import to_function
from pielmc.compiler.printing.arithmetic import balanced
from pielmc.compiler.spline import Spline
from pielmc.harness.arrays import Array

FUNCTION_SAMPLES = 17  # across an argument's range, for a function that has no rule of its own
LONGEST_SERIES = 1e4  # SciPy sums about as many terms of a series as its argument is large


class Range(NamedTuple):
    """An entry for each box."""

    low: Array
    high: Array

    def holds(self, value: float) -> Array:
        return (self.low <= value) & (value <= self.high)


def enclosure(formula: Expr, ranges: Mapping[Symbol, Range]) -> Range:
    """Bounds that may be too wide, and that tighten as the boxes shrink."""
    known = dict(ranges)
    shape = np.shape(next(iter(ranges.values())).low)

    def of(node: Expr) -> Range:
        if node not in known:
            low, high = np.broadcast_arrays(*_by_rule(node, of), np.empty(shape))[:2]
            known[node] = Range(
                np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
            )
        return known[node]

    with np.errstate(all="ignore"):
        return of(formula)


def _by_rule(node: Expr, of: Callable[[Expr], Range]) -> tuple[Array | float, Array | float]:
    if node.is_number:
        value = complex(node)
        return (np.nan, np.nan) if value.imag else (value.real, value.real)
    if node.is_Add:
        return sum(of(term).low for term in node.args), sum(of(term).high for term in node.args)
    if node.is_Mul:
        coefficient, factors = balanced(node)
        return reduce(_product, map(of, (coefficient, *factors)))
    if node.is_Pow:
        return _power(*map(of, node.args))

    if isinstance(node, sympy.Max | sympy.Min):
        pick = np.max if isinstance(node, sympy.Max) else np.min
        low, high = pick([of(argument) for argument in node.args], axis=0)
        return low, high
    if isinstance(node, sympy.Piecewise):
        return _hull(*(bound for value, _ in node.args for bound in of(value)))
    if isinstance(node, sympy.Mod | sympy.frac):
        period = of(node.args[1]).high if isinstance(node, sympy.Mod) else 1.0
        return _remainder(of(node.args[0]), period)
    if isinstance(node, sympy.atan2):
        return _angle(*map(of, node.args))
    if isinstance(node, sympy.sin | sympy.cos):
        return _cosine(of(node.args[0]), np.pi / 2 * isinstance(node, sympy.sin))

    varying = [argument for argument in node.args if argument.free_symbols]
    if isinstance(node, sympy.Function) and len(varying) == 1:
        return _of_one_argument(node, varying[0], of(varying[0]))
    return np.nan, np.nan


def _hull(*values: Array) -> Range:
    return Range(np.fmin.reduce(values), np.fmax.reduce(values))


def _product(first: Range, second: Range) -> Range:
    return _hull(*(a * b for a in first for b in second))


def _power(base: Range, exponent: Range) -> Range:
    """Its extremes are at the ends of the ranges, or on either side of a base of zero."""
    beside_zero = [
        np.where(base.holds(0), np.clip(zero, *base), base.low) for zero in (-1e-300, 1e-300)
    ]
    return _hull(*(each**power for each in (*base, *beside_zero) for power in exponent))


def _remainder(dividend: Range, period: Array | float) -> Range:
    wraps = np.floor(dividend.low / period) != np.floor(dividend.high / period)
    ends = _hull(dividend.low % period, dividend.high % period)
    whole = _hull(0 * ends.low, period + 0 * ends.low)
    return Range(*np.where(wraps, whole, ends))


def _angle(y: Range, x: Range) -> Range:
    at_corners = _hull(*(np.arctan2(up, across) for up in y for across in x))
    meets_cut = y.holds(0) & (x.low <= 0)
    return Range(
        np.where(meets_cut, -np.pi, at_corners.low), np.where(meets_cut, np.pi, at_corners.high)
    )


def _cosine(phase: Range, lag: float) -> Range:
    low, high = phase.low - lag, phase.high - lag
    ends = _hull(np.cos(low), np.cos(high))

    def passes(angle: float) -> Array:
        return ~(np.floor((low - angle) / (2 * np.pi)) == np.floor((high - angle) / (2 * np.pi)))

    return Range(np.where(passes(np.pi), -1, ends.low), np.where(passes(0), 1, ends.high))


def _of_one_argument(node: Expr, argument: Expr, within: Range) -> Range:
    """From samples. They hold the ends and zero, where the usual functions have extremes."""
    if isinstance(node, sympy.hyper) and not np.all(np.abs(within) < LONGEST_SERIES):
        return Range(*np.full((2, 1), np.nan))
    low, high = np.clip(within, -1e300, 1e300)
    places = np.concatenate([np.linspace(low, high, FUNCTION_SAMPLES), [np.clip(0, low, high)]])
    function = _as_function(
        node.func, tuple(None if each == argument else each for each in node.args)
    )
    bounds = _hull(*np.real(function(places)))
    if not isinstance(node, Spline) or node.args[1] != 0:
        return bounds

    # A table's own rows may lie between the samples.
    table = node.args[0]
    edges = np.searchsorted(table.abscissae, np.column_stack([low, high])).ravel()
    padded = np.append(table.values, np.nan)
    has_rows = edges[1::2] > edges[::2]
    rows = [
        np.where(has_rows, pick.reduceat(padded, edges)[::2], np.nan) for pick in (np.fmin, np.fmax)
    ]
    return _hull(*bounds, *rows)


@lru_cache(maxsize=256)
def _as_function(kind: type, arguments: tuple[Expr | None, ...]) -> Callable[[Array], Array]:
    """Of the argument that is None."""
    free = Dummy(real=True)
    return to_function(kind(*(free if each is None else each for each in arguments)), [free])
