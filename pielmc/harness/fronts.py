"""Least squares over joined patches, by QR of dense blocks up a tree (nested dissection).

Two linked residuals are equal when both equal one more unknown, their trace. With the traces as
unknowns, a patch's rows touch only its own weights and its traces, so the weights are eliminated
patch by patch. What is left involves traces alone; two neighbours are then merged, the traces
between them eliminated, and so on to the root.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from pielmc.harness.arrays import Array
from pielmc.harness.least_squares import LeastSquares, assemble
from pielmc.harness.pieces import Piece


class Front(NamedTuple):
    """A triangle R on `unknowns`, of which the first `done` occur nowhere else.

    `project` applies its Qᵀ: to a patch's rows of Y, or to what two merged fronts left over.
    """

    R: Array
    project: Callable[..., Array]
    unknowns: Array
    done: int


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


def merge_order(traces: list[Array]) -> list[tuple[int, int]]:
    """Pairs of groups to merge: the one with the shortest border, and the neighbour that suits it.

    The pieces are the first groups, and each merge adds one.
    """
    borders = {index: set(own[own >= 0].tolist()) for index, own in enumerate(traces)}
    holders: dict[int, list[int]] = {}
    for index, border in borders.items():
        for trace in border:
            holders.setdefault(trace, []).append(index)
    group = np.arange(len(traces))
    merges: list[tuple[int, int]] = []
    while len(borders) > 1:
        a = min(borders, key=lambda index: len(borders[index]))
        border = borders.pop(a)
        beside = {int(group[index]) for trace in border for index in holders[trace]} - {a}
        b = min(sorted(beside or borders), key=lambda index: len(border ^ borders[index]))
        group[(group == a) | (group == b)] = new = len(traces) + len(merges)
        borders[new] = border ^ borders.pop(b)
        merges.append((a, b))
    return merges


def merged(a: Front, b: Front, turns: Array, turn: int) -> Front:
    """Two fronts' leftover triangles as one. Only rows that start in the same column take work."""
    ours, theirs = a.unknowns[a.done :], b.unknowns[b.done :]
    unknowns, shared = np.union1d(ours, theirs), np.isin(theirs, ours)
    here, there = np.searchsorted(unknowns, ours), np.searchsorted(unknowns, theirs)
    R = np.zeros((len(unknowns), len(unknowns)), order="F")
    B = np.zeros((np.count_nonzero(shared), len(unknowns)), order="F")
    R[np.ix_(here, here)] = a.R[a.done :, a.done :]
    R[np.ix_(there[~shared], there)] = b.R[b.done :, b.done :][~shared]
    B[:, there] = b.R[b.done :, b.done :][shared]
    T = None
    if len(B):
        R, B, T, _ = lapack.dtpqrt(0, min(32, len(R)), R, B, overwrite_a=True, overwrite_b=True)

    def project(y_a: Array, y_b: Array) -> Array:
        y = np.zeros((len(unknowns), y_a.shape[1]))
        y[here], y[there[~shared]] = y_a, y_b[~shared]
        return lapack.dtpmqrt(0, B, T, y, y_b[shared], "L", "T")[0] if len(B) else y

    return Front(R, project, unknowns, int(np.count_nonzero(turns[unknowns] == turn)))


class JoinedLeastSquares:
    """Minimises the residuals of all pieces and the gaps between linked ones.

    `spread` maps a function over the pieces.
    """

    def __init__(self, pieces: list[Piece], spread: Callable[..., Iterable[Any]] = map) -> None:
        traces, count = traces_of(pieces)
        self.traces, self.merges = np.concatenate(traces), merge_order(traces)
        self.ends = np.cumsum([len(own) for own in traces])
        constants = count + np.arange(np.count_nonzero(pieces[0].scales == 0))
        count, own = count + len(constants), []
        for piece in pieces:
            neurons = len(piece.scales) - len(constants)
            own.append(np.append(count + np.arange(neurons), constants))
            count += neurons
        held = [np.append(o, np.unique(t[t >= 0])) for o, t in zip(own, traces, strict=True)]
        # Unknowns are numbered in the order of their elimination, so that triangles stay triangles.
        turns = self.turns(held, count)
        number, turns = np.argsort(np.argsort(turns, kind="stable")), np.sort(turns)
        self.outputs, self.size = number[np.concatenate(own)], count
        orders = [np.argsort(number[each]) for each in held]
        factored = list(spread(factor_piece, pieces, traces, orders))
        self.Y = np.concatenate([factors.Y for factors in factored])
        self.weights = np.concatenate([factors.weights for factors in factored])
        self.fronts = []
        for turn, factors in enumerate(factored):
            unknowns = np.sort(number[held[turn]])
            done = int(np.count_nonzero(turns[unknowns] == turn))
            self.fronts.append(Front(factors.R, factors.project, unknowns, done))
        for pair in self.merges:
            a, b = (self.fronts[index] for index in pair)
            self.fronts.append(merged(a, b, turns, len(self.fronts)))
            for index in (index for index in pair if index >= len(pieces)):
                absorbed = self.fronts[index]  # only its first rows are needed from here on
                self.fronts[index] = absorbed._replace(R=absorbed.R[: absorbed.done].copy("F"))

    def turns(self, held: list[Array], count: int) -> Array:
        """For each unknown, the first group that has all the pieces in which it occurs."""
        turns, total = np.zeros(count, int), np.bincount(np.concatenate(held))
        waiting: list[Array] = []
        for turn in range(len(held) + len(self.merges)):
            pair = self.merges[turn - len(held)] if turn >= len(held) else ()
            seen = np.concatenate([waiting[i] for i in pair]) if pair else held[turn]
            unknowns, times = np.unique(seen, return_counts=True)
            turns[unknowns] = turn
            waiting.append(np.repeat(unknowns, times * (times < total[unknowns])))
        return turns

    def solve(self, Y: Array) -> Array:
        rows = np.split(Y.reshape(len(Y), -1), self.ends[:-1])
        projected = [front.project(own) for front, own in zip(self.fronts, rows, strict=False)]
        for front, pair in zip(self.fronts[len(rows) :], self.merges, strict=True):
            projected.append(front.project(*(projected[i][self.fronts[i].done :] for i in pair)))
        x = np.zeros((self.size, rows[0].shape[1]))
        for (R, _, unknowns, done), y in zip(self.fronts[::-1], projected[::-1], strict=True):
            if done:
                known = R[:done, done:] @ x[unknowns[done:]]
                x[unknowns[:done]] = lapack.dtrtrs(R[:done, :done], y[:done] - known)[0]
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
