"""Stacking the conditions' rows into H β = Y."""

from functools import partial

import numpy as np

from pielmc.harness.arrays import Array, as_columns, in_blocks
from pielmc.harness.conditions import Condition
from pielmc.harness.protocols import FieldFeatures


def assemble(
    conditions: list[Condition], features: FieldFeatures, scales: Array
) -> tuple[Array, Array, Array]:
    """H with its rows weighted, Y, and those weights."""
    height = sum(len(condition.points) for condition in conditions)
    H = np.empty((height, len(scales)), order="F")  # column by column, as LAPACK wants it
    Y = np.empty(height)
    weights = np.empty(height)

    def fill(condition: Condition, top: int, block: slice) -> None:
        at = slice(top + block.start, top + block.stop)
        v = as_columns(condition.points[block])
        rows = condition.rows(*v, features)
        Y[at, None] = condition.rhs(*v)

        lengths = np.sqrt(np.einsum("ij,ij,j->i", rows, rows, scales**2))
        if not np.isfinite(Y[at] + lengths).all():
            raise FloatingPointError(f"{condition.name} is not finite at some of its points")

        weights[at] = row_weights(condition, lengths)
        H[at] = rows * weights[at, None]

    top = 0
    for condition in conditions:
        in_blocks(partial(fill, condition, top), len(condition.points), len(scales))
        top += len(condition.points)
    return H, Y, weights


def row_weights(condition: Condition, lengths: Array) -> Array | float:
    """Rows are scaled to unit length, so that no condition drowns another."""
    if condition.measured:  # every sample is as noisy as the next, whatever its row
        return condition.weight
    return condition.weight / np.where(lengths == 0, 1, lengths)
