"""Mathematical functions that printed expressions call, and that NumPy and SciPy lack."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pielmc.harness.arrays import Array


def piecewise(*branches: tuple[Any, Any]) -> Array:
    """The value of the first (value, condition) whose condition holds, or NaN if none does.

    Either may be wrapped in a lambda, so that it cannot fail where it does not apply.
    """
    result, undecided = np.array(np.nan), np.array(True)
    with np.errstate(all="ignore"):
        for value, condition in branches:
            live = undecided & (condition() if callable(condition) else condition)
            if live.any():
                result = np.where(live, value() if callable(value) else value, result)
            undecided = undecided & ~live
            if not undecided.any():
                break
    return np.where(undecided, np.nan, result)


def real_root(x: Any, degree: int) -> Array:
    """The real root of odd degree, which is negative for negative x."""
    return np.sign(x) * np.abs(x) ** (1 / degree)


def real_or_nan(z: Any) -> Array:
    """A complex result as a real one, with NaN where it is not real."""
    return np.where(np.imag(z) == 0, np.real(z), np.nan)


def whole(degree: Any) -> Array:
    """A degree as an integer if it is one, since SciPy then uses its stable recurrences."""
    return np.asarray(degree, dtype=int if np.all(np.mod(degree, 1) == 0) else float)


def harmonic_number(x: Any, order: Any = 1) -> Array:
    """The sum of 1 / k**order for k up to x, continued to real x."""
    if order == 1:
        return special.digamma(x + 1) + np.euler_gamma
    return special.zeta(order) - special.zeta(order, x + 1)


def fold_range(join: np.ufunc, term: Callable, low: Any, high: Any) -> Array:
    """Join term(n) for n = low, low + 1, ... up to high, by np.add or np.multiply."""
    result = np.array(float(join.identity))
    with np.errstate(all="ignore"):
        for step in np.arange(np.floor(np.max(high - low)) + 1):
            result = np.where(low + step <= high, join(result, term(low + step)), result)
    return result


def smooth_table(abscissae: Any, values: Any) -> Callable:
    """The function f(x, derivative=0) through a table whose abscissae increase.

    It is the spline that best predicts every other row from the rest: one of high degree for
    smooth data, and a cubic that cannot overshoot for data with noise or jumps.
    """
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    x, y = np.asarray(abscissae, dtype=float), np.asarray(values, dtype=float)
    if len(x) < 12:
        return make_interp_spline(x, y, k=min(len(x) - 1, 3))

    def through(rows: slice, degree: int) -> Callable:
        if degree == 0:
            return PchipInterpolator(x[rows], y[rows])
        return make_interp_spline(x[rows], y[rows], k=degree)

    def miss(degree: int) -> float:
        errors = [through(np.s_[first::2], degree)(x[2:-2]) - y[2:-2] for first in (0, 1)]
        return np.abs(errors).sum() * (2 if degree else 1)  # a spline must win clearly

    degrees = [degree for degree in (7, 5, 3, 0) if degree < len(x) // 2]
    return through(np.s_[:], min(degrees, key=miss))
