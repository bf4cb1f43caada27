"""Kronecker products, applied one factor at a time and never formed."""

from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import Array


def kronecker_times(matrices: Sequence[Array], tensor: Array) -> Array:
    """(A ⊗ B ⊗ ...) times the tensor: each matrix acts along one of its axes."""
    for matrix in matrices:
        # Act on the first axis and put it last, so that all end up where they began.
        others = tensor.shape[1:]
        tensor = (tensor.reshape(len(tensor), -1).T @ matrix.T).reshape(*others, len(matrix))
    return tensor


def kronecker_transposed_times(matrices: Sequence[Array], tensor: Array) -> Array:
    return kronecker_times([matrix.T for matrix in matrices], tensor)


def along_grid_axis(values: Array, axis: int, axes: int) -> Array:
    """Values along one axis of a grid, shaped to broadcast over the others."""
    return np.reshape(values, [-1 if each == axis else 1 for each in range(axes)])


def outer_product(vectors: Sequence[Array]) -> Array:
    product = np.ones(())
    for vector in vectors:
        product = np.multiply.outer(product, vector)
    return product


def at_scattered_points(rows: Sequence[Array], tensor: Array) -> Array:
    """At points that form no grid. Each factor gives a row of its basis for every point."""
    first, *others = rows
    values = first @ tensor.reshape(len(tensor), -1)
    for matrix in others:
        values = (matrix[:, None] @ values.reshape(len(values), matrix.shape[1], -1))[:, 0]
    return values[:, 0]
