"""The least-squares solution of  H β = Y,  among those that meet the balances  C β = D  exactly.

With a multiplier μ for each balance, it solves

    HᵀH β + Cᵀ μ = HᵀY,    C β = D.

The normal equations alone would lose a slender part: it bends under a load that is so small that
rounding hides its square. The balances carry such loads, and they are never squared.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.fronts import (
    FrontMatrix,
    arranged_fronts,
    factored_fronts,
    solved_by_fronts,
)
from pielmc.harness.conserving.law import RowBatch

# Added to the diagonals, so that a free constant or a balance too many leaves no zero pivot. The
# first is a share of each entry, and the second an energy. Refinement takes their effect out again.
COLUMN_SHIFT = 1e-15
MULTIPLIER_SHIFT = 1e-13
MOST_REFINEMENTS = 30
PLAIN_REFINEMENTS = 2  # which is all that most parts need
IDLE_REFINEMENTS = 6  # after so many that have not halved the step, only rounding is left
LEAST_STEP_RATIO = 0.01  # that is believed: a slow motion may hide behind those that were fast
SETTLED_STEP = 1e-13  # of the solution: rounding leaves about this much in any case


class BlockRows:
    """A sparse matrix, as batches of dense blocks."""

    def __init__(self, batches: Sequence[RowBatch], starts: Array) -> None:
        self.batches = batches
        self.rhs = np.concatenate([[], *(batch.rhs.ravel() for batch in batches)])
        self.ends = np.cumsum([batch.rhs.size for batch in batches], dtype=int)
        self.columns = [
            [
                starts[patches, None] + np.arange(matrix.shape[2])
                for patches, matrix in zip(batch.patches.T, batch.matrices, strict=True)
            ]
            for batch in batches
        ]
        places = np.concatenate(
            [np.empty(0, int), *(c.ravel() for own in self.columns for c in own)]
        )
        entries = np.ones(len(places)), (places, np.arange(len(places)))
        self.summing = csr_array(entries, shape=(starts[-1], len(places)))

    def by_batch(self, rows: Array) -> list[Array]:
        """A value for each row, or a row of them, in the shapes of the batches."""
        parts = zip(np.split(rows, self.ends), self.batches, strict=False)
        return [own.reshape(*batch.rhs.shape, *rows.shape[1:]) for own, batch in parts]

    def times(self, beta: Array) -> Array:
        found = [np.empty((0, beta.shape[1]))]
        for batch, columns in zip(self.batches, self.columns, strict=True):
            sides = [
                matrix @ beta[own] for matrix, own in zip(batch.matrices, columns, strict=True)
            ]
            found.append(sum(sides[1:], sides[0]).reshape(-1, beta.shape[1]))
        return np.concatenate(found)

    def transposed_times(self, rows: Array) -> Array:
        found = [np.empty((0, rows.shape[1]))]
        for batch, own in zip(self.batches, self.by_batch(rows), strict=True):
            found += [(m.swapaxes(1, 2) @ own).reshape(-1, rows.shape[1]) for m in batch.matrices]
        return self.summing @ np.concatenate(found)


class BalancedLeastSquares:
    first_miss = np.inf  # the share of β that the factors alone missed, when that was last seen

    def __init__(
        self,
        fitted: Sequence[RowBatch],
        balances: Sequence[RowBatch],
        starts: Array,
        factorise: Callable[[list[FrontMatrix]], tuple] = factored_fronts,
    ) -> None:
        balances = [batch for batch in balances if batch.rhs.size]
        self.H = BlockRows(fitted, starts)
        self.C = BlockRows(balances, starts)

        sizes = np.diff(starts).tolist()
        blocks = normal_blocks(fitted, sizes)
        ties = [np.empty((0, 2), dtype=int)]
        for batch in balances:
            count, height = batch.rhs.shape
            nodes = range(len(sizes), len(sizes) + count)
            shift = -MULTIPLIER_SHIFT * np.eye(height)
            blocks += [(node, node, shift) for node in nodes]
            for patches, matrices in zip(batch.patches.T, batch.matrices, strict=True):
                blocks += zip(nodes, patches.tolist(), matrices, strict=True)
            sizes += [height] * count
            ties.append(batch.patches[:, [0, -1]])

        patch_count = len(starts) - 1
        fronts, self.order = arranged_fronts(
            patch_count, np.array(sizes), np.concatenate(ties), blocks
        )
        self.factors, _ = factorise(fronts)

    def solve(
        self,
        Y: Array,
        D: Array,
        pull: Array | float = 0.0,
        most_steps: int = MOST_REFINEMENTS,
        enough: float = 0.0,
    ) -> tuple:
        """β for each column of right-hand sides, to a relative error of `enough`; and that error.

        A `pull` is added to HᵀY. Each step measures the residuals with H itself, not with HᵀH.
        """
        count = self.H.summing.shape[0]
        state = np.zeros((len(self.order), Y.shape[1]))
        residuals = np.vstack([self.H.transposed_times(Y) + pull, D])

        states, steps, sizes = [], [], [np.ones(Y.shape[1])]
        while True:
            step = np.empty_like(state)
            step[self.order] = solved_by_fronts(self.factors, residuals[self.order])
            states.append(state + step)
            steps.append(step[:count])
            state = extrapolated(states, steps)

            beta, multipliers = state[:count], state[count:]
            lengths = np.linalg.norm(beta, axis=0) + TINY_DIVISOR
            sizes.append(np.linalg.norm(steps[-1], axis=0) / lengths)
            if len(steps) == 2:
                self.first_miss = sizes[-1].max()
            ratios = np.clip(sizes[-1] / (sizes[-2] + TINY_DIVISOR), LEAST_STEP_RATIO, 1)

            # The steps shrink by a steady ratio, which foretells the next one.
            is_settled = sizes[-1] * ratios < max(enough, SETTLED_STEP)
            if len(steps) > IDLE_REFINEMENTS:
                is_settled |= sizes[-1] > sizes[-1 - IDLE_REFINEMENTS] / 2
            if is_settled.all() or len(steps) == most_steps:
                return beta, steps[-1] * ratios

            of_rows = self.H.transposed_times(Y - self.H.times(beta)) + pull
            of_rows -= self.C.transposed_times(multipliers)
            residuals = np.vstack([of_rows, D - self.C.times(beta)])


def extrapolated(states: list[Array], steps: list[Array]) -> Array:
    """For each column, the mean of the states that has the shortest mean step.

    This is Anderson's acceleration. The factors misjudge the few softest motions
    of a slender part, and each further step lets it correct one of them.
    """
    state = states[-1].copy()
    if len(steps) <= PLAIN_REFINEMENTS:
        return state
    for column in range(state.shape[1]):
        moves, changes = (np.diff([a[:, column] for a in own], axis=0).T for own in (states, steps))
        lengths = np.linalg.norm(changes, axis=0) + TINY_DIVISOR
        shares = np.linalg.lstsq(changes / lengths, steps[-1][:, column])[0] / lengths
        state[:, column] -= moves @ shares
    return state


def normal_blocks(batches: Sequence[RowBatch], sizes: list[int]) -> list[tuple[int, int, Array]]:
    """Those of HᵀH: one for each patch, and one for each face between two."""
    diagonal = [np.zeros((size, size)) for size in sizes]
    blocks = []
    for batch in batches:
        for patches, matrices in zip(batch.patches.T, batch.matrices, strict=True):
            squares = matrices.swapaxes(1, 2) @ matrices
            for patch, block in zip(patches.tolist(), squares, strict=True):
                diagonal[patch] += block
        if len(batch.matrices) == 1:
            continue
        products = batch.matrices[0].swapaxes(1, 2) @ batch.matrices[1]
        for (first, second), block in zip(batch.patches.tolist(), products, strict=True):
            if first == second:  # it spans a whole period
                diagonal[first] += block + block.T
            else:
                blocks.append((first, second, block))

    for patch, block in enumerate(diagonal):
        entries = block.reshape(-1)[:: len(block) + 1]
        entries += COLUMN_SHIFT * (entries + COLUMN_SHIFT * entries.max()) + TINY_DIVISOR
        blocks.append((patch, patch, block))
    return blocks
