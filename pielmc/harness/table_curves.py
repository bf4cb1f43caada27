"""Curves through a table whose abscissae increase. Each is a function f(x, derivative=0)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array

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
