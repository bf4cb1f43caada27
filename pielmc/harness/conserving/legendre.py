"""The features: products of Legendre polynomials, up to a total degree.

They span what cos(δ w·v + b) spans as δ goes to 0. That limit holds constants and rigid motions
exactly, which the balances need.
"""

from functools import cache, reduce
from itertools import product
from math import comb, prod, sqrt

import numpy as np

from pielmc.harness.arrays import Array

FEATURE_BLOCK = 1024  # points whose features are multiplied out together, within the fastest cache


def feature_count(axes: int, degree: int) -> int:
    return comb(degree + axes, axes) if degree >= 0 else 0


@cache
def feature_degrees(axes: int, degree: int) -> Array:
    """A row for each feature, with its degree along each axis. Lower total degrees come first."""
    rows = [row for row in product(range(degree + 1), repeat=axes) if sum(row) <= degree]
    return np.array(sorted(rows, key=sum), dtype=int).reshape(len(rows), axes)


def legendre_features(local: Array, degree: int) -> Array:
    """At coordinates in (-1, 1), where they are orthonormal. The last axis is theirs."""
    *shape, axes = local.shape
    xi = local.reshape(prod(shape), axes).T
    tables = np.ones((degree + 1, *xi.shape))
    tables[1:2] = sqrt(3) * xi
    for n in range(2, degree + 1):  # Bonnet's recurrence, scaled to a mean square of 1
        rising = sqrt(4 * n**2 - 1) / n
        falling = (n - 1) / n * sqrt((2 * n + 1) / (2 * n - 3))
        tables[n] = rising * xi * tables[n - 1] - falling * tables[n - 2]

    degrees = feature_degrees(axes, degree)
    values = np.empty((xi.shape[1], len(degrees)))
    for start in range(0, len(values), FEATURE_BLOCK):
        block = slice(start, start + FEATURE_BLOCK)
        factors = (tables[degrees[:, axis], axis, block] for axis in range(axes))
        values[block].T[:] = reduce(np.multiply, factors) if axes else 1
    return values.reshape(*shape, len(degrees))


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


@cache
def jet_matrix(axes: int, degree: int) -> Array:
    """Times a row of the features' values, it gives those and then each axis's derivatives."""
    return np.hstack([np.eye(feature_count(axes, degree)), *derivative_matrices(axes, degree)])


def differentiated_rows(rows: Array, frames: Array, axis: int, degree: int) -> Array:
    """Rows of the features' values, as those of their derivative along a coordinate.

    There is a stack of rows for each patch, whose own coordinates are ξ = frame (v - centre).
    """
    found = np.zeros(rows.shape)
    for matrix, rates in zip(
        derivative_matrices(len(frames.T), degree), frames[:, :, axis].T, strict=True
    ):
        if rates.any():
            found += rates[:, None, None] * (rows.reshape(-1, len(matrix)) @ matrix).reshape(
                rows.shape
            )
    return found


def mode_wavenumbers(halves: Array, degree: int) -> Array:
    """Of each feature on boxes with these half widths. The constant counts as half a wave."""
    degrees = feature_degrees(halves.shape[1], degree)
    squares = halves**-2.0 @ (degrees * (degrees + 1)).T
    return np.sqrt(squares + halves.max(axis=1, keepdims=True) ** -2.0)


@cache
def mode_lengths(axes: int, degree: int) -> Array:
    """The wavelength of each feature on a cube, against that of the shortest."""
    totals = feature_degrees(axes, degree).sum(axis=1)
    waves = np.sqrt(totals * (totals + 1) + 1)
    return waves.max() / waves
