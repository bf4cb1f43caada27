"""Small helpers for arrays, and for sharing work on them between the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

# Small helpers for arrays.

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


# Work on many rows, shared between the cores.

Outcome = TypeVar("Outcome")

CACHED_ENTRIES = 2**17  # a megabyte of numbers, which stays in a core's cache
FEWEST_BLOCK_ROWS = 16  # with fewer, Python's own overhead is most of the time


def usable_cores() -> int:
    """Those that this process may run on. A container or a job on a cluster may have only a few."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_blocks(work: Callable[[slice], Outcome], count: int, width: int) -> list[Outcome]:
    """Do `work` on `count` rows of this `width`, a block at a time and on all cores."""
    height = max(CACHED_ENTRIES // width, FEWEST_BLOCK_ROWS)
    if count <= height:
        return [work(slice(0, count))]

    blocks = [slice(start, min(start + height, count)) for start in range(0, count, height)]
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(work, blocks))
