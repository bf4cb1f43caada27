"""Least squares by conjugate gradients (CGLS), with a matrix that is never formed."""

from collections.abc import Callable, Sequence

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.gram import Preconditioner, by_blocks, by_gram
from pielmc.harness.factors.grid_blocks import GridBlock, Product, add_transposed_times, block_times
from pielmc.harness.factors.kronecker import kronecker_times, kronecker_transposed_times
from pielmc.harness.factors.modes import column_lengths, factor_modes

MOST_ITERATIONS = 1500
# The iteration can pause, and then move on. It has ended when it has stood still for this share of
# its steps so far, and for at least this many.
PAUSE_SHARE = 0.15
LEAST_PAUSE = 3

# A stronger preconditioner is built after as many iterations as it costs. In the time of a matrix
# product's operations, an entry of it costs the first; an iteration spends the second on each term.
OPERATIONS_A_GRAM_ENTRY = 1000
OPERATIONS_A_CALL = 4e6
LEAST_ITERATIONS = 40  # most problems are solved in fewer, with none
GRAM_ITERATIONS = 60  # with all of HᵀH, which leaves only what rounding spoiled
MOST_GRAM_ENTRIES = 7000**2
PAIR_COPIES = 10  # of the table of the first factor's pairs, while HᵀH is formed


class IterativeLeastSquares:
    """Minimises the weighted residual. `like` has the weights' shape: field, then each factor.

    `watch` is called at each iteration, and `room` is the most entries of HᵀH to hold.
    """

    def __init__(
        self,
        blocks: Sequence[GridBlock],
        like: Array,
        watch: Callable[[], None] = lambda: None,
        room: float = np.inf,
    ) -> None:
        self.watch = watch
        self.shapes = [block.grid.shape for block in blocks]
        self.row_weights = [block.row_weights for block in blocks]

        # The solve works in each field's modes, where a scale for each column nearly solves it.
        fields, *counts = like.shape
        factors = range(len(counts))
        self.modes = [[factor_modes(blocks, f, index) for index in factors] for f in range(fields)]

        self.products = [list(map(self.in_modes, block.products())) for block in blocks]
        self.lengths = column_lengths(self.products, self.shapes, like)
        self.precondition: Preconditioner = self.by_lengths

        # The stronger preconditioners that there is room for, each with the size of its matrices.
        room = min(room, MOST_GRAM_ENTRIES)
        pairs = np.max(self.shapes, axis=0) * np.square(counts)  # in each factor's table of them
        self.stronger = []
        if len(counts) > 1 and max(like.size * fields * counts[-1], pairs[-1]) <= room:
            self.stronger.append((by_blocks, fields * counts[-1]))
        if max(like.size**2, PAIR_COPIES * pairs[0], pairs[-1]) <= room:
            self.stronger.append((by_gram, like.size))
        self.most = MOST_ITERATIONS

    def in_modes(self, product: Product) -> Product:
        matrices = list(map(np.matmul, product.matrices, self.modes[product.field]))
        return product._replace(matrices=matrices)

    def to_modes(self, beta: Array) -> Array:
        return np.array(list(map(kronecker_transposed_times, self.modes, beta)))

    def from_modes(self, modal: Array) -> Array:
        return np.array(list(map(kronecker_times, self.modes, modal)))

    def by_lengths(self, gradient: Array) -> Array:
        return gradient / self.lengths**2

    def iterations_worth(self, size: int) -> int:
        """As many as cost what it does to form matrices of this size, and factor them."""
        of_matrices = self.lengths.size * size * (size / 3 + OPERATIONS_A_GRAM_ENTRY)
        of_iteration = sum(
            len(products) * (OPERATIONS_A_CALL + 4 * np.prod(shape) * sum(self.lengths.shape))
            for products, shape in zip(self.products, self.shapes, strict=True)
        )
        return min(LEAST_ITERATIONS + int(of_matrices / of_iteration), MOST_ITERATIONS)

    def solve(
        self, sides: Sequence[Array], is_negligible: Callable[[Array, Array], bool], start: Array
    ) -> Array:
        """The weights for a right-hand side on each grid, from those in `start`.

        `is_negligible(change, beta)` says when to stop. Both are in an orthonormal basis.
        """
        targets = [weights * side for weights, side in zip(self.row_weights, sides, strict=True)]
        beta = self.to_modes(start)
        while self.stronger:
            build, size = self.stronger[0]
            beta, ended = self.iterate(targets, beta, is_negligible, self.iterations_worth(size))
            if ended:
                return self.from_modes(beta)

            self.precondition = build(self.products, self.shapes, self.lengths)
            self.most = GRAM_ITERATIONS if build is by_gram else MOST_ITERATIONS
            del self.stronger[0]
        return self.from_modes(self.iterate(targets, beta, is_negligible, self.most)[0])

    def times(self, beta: Array) -> list[Array]:
        """H β on each grid, for weights of the modes."""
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
            downhill = self.precondition(gradient)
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
