"""Least squares by conjugate gradients (CGLS), with a matrix that is never formed."""

from collections.abc import Callable, Sequence

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.gram import gram_matrix, gram_solver
from pielmc.harness.factors.grid_blocks import GridBlock, add_transposed_times, block_times
from pielmc.harness.factors.kronecker import kronecker_times, kronecker_transposed_times
from pielmc.harness.factors.modes import column_lengths, factor_modes

MOST_ITERATIONS = 1500
# The iteration can pause, and then move on. It has ended when it has stood still for this share of
# its steps so far, and for at least this many.
PAUSE_SHARE = 0.15
LEAST_PAUSE = 3

# HᵀH is formed after as many iterations as it costs, which is one for this many of its
# entries; but only if it has no more than this many.
ENTRIES_AN_ITERATION = 10_000
LEAST_ITERATIONS = 60
GRAM_ITERATIONS = 60  # with its factors, which leave only what rounding spoiled
MOST_GRAM_ENTRIES = 7000**2


class IterativeLeastSquares:
    """Minimises the weighted residual. `like` has the weights' shape: field, then each factor."""

    def __init__(
        self,
        blocks: Sequence[GridBlock],
        like: Array,
        watch: Callable[[], None] = lambda: None,
        room: float = np.inf,
    ) -> None:
        self.blocks = blocks
        self.watch = watch
        self.shapes = [block.grid.shape for block in blocks]
        self.row_weights = [block.row_weights for block in blocks]

        # The solve works in each field's modes, where a scale for each column nearly solves it.
        fields, *counts = like.shape
        self.modes = [
            [factor_modes(blocks, f, i) for i in range(len(counts))] for f in range(fields)
        ]
        self.products = [
            [
                each._replace(matrices=list(map(np.matmul, each.matrices, self.modes[each.field])))
                for each in block.products()
            ]
            for block in blocks
        ]
        self.lengths = column_lengths(self.products, self.shapes, like)

        largest_pairs = max(shape[0] for shape in self.shapes) * counts[0] ** 2
        self.may_form_gram = max(like.size**2, 10 * largest_pairs) <= min(room, MOST_GRAM_ENTRIES)

    def solve(
        self, sides: Sequence[Array], is_negligible: Callable[[Array, Array], bool], start: Array
    ) -> Array:
        """The weights for a right-hand side on each grid, from those in `start`.

        `is_negligible(change, beta)` says when to stop. Both are in an orthonormal basis.
        """
        targets = [weights * side for weights, side in zip(self.row_weights, sides, strict=True)]
        beta = np.array(list(map(kronecker_transposed_times, self.modes, start)))

        most = beta.size**2 // ENTRIES_AN_ITERATION + LEAST_ITERATIONS
        most = most if self.may_form_gram else MOST_ITERATIONS
        beta, ended = self.iterate(
            targets, beta, lambda g: g / self.lengths**2, is_negligible, most
        )
        if not ended and self.may_form_gram:
            solver = gram_solver(gram_matrix(self.products, self.shapes, beta), self.lengths)
            beta, _ = self.iterate(targets, beta, solver, is_negligible, GRAM_ITERATIONS)
        return np.array(list(map(kronecker_times, self.modes, beta)))

    def times(self, beta: Array) -> list[Array]:
        """H β, on each grid."""
        return [
            block_times(p, beta, shape) for p, shape in zip(self.products, self.shapes, strict=True)
        ]

    def transposed_times(self, residuals: Sequence[Array]) -> Array:
        total = np.zeros(self.lengths.shape)
        for products, residual in zip(self.products, residuals, strict=True):
            add_transposed_times(products, residual, total)
        return total

    def iterate(
        self,
        targets: Sequence[Array],
        beta: Array,
        precondition: Callable[[Array], Array],
        is_negligible: Callable[[Array, Array], bool],
        most: int,
    ) -> tuple[Array, bool]:
        """The last weights, and whether they came to rest."""
        residuals = list(map(np.subtract, targets, self.times(beta)))
        direction = np.zeros(beta.shape)
        last_slope = np.inf
        resting_at = beta
        pause = 0

        for step in range(most):
            self.watch()

            # Downhill, but conjugate to the directions before.
            gradient = self.transposed_times(residuals)
            downhill = precondition(gradient)
            slope = np.vdot(gradient, downhill)
            direction = downhill + slope / (last_slope + TINY_DIVISOR) * direction
            last_slope = slope

            # Go to the lowest point along it.
            changes = self.times(direction)
            curvature = sum(np.vdot(change, change) for change in changes)
            length = np.vdot(gradient, direction) / (curvature + TINY_DIVISOR)
            beta = beta + length * direction
            for residual, change in zip(residuals, changes, strict=True):
                residual -= length * change

            if is_negligible(beta - resting_at, beta):
                pause += 1
            else:
                resting_at = beta
                pause = 0
            if pause >= max(LEAST_PAUSE, PAUSE_SHARE * step):
                return beta, True
        return beta, False
