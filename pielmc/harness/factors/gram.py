"""HᵀH of a product of lines, for when scaling the columns of H is not preconditioning enough."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.linalg import cho_solve, lapack

from pielmc.harness.arrays import Array
from pielmc.harness.factors.grid_blocks import Product
from pielmc.harness.factors.kronecker import kronecker_transposed_times

# Added to the unit diagonal, in turn, until rounding no longer makes the matrix indefinite.
GRAM_SHIFTS = (1e-14, 1e-11, 1e-8, 1e-5)


def column_pairs(first: Array, second: Array) -> Array:
    """Each column of one matrix times each of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def gram_matrix(blocks: Sequence[list[Product]], shapes: Sequence[tuple], like: Array) -> Array:
    """It has a row and a column for each weight of `like`."""
    fields, *counts = like.shape

    # Sum over the points of every factor but the last. Products that share the last are added up.
    partial_sums: dict[tuple[int, int], dict[bytes, list[Array]]] = {}
    for products, shape in zip(blocks, shapes, strict=True):
        for first, second in product(products, repeat=2):
            if first.field > second.field:
                continue
            *leading, last = map(column_pairs, first.matrices, second.matrices)
            multiplier = np.broadcast_to(first.multiplier * second.multiplier, shape)
            summed = kronecker_transposed_times([*leading, np.eye(len(last))], multiplier)

            by_last = partial_sums.setdefault((first.field, second.field), {})
            key = first.matrices[-1].tobytes() + second.matrices[-1].tobytes()
            by_last.setdefault(key, [np.zeros((summed.size // len(last), len(last))), last])[0] += (
                summed.reshape(-1, len(last))
            )

    size = like[0].size
    gram = np.zeros((fields * size, fields * size))
    rows_then_columns = [*range(0, 2 * len(counts), 2), *range(1, 2 * len(counts), 2)]
    for (row, column), by_last in partial_sums.items():
        left, right = zip(*by_last.values(), strict=True)
        block = (np.hstack(left) @ np.vstack(right)).reshape(np.repeat(counts, 2))
        target = gram[row * size : (row + 1) * size, column * size : (column + 1) * size]
        target[:] = block.transpose(rows_then_columns).reshape(size, size)
    return gram


def gram_solver(gram: Array, lengths: Array) -> Callable[[Array], Array]:
    """Solves with HᵀH, of which the upper triangle is given, and is overwritten."""
    scales = 1 / lengths.ravel()
    gram *= scales
    gram *= scales[:, None]

    for shift in GRAM_SHIFTS:
        np.fill_diagonal(gram, 1 + shift)
        factor, info = lapack.dpotrf(gram.T, lower=True, clean=False)
        if info == 0:
            break
    else:
        return lambda gradient: gradient / lengths**2

    def solve(gradient: Array) -> Array:
        scaled = cho_solve((factor, True), scales * gradient.ravel(), check_finite=False)
        return (scales * scaled).reshape(gradient.shape)

    return solve
