"""HᵀH, or its blocks along the last factor, for when scaling the columns of H is not enough."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import product
from operator import iadd

import numpy as np
from scipy.linalg import cho_solve, lapack

from pielmc.harness.arrays import Array
from pielmc.harness.factors.grid_blocks import Product
from pielmc.harness.factors.kronecker import kronecker_transposed_times

Preconditioner = Callable[[Array], Array]

# Added to the unit diagonal, in turn, until rounding no longer makes the matrix indefinite.
GRAM_SHIFTS = (1e-14, 1e-11, 1e-8, 1e-5)


def column_pairs(first: Array, second: Array) -> Array:
    """Each column of one matrix times each of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def inner_products(
    blocks: Sequence[list[Product]],
    shapes: Sequence[tuple],
    pairs_of: Callable[[Array, Array], Array],
) -> Iterator[tuple[int, int, Array]]:
    """Of the columns of H, for each two fields in order.

    Each column of the result is for a pair of the last factor's modes, and each row for the pairs
    of the other factors' modes that `pairs_of` forms.
    """
    # Sum over the points of every factor but the last. Products that share the last are added up.
    partial_sums: dict[tuple[int, int], dict[bytes, list[Array]]] = {}
    for products, shape in zip(blocks, shapes, strict=True):
        for first, second in product(products, repeat=2):
            if first.field > second.field:
                continue
            leading = list(map(pairs_of, first.matrices[:-1], second.matrices[:-1]))
            multiplier = np.broadcast_to(first.multiplier * second.multiplier, shape)
            summed = kronecker_transposed_times(leading, multiplier).reshape(shape[-1], -1).T

            lasts = first.matrices[-1], second.matrices[-1]
            by_last = partial_sums.setdefault((first.field, second.field), {})
            key = lasts[0].tobytes() + lasts[1].tobytes()
            if key in by_last:
                by_last[key][0] += summed
            else:
                by_last[key] = [summed.copy(), *lasts]

    # A table of the last factor's pairs is large, so only one is held at a time.
    for fields, by_last in partial_sums.items():
        terms = (summed @ column_pairs(*lasts) for summed, *lasts in by_last.values())
        yield *fields, reduce(iadd, terms)


def by_blocks(
    blocks: Sequence[list[Product]], shapes: Sequence[tuple], lengths: Array
) -> Preconditioner:
    """Solves along the last factor, in all the fields, for each mode of the others."""
    fields, *_, count = lengths.shape
    grams = np.zeros((lengths[0].size // count, fields, count, fields, count))
    for row, column, products in inner_products(blocks, shapes, np.multiply):
        grams[:, row, :, column] = products.reshape(-1, count, count)
        grams[:, column, :, row] = grams[:, row, :, column].transpose(0, 2, 1)

    def by_mode(weights: Array) -> Array:
        return weights.reshape(fields, -1, count).transpose(1, 0, 2).reshape(-1, fields * count, 1)

    scales = by_mode(1 / lengths)
    grams = grams.reshape(len(grams), fields * count, -1)
    grams *= scales
    grams *= scales.transpose(0, 2, 1)
    grams += GRAM_SHIFTS[1] * np.eye(fields * count)
    inverses = np.linalg.inv(grams)

    def solve(gradient: Array) -> Array:
        solved = scales * (inverses @ (scales * by_mode(gradient)))
        return solved.reshape(-1, fields, count).transpose(1, 0, 2).reshape(gradient.shape)

    return solve


def by_gram(
    blocks: Sequence[list[Product]], shapes: Sequence[tuple], lengths: Array
) -> Preconditioner:
    """Solves with all of HᵀH."""
    fields, *counts = lengths.shape
    size = lengths[0].size
    rows_then_columns = [*range(0, 2 * len(counts), 2), *range(1, 2 * len(counts), 2)]

    gram = np.zeros((fields * size, fields * size))  # only its upper triangle is needed
    for row, column, products in inner_products(blocks, shapes, column_pairs):
        block = products.reshape(np.repeat(counts, 2)).transpose(rows_then_columns)
        target = gram[row * size : (row + 1) * size, column * size : (column + 1) * size]
        target[:] = block.reshape(size, size)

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
