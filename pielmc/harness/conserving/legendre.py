"""The features: products of Legendre polynomials, up to a total degree.

They span what cos(δ w·v + b) spans as δ goes to 0. That limit holds constants and rigid motions
exactly, which the balances need.
"""

from functools import cache
from itertools import product
from math import comb

import numpy as np

from pielmc.harness.arrays import Array


def feature_count(axes: int, degree: int) -> int:
    return comb(degree + axes, axes) if degree >= 0 else 0


@cache
def feature_degrees(axes: int, degree: int) -> Array:
    """A row for each feature, with its degree along each axis. Lower total degrees come first."""
    rows = [row for row in product(range(degree + 1), repeat=axes) if sum(row) <= degree]
    return np.array(sorted(rows, key=sum), dtype=int).reshape(len(rows), axes)


def legendre_features(local: Array, degree: int) -> Array:
    """At points with coordinates in (-1, 1), where they are orthonormal. The last axis is theirs."""
    xi = np.moveaxis(local, -1, 0)
    tables = np.ones((degree + 1, *xi.shape))
    tables[1:2] = np.sqrt(3) * xi
    for n in range(2, degree + 1):  # Bonnet's recurrence, scaled to a mean square of 1
        rising = np.sqrt(4 * n**2 - 1) / n
        falling = (n - 1) / n * np.sqrt((2 * n + 1) / (2 * n - 3))
        tables[n] = rising * xi * tables[n - 1] - falling * tables[n - 2]

    degrees = feature_degrees(len(xi), degree)
    values = np.ones((1, *xi.shape[1:]))
    for axis in range(len(xi)):
        values = values * tables[degrees[:, axis], axis]
    return np.moveaxis(values, 0, -1)


@cache
def derivative_matrices(axes: int, degree: int) -> Array:
    """For each axis, the matrix that turns a function's weights into those of its derivative."""
    sizes = np.sqrt(2 * np.arange(degree + 1) + 1)
    gaps = np.arange(degree + 1) - np.arange(degree + 1)[:, None]
    on_a_line = np.outer(sizes, sizes) * ((gaps > 0) & (gaps % 2 == 1))

    degrees = feature_degrees(axes, degree)
    matrices = np.ones((axes, len(degrees), len(degrees)))
    for axis, other in product(range(axes), repeat=2):
        factor = on_a_line if axis == other else np.eye(degree + 1)
        matrices[axis] *= factor[np.ix_(degrees[:, other], degrees[:, other])]
    return matrices


def frame_derivatives(frames: Array, degree: int) -> Array:
    """The same along the coordinates, for patches whose own are ξ = frame (v - centre)."""
    matrices = derivative_matrices(frames.shape[-2], degree)
    return np.tensordot(frames.swapaxes(-1, -2), matrices, 1)


def mode_wavenumbers(halves: Array, degree: int) -> Array:
    """Of each feature on boxes with these half widths. The constant counts as half a wave."""
    degrees = feature_degrees(halves.shape[1], degree)
    squares = halves**-2.0 @ (degrees * (degrees + 1)).T
    return np.sqrt(squares + halves.max(axis=1, keepdims=True) ** -2.0)
