"""Mathematical functions that NumPy and SciPy lack, and curves through a table."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pielmc.harness.arrays import Array

# Mathematical functions that NumPy and SciPy lack.

# A value, or a lambda that gives it, so that it cannot fail where it does not apply.
Deferred = ArrayLike | Callable[[], ArrayLike]

SERIES_REACH = 0.5  # of the way to a singularity, so that each term of a series halves
SERIES_TERMS = 80  # for all of a float's digits, with room for terms that grow at first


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


def double_factorial(n: Array) -> Array:
    """Also of negative odd numbers, where SciPy gives zero."""
    n = integer_order("factorial2", n)
    value = 2 ** (n / 2) * special.gamma(n / 2 + 1) * np.where(n % 2, np.sqrt(2 / np.pi), 1)
    return np.where(n >= -1, np.round(value), value)


def laguerre_function(degree: Array, x: Array) -> Array:
    """Also of a negative degree, by Kummer's transformation, where SciPy gives zero."""
    if np.all(np.greater_equal(degree, 0)):
        return special.eval_laguerre(whole(degree), x)
    return special.hyp1f1(-1.0 * degree, 1, x)


def under_the_cut(z: Array) -> Array:
    """A real z above 1 as a limit from below, which is sympy's side of that branch cut."""
    return np.where((np.imag(z) == 0) & (np.real(z) > 1), np.conj(np.real(z) + 0j), z + 0j)


def complex_hyp2f1(a: Array, b: Array, c: Array, z: Array) -> Array:
    """By Taylor steps along its differential equation. SciPy's may be 1% off near |z| = 1."""
    a, b, c, z = np.broadcast_arrays(a, b, c, z + 0j)
    is_direct = ~(np.abs(z) > SERIES_REACH) | np.isinf(z) | (z == 1)
    at = SERIES_REACH * np.where(z.imag > 0, 1j, -1j)  # so that the way misses both singularities
    goal = np.where(is_direct, at, z)
    value = special.hyp2f1(a, b, c, at)
    slope = a * b / c * special.hyp2f1(a + 1, b + 1, c + 1, at)

    while np.any(at != goal):
        reach = SERIES_REACH * np.minimum(np.abs(at), np.abs(1 - at))
        left = goal - at
        step = left * reach / np.maximum(np.abs(left), reach)
        terms = [value, slope * step]
        for n in range(SERIES_TERMS):
            pull = (n + a) * (n + b) * step * terms[-2]
            drag = (n + 1) * (c + n - (a + b + 1 + 2 * n) * at) * terms[-1]
            terms.append(step * (pull - drag) / ((n + 1) * (n + 2) * at * (1 - at)))
        value = np.sum(terms, axis=0)
        slope = sum(n * term for n, term in enumerate(terms)) / np.where(step == 0, 1, step)
        at = np.where(np.abs(left) <= reach, goal, at + step)
    return np.where(is_direct, special.hyp2f1(a, b, c, z), value)


def scaled_cosh(x: Array) -> Array:
    """cosh(x) / exp(|x|)."""
    return (1 + np.exp(-2 * np.abs(x))) / 2


def scaled_sinh(x: Array) -> Array:
    """sinh(x) / exp(|x|)."""
    return -np.sign(x) * np.expm1(-2 * np.abs(x)) / 2


# Curves through a table whose abscissae increase. Each is a function f(x, derivative=0).

SPLINE_DEGREES = (7, 5, 3)
FEWEST_ROWS_TO_HALVE = 12  # half of a shorter table says too little about the other half
SPLINE_HANDICAP = 2  # a spline may overshoot, so it must predict this many times better
NEARBY_ROWS = 6  # around an interval, which say whether the table is smooth there
LEAST_OVERSHOOT = 1e-6  # of the table's range; less is no more than the rounding of its rows
OVERSHOOT_PROBES = 9  # in each interval


def linear_table(abscissae: ArrayLike, values: ArrayLike) -> Callable:
    from scipy.interpolate import PPoly

    x, y = np.array([abscissae, values], dtype=float)
    return PPoly(np.array([np.diff(y) / np.diff(x), y[:-1]]), x)


def step_table(abscissae: ArrayLike, values: ArrayLike) -> Callable:
    """Each value holds from its own row to the next."""
    from scipy.interpolate import PPoly

    x, y = np.array([abscissae, values], dtype=float)
    return PPoly(y[None], np.append(x, 2 * x[-1] - x[0]))


def prediction_misses(through: Callable, x: Array, y: Array) -> Array:
    """By how much each row is missed by a curve through others. The ends are not predicted."""
    rows = np.arange(len(x))
    if len(x) < FEWEST_ROWS_TO_HALVE:
        groups = [rows == row for row in rows[1:-1]]
    else:
        groups = [(rows % 2 == parity) & (rows > 1) & (rows < len(x) - 2) for parity in (0, 1)]

    misses = np.zeros(len(x))
    for left_out in groups:
        curve = through(x[~left_out], y[~left_out])
        misses[left_out] = np.abs(curve(x[left_out]) - y[left_out])
    return misses


def spline_of_degree(degree: int, x: Array, y: Array) -> Callable:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, y, k=min(degree, len(x) - 1))


def best_spline(x: Array, y: Array) -> Callable:
    """Of the degree that best predicts some rows from the others. It takes any rows."""
    degrees = [degree for degree in SPLINE_DEGREES if degree < len(x) // 2]
    if len(x) < FEWEST_ROWS_TO_HALVE:
        degrees = [min(SPLINE_DEGREES)]
    splines = [partial(spline_of_degree, degree) for degree in degrees]
    return min(splines, key=lambda through: prediction_misses(through, x, y).sum())


def spline_table(abscissae: ArrayLike, values: ArrayLike) -> Callable:
    x, y = np.array([abscissae, values], dtype=float)
    return best_spline(x, y)(x, y)


def smooth_table(abscissae: ArrayLike, values: ArrayLike) -> Callable:
    """A spline where the table is plainly smooth, and elsewhere a cubic that cannot overshoot."""
    from scipy.interpolate import PchipInterpolator, PPoly

    x, y = np.array([abscissae, values], dtype=float)
    through = best_spline(x, y)
    spline = through(x, y)
    monotone = PchipInterpolator(x, y)
    advantage = prediction_misses(PchipInterpolator, x, y)
    advantage -= SPLINE_HANDICAP * prediction_misses(through, x, y)

    is_short = len(x) < FEWEST_ROWS_TO_HALVE
    if not is_short and advantage.sum() < 0:
        return monotone

    # The intervals in which the spline leaves the range of its two rows, with no right to.
    between = spline(np.linspace(x[:-1], x[1:], OVERSHOOT_PROBES))
    overshoots = np.ptp(between, axis=0) - np.abs(np.diff(y)) > LEAST_OVERSHOOT * np.ptp(y)
    nearby = np.convolve(advantage, np.ones(NEARBY_ROWS))[NEARBY_ROWS // 2 :][: len(x) - 1]
    is_wrong = overshoots & (nearby <= 0)
    if not is_wrong.any():
        return spline
    if is_short:
        return monotone

    orders = np.arange(max(SPLINE_DEGREES) + 1)
    factorials = np.cumprod(np.maximum(orders, 1))
    taylor = [np.where(is_wrong, monotone(x[:-1], n), spline(x[:-1], n)) for n in orders]
    return PPoly((np.array(taylor) / factorials[:, None])[::-1], x)
