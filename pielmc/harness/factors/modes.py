"""A basis for each factor in which the columns of H are nearly orthogonal.

Along one factor, those are the singular vectors of the derivatives and conditions that act along it
alone. For the Laplacian they are sines, and a few more functions that carry the boundary values.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.grid_blocks import GridBlock, Product
from pielmc.harness.factors.kronecker import kronecker_transposed_times
from pielmc.harness.linalg.dense import singular_directions

# Terms may cancel in a column, as they do for a wave. Below this share of their own squares, what
# is left is rounding.
LEAST_LEFT = 1e-12

# Modes that the conditions leave free have the shortest columns. A cube can resonate in six.
MOST_FREE = 8


def factor_modes(blocks: Sequence[GridBlock], field: int, factor: int) -> Array:
    """A rotation of the factor's basis, for one field."""
    count = blocks[0].grid[factor].values.shape[1]
    stack = np.vstack([*rows_along(blocks, field, factor), np.zeros((count, count))])
    _, directions = singular_directions(stack)
    return directions.T


def rows_along(blocks: Sequence[GridBlock], field: int, factor: int) -> Iterator[Array]:
    """Of each condition, the terms that act along this factor alone."""
    for block in blocks:
        others = [index for index in range(len(block.grid)) if index != factor]
        if not all(block.grid[index].is_interior for index in others):
            continue

        sites = block.grid[factor]
        rows = []
        for coefficient, own_field, orders, elsewhere in block.terms:
            by_factor = block.grid.orders_by_factor(orders)
            if own_field != field or any(any(by_factor[index]) for index in others):
                continue
            if any(by_factor[factor]) or not sites.is_interior:
                typical = (block.weights * coefficient).mean(axis=tuple(others))
                table = (elsewhere or block.grid).matrices(orders)[factor]
                rows.append((sites.row_weights * typical)[:, None] * table)
        if rows:
            yield np.sum(rows, axis=0)


def column_lengths(blocks: Sequence[list[Product]], shapes: Sequence[tuple], like: Array) -> Array:
    """Of H, whose blocks of rows have these products and shapes: one for each weight."""
    squares = np.zeros(like.shape)
    uncancelled = np.zeros(like.shape)
    for products, shape in zip(blocks, shapes, strict=True):
        for first, second in combinations_with_replacement(products, 2):
            if first.field != second.field:
                continue
            multiplier = np.broadcast_to(first.multiplier * second.multiplier, shape)
            matrices = [a * b for a, b in zip(first.matrices, second.matrices, strict=True)]
            inner = kronecker_transposed_times(matrices, multiplier)

            if first is second:
                uncancelled[first.field] += inner
            squares[first.field] += inner if first is second else 2 * inner
    return np.sqrt(np.maximum(squares, LEAST_LEFT * uncancelled)) + np.sqrt(TINY_DIVISOR)


def widest_gap(lengths: Array) -> float:
    """By what factor one field's shortest few columns fall short of all the others."""
    shortest = np.sort(lengths, axis=None)[: MOST_FREE + 1]
    return float(np.max(shortest[1:] / shortest[:-1], initial=1))
