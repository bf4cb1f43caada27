"""sympy's functions at arrays. SciPy's values serve only where sympy's own confirm them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from scipy import special
from sympy import Basic, Dummy, Expr, lambdify

from pielmc.harness.arrays import Array

CONFIRMED_POINTS = 3  # a wrong branch or convention shows at almost any point
AGREEMENT = 1e-9  # SciPy's special functions have some twelve digits
MOST_BY_SYMPY = 500  # points, at a millisecond each; the others go without a value
NO_VALUE = complex(np.nan, np.nan)  # or its imaginary part would pass for zero

# These mean the same in NumPy for every argument, and need no confirming.
ELEMENTARY: dict[type, Callable[..., Array]] = {
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.exp: np.exp,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.log: np.emath.log,
    sympy.atan2: np.arctan2,
    sympy.Abs: np.abs,
    sympy.arg: np.angle,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.Mod: np.mod,
    sympy.Heaviside: np.heaviside,
    sympy.Max: lambda *each: np.max(np.broadcast_arrays(*each), axis=0),
    sympy.Min: lambda *each: np.min(np.broadcast_arrays(*each), axis=0),
    sympy.DiracDelta: lambda level, *_: 0 * level,  # what is not at a point is in `jumps`
    sympy.StrictLessThan: np.less,
    sympy.LessThan: np.less_equal,
    sympy.StrictGreaterThan: np.greater,
    sympy.GreaterThan: np.greater_equal,
    sympy.Equality: np.equal,
    sympy.Unequality: np.not_equal,
    sympy.And: lambda *each: np.all(np.broadcast_arrays(*each), axis=0),
    sympy.Or: lambda *each: np.any(np.broadcast_arrays(*each), axis=0),
    sympy.Not: np.logical_not,
    sympy.UnevaluatedExpr: lambda value: value,
}
FREE = [Dummy(f"a{place}", real=True) for place in range(8)]  # more than any function takes
_CONFIRMED: set[Basic] = set()  # for positive arguments, where conventions do not differ


class Unreadable(Exception):
    """The audit has no rule for a part of a statement."""


def as_number(value: Any) -> float | complex:
    number = complex(value)
    return number if number.imag else number.real


def power(base: Array, exponent: Expr, value: Array, is_real_problem: bool) -> Array:
    """`value` is that of the exponent. In a real problem, an odd root is the real one."""
    if exponent.is_Integer:
        return np.asarray(base) ** value
    if is_real_problem and exponent.is_Rational and exponent.q % 2 and np.isrealobj(base):
        return np.sign(base) ** exponent.p * np.abs(base) ** value
    return np.emath.power(base, value) if np.any(np.mod(value.real, 1)) else np.power(base, value)


def template_of(node: Basic) -> tuple[Basic, list[Basic]]:
    """The node's function of symbols from `FREE`, and the arguments that those stand for."""
    arguments: list[Basic] = []

    def masked(argument: Basic) -> Basic:
        if isinstance(argument, sympy.Tuple):
            return sympy.Tuple(*map(masked, argument))
        if argument.is_Rational:
            return argument
        arguments.append(argument)
        return FREE[len(arguments) - 1]

    return _built(node.func, *map(masked, node.args)), arguments


@lru_cache(maxsize=1024)
def _built(function: type, *arguments: Basic) -> Basic:
    return function(*arguments)


@lru_cache(maxsize=1024)
def derivative_of(template: Expr, places: tuple[int, ...]) -> Expr:
    """Along the arguments at these places."""
    derivative = template.diff(*(FREE[place] for place in places))
    if derivative.has(sympy.Derivative):
        raise Unreadable
    return derivative


def special_values(template: Basic, arguments: Sequence[Array]) -> Array:
    columns = np.broadcast_arrays(*arguments)
    rows = np.column_stack([column.ravel() for column in columns])
    values = np.full(len(rows), NO_VALUE)
    with suppress(TypeError, ValueError, NameError, NotImplementedError):  # SciPy lacks it
        values[:] = _with_scipy(template, len(columns))(*(each.ravel() for each in columns))

    is_defined = np.isfinite(rows).all(axis=1)
    doubted = is_defined & np.isnan(values)
    given = np.flatnonzero(is_defined & np.isfinite(values))
    is_positive = np.isrealobj(rows) and bool(np.all(rows[given] > 0))
    if len(given) and not (is_positive and template in _CONFIRMED):
        some = given[:: len(given) // CONFIRMED_POINTS + 1]
        right = np.array([_with_sympy(template, row) for row in rows[some]])
        if not np.all(np.abs(values[some] - right) <= AGREEMENT * np.abs(right)):
            doubted = is_defined
        elif is_positive:
            _CONFIRMED.add(template)

    distinct, of_row = np.unique(rows[doubted], axis=0, return_inverse=True)
    found = np.full(len(distinct), NO_VALUE)
    stride = len(distinct) // MOST_BY_SYMPY + 1
    found[::stride] = [_with_sympy(template, row) for row in distinct[::stride]]
    values[doubted] = found[of_row.ravel()]
    return (values if np.nan_to_num(values.imag).any() else values.real).reshape(columns[0].shape)


@lru_cache(maxsize=256)
def _with_scipy(template: Basic, count: int) -> Callable[..., Array]:
    return lambdify(FREE[:count], template, [{"expint": special.expn}, "scipy", "numpy"])


def _with_sympy(template: Basic, row: Array) -> complex:
    numbers = (as_number(value) for value in row)
    exact = (int(n) if isinstance(n, float) and n.is_integer() else n for n in numbers)
    value = template.xreplace(dict(zip(FREE, map(sympy.sympify, exact), strict=False)))
    try:
        return complex(value.evalf() if isinstance(value, Expr) else bool(value))
    except (TypeError, ValueError, ArithmeticError):  # a pole, or a value that sympy leaves open
        return NO_VALUE
