"""Mathematical functions that NumPy and SciPy lack."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pielmc.harness.arrays import Array

# A value, or a lambda that gives it, so that it cannot fail where it does not apply.
Deferred = ArrayLike | Callable[[], ArrayLike]


def piecewise(*branches: tuple[Deferred, Deferred]) -> Array:
    """The value of the first (value, condition) whose condition holds, or NaN if none does."""

    def now(deferred: Deferred) -> Array:
        return np.asarray(deferred() if callable(deferred) else deferred)

    result = np.array(np.nan)
    undecided = np.array(True)
    with np.errstate(all="ignore"):
        for value, condition in branches:
            chosen = undecided & now(condition)
            if chosen.any():
                result = np.where(chosen, now(value), result)
            undecided = undecided & ~chosen
            if not undecided.any():
                break
    return np.where(undecided, np.nan, result)


def real_root(x: Array, degree: int) -> Array:
    """The real root of odd degree, which is negative for negative x."""
    return np.sign(x) * np.abs(x) ** (1 / degree)


def real_or_nan(z: Array) -> Array:
    """A complex result as a real one, with NaN where it is not real."""
    return np.where(np.imag(z) == 0, np.real(z), np.nan)


def whole(degree: Array) -> Array:
    """A degree as an integer if it is one, since SciPy then uses its stable recurrences."""
    is_whole = np.all(np.mod(degree, 1) == 0)
    return np.asarray(degree, dtype=int if is_whole else float)


def harmonic_number(x: Array, order: Array | float = 1) -> Array:
    """The sum of 1 / k**order for k up to x, continued to real x."""
    if np.any(np.less(order, 1)):
        raise FloatingPointError(
            f"harmonic needs an order of at least 1, and not {np.min(order):g}"
        )
    with np.errstate(all="ignore"):
        of_zeta = special.zeta(order) - special.zeta(order, x + 1)
    return np.where(np.equal(order, 1), special.digamma(x + 1) + np.euler_gamma, of_zeta)


def fold_range(join: np.ufunc, term: Callable, low: Array, high: Array) -> Array:
    """Join term(n) for n = low, low + 1, ... up to high, by np.add or np.multiply."""
    result = np.array(float(join.identity))
    with np.errstate(all="ignore"):
        for step in np.arange(np.floor(np.max(high - low)) + 1):
            n = low + step
            result = np.where(n <= high, join(result, term(n)), result)
    return result


def integer_order(name: str, order: Array) -> Array:
    """SciPy would truncate any other."""
    fractional = np.extract(np.mod(order, 1), order)
    if len(fractional):
        raise FloatingPointError(f"{name} needs a whole order, and not {fractional[0]:g}")
    return np.asarray(order, dtype=int)


def spherical_j(order: Array, x: Array) -> Array:
    if np.any(np.mod(order, 1)) or np.any(np.less(order, 0)):
        return np.sqrt(np.pi / 2 / x) * special.jv(order + 0.5, x)
    return special.spherical_jn(np.asarray(order, dtype=int), x)


def spherical_y(order: Array, x: Array) -> Array:
    if np.any(np.mod(order, 1)) or np.any(np.less(order, 0)):
        return np.sqrt(np.pi / 2 / x) * special.yv(order + 0.5, x)
    return special.spherical_yn(np.asarray(order, dtype=int), x)
