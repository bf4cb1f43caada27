"""Mathematical functions that NumPy and SciPy lack."""

from collections.abc import Callable
from functools import partial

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


def harmonic_number(x: Array, order: float = 1) -> Array:
    """The sum of 1 / k**order for k up to x, continued to real x."""
    if order == 1:
        return special.digamma(x + 1) + np.euler_gamma
    return special.zeta(order) - special.zeta(order, x + 1)


def fold_range(join: np.ufunc, term: Callable, low: Array, high: Array) -> Array:
    """Join term(n) for n = low, low + 1, ... up to high, by np.add or np.multiply."""
    result = np.array(float(join.identity))
    with np.errstate(all="ignore"):
        for step in np.arange(np.floor(np.max(high - low)) + 1):
            n = low + step
            result = np.where(n <= high, join(result, term(n)), result)
    return result


SPLINE_DEGREES = (7, 5, 3)
FEWEST_ROWS_TO_COMPARE = 12  # half of a shorter table says too little about the other half
SPLINE_HANDICAP = 2  # a spline may overshoot, so it must predict this many times better


def smooth_table(abscissae: ArrayLike, values: ArrayLike) -> Callable:
    """The function f(x, derivative=0) through a table whose abscissae increase.

    It is the curve that best predicts every other row from the rest: a spline of high degree for
    smooth data, and a cubic that cannot overshoot for data with noise or jumps.
    """
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    x = np.asarray(abscissae, dtype=float)
    y = np.asarray(values, dtype=float)
    if len(x) < FEWEST_ROWS_TO_COMPARE:
        return make_interp_spline(x, y, k=min(len(x) - 1, 3))

    def miss(through: Callable) -> float:
        halves = [through(x[first::2], y[first::2]) for first in (0, 1)]
        return np.abs([curve(x[2:-2]) - y[2:-2] for curve in halves]).sum()

    degrees = [degree for degree in SPLINE_DEGREES if degree < len(x) // 2]
    splines = [partial(make_interp_spline, k=degree) for degree in degrees]
    best = min(splines, key=miss)
    if SPLINE_HANDICAP * miss(best) <= miss(PchipInterpolator):
        return best(x, y)
    return PchipInterpolator(x, y)
