"""Least squares over joined patches, by QR of dense blocks up a tree (nested dissection).

Two linked residuals are equal when both equal one more unknown, their trace. With the traces as
unknowns, a patch's rows touch only its own weights and its traces, so the weights are eliminated
patch by patch. What is left involves traces alone; two halves are then merged, the traces between
them eliminated, and so on to the root.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pielmc.harness.arrays import Array
from pielmc.harness.least_squares import LeastSquares, assemble
from pielmc.harness.pieces import Piece


class Front(NamedTuple):
    """A factored block on `unknowns`, of which the first `done` occur nowhere else."""

    factors: LeastSquares
    unknowns: Array
    done: int
    rows: slice
    halves: tuple[Any, ...] = ()


def traces_of(pieces: list[Piece]) -> tuple[list[Array], int]:
    """For each row of each piece, the number of its trace, or -1; and how many traces there are."""
    numbers: dict[Hashable, Array] = {}
    count, traces = 0, []
    for piece in pieces:
        own = [np.full(len(c.points), -1) for c in piece.conditions]
        for position, key in piece.links.items():
            if key not in numbers:
                numbers[key] = count + np.arange(len(own[position]))
                count += len(own[position])
            own[position] = numbers[key]
        traces.append(np.concatenate([np.empty(0, int), *own]))
    return traces, count


def factor_piece(piece: Piece, traces: Array, order: Array) -> LeastSquares:
    """The piece's rows, with a column for each of its traces, factored in the given order."""
    H, Y, weights = assemble(piece.conditions, piece.features, piece.scales)
    linked = np.flatnonzero(traces >= 0)
    distinct, column = np.unique(traces[linked], return_inverse=True)
    coupling = np.zeros((len(H), len(distinct)), order="F")
    coupling[linked, column] = -weights[linked]
    return LeastSquares(np.asfortranarray(np.hstack([H, coupling])[:, order]), Y, weights)


class JoinedLeastSquares:
    """Minimises the residuals of all pieces and the gaps between linked ones.

    Neighbours should be near each other in the list. `spread` maps a function over the pieces.
    """

    def __init__(self, pieces: list[Piece], spread: Callable[..., Iterable[Any]] = map) -> None:
        traces, self.size = traces_of(pieces)
        self.traces = np.concatenate(traces)
        constants = self.size + np.arange(np.count_nonzero(pieces[0].scales == 0))
        self.size += len(constants)
        own = []
        for piece in pieces:
            neurons = len(piece.scales) - len(constants)
            own.append(np.append(self.size + np.arange(neurons), constants))
            self.size += neurons
        self.outputs = np.concatenate(own)
        unknowns = [np.append(o, np.unique(t[t >= 0])) for o, t in zip(own, traces, strict=True)]
        self.first, self.last = np.full(self.size, len(pieces)), np.zeros(self.size, int)
        for index, held in enumerate(unknowns):
            self.first[held], self.last[held] = np.minimum(self.first[held], index), index
        arranged = [self.arrange(held, index, index + 1) for index, held in enumerate(unknowns)]
        factored = list(spread(factor_piece, pieces, traces, [order for order, _ in arranged]))
        starts = np.cumsum([0, *map(len, traces)])
        leaves = [
            Front(factored[i], unknowns[i][order], done, slice(starts[i], starts[i + 1]))
            for i, (order, done) in enumerate(arranged)
        ]
        self.Y = np.concatenate([factors.Y for factors in factored])
        self.weights = np.concatenate([factors.weights for factors in factored])
        self.root = self.merge(leaves, 0, len(leaves))

    def arrange(self, unknowns: Array, start: int, stop: int) -> tuple[Array, int]:
        """An order that puts first the unknowns of pieces start..stop alone, and their number."""
        shared = (self.first[unknowns] < start) | (self.last[unknowns] >= stop)
        return np.argsort(shared, kind="stable"), int(np.count_nonzero(~shared))

    def merge(self, leaves: list[Front], start: int, stop: int) -> Front:
        if stop - start == 1:
            return leaves[start]
        middle = (start + stop) // 2
        halves = self.merge(leaves, start, middle), self.merge(leaves, middle, stop)
        left = [half.unknowns[half.done :] for half in halves]
        unknowns = np.union1d(*left)
        order, done = self.arrange(unknowns, start, stop)
        column = np.argsort(order)
        # One spare row and column, so that the block is never empty.
        H = np.zeros((len(left[0]) + len(left[1]) + 1, max(len(unknowns), 1)), order="F")
        for half, held, top in zip(halves, left, (0, len(left[0])), strict=True):
            at = column[np.searchsorted(unknowns, held)]
            H[top : top + len(held), at] = half.factors.R[half.done :, half.done :][: len(held)]
        factors = LeastSquares(H, np.zeros(len(H)), np.ones(len(H)))
        return Front(factors, unknowns[order], done, slice(0), halves)

    def solve(self, Y: Array) -> Array:
        columns = Y.reshape(len(Y), -1)
        x, projected = np.zeros((self.size, columns.shape[1])), []

        def ascend(front: Front) -> Array:
            from_halves = [*map(ascend, front.halves), 0 * columns[:1]]
            y = front.factors.project(
                np.vstack(from_halves) if front.halves else columns[front.rows]
            )
            projected.append((front, y[: front.done]))
            return y[front.done : len(front.unknowns)]

        ascend(self.root)
        for (factors, unknowns, done, _, _), y in reversed(projected):
            known = factors.R[:done, done : len(unknowns)] @ x[unknowns[done:]]
            if done:
                triangle = factors.R[:done, :done]
                x[unknowns[:done]] = solve_triangular(triangle, y - known, check_finite=False)
        return x[self.outputs].reshape(-1, *Y.shape[1:])

    def gaps(self, residual: Array) -> Array:
        return less_traces(residual, self.weights, self.traces)


def less_traces(residual: Array, weights: Array, traces: Array) -> Array:
    """The residual, with each linked pair measured from the trace that suits the two best."""
    linked = traces >= 0
    pair, pull = traces[linked], weights[linked] ** 2
    gaps = residual.copy()
    gaps[linked] -= (np.bincount(pair, pull * residual[linked]) / np.bincount(pair, pull))[pair]
    return gaps
