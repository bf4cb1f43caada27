"""Small helpers for arrays."""

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

# Added to a divisor that may be zero. It is too small to change any other.
TINY_DIVISOR = 1e-300


def rms(values: Array) -> float:
    """The root mean square."""
    return float(np.linalg.norm(values) / max(np.size(values), 1) ** 0.5)


def as_columns(points: Array) -> Array:
    """A column for each coordinate. Against a row of neurons, it broadcasts to a matrix."""
    return points.T[:, :, None]


def stacked(like: Array, *values: ArrayLike) -> Array:
    """A row for each unknown. A constant value is repeated to the shape of `like`."""
    return np.array(np.broadcast_arrays(like, *values)[1:])


def real_fields(values: Array) -> Array:
    """One row a field: a complex unknown gives two, its real part and then its imaginary part."""
    rows = np.atleast_2d(values)
    if not np.iscomplexobj(rows):
        return rows
    return np.stack([rows.real, rows.imag], axis=1).reshape(2 * len(rows), -1)
