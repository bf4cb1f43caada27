"""Least squares over joined patches, by QR of dense blocks up a tree (nested dissection).

With the traces as unknowns, a patch's rows touch only its own weights and its traces, so the
weights are eliminated patch by patch. What is left involves traces alone. Two neighbours are then
merged, the traces between them eliminated, and so on to the root.

Conditions that come in pairs, one on each of two pieces, whose residuals must be equal. Two
residuals are equal when both equal one more unknown, their trace.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.linalg.dense import LeastSquares, back_substitute, stacked_qr

# Conditions that come in pairs, one on each of two pieces, whose residuals must be equal.

NO_TRACE = -1  # in place of a trace's number, for a row that has no partner


@dataclass
class LinkedPiece(Piece):
    """A piece with neighbours."""

    links: dict[int, Hashable] = dataclass_field(
        default_factory=dict
    )  # a condition's position: its pair
    side: int = 0  # where the piece lies among any interfaces


def link(key: Hashable, *partners: tuple[LinkedPiece, Condition]) -> None:
    """Require two conditions, each on its piece, to have the same residual."""
    for piece, condition in partners:
        piece.links[len(piece.conditions)] = key
        piece.conditions.append(condition)


def traces_of(pieces: list[LinkedPiece]) -> tuple[list[Array], int]:
    """For each row of each piece, the number of its trace; and how many traces there are."""
    numbers: dict[Hashable, Array] = {}
    count = 0
    traces = []
    for piece in pieces:
        own = [np.full(len(condition.points), NO_TRACE) for condition in piece.conditions]
        for position, key in piece.links.items():
            if key not in numbers:
                numbers[key] = count + np.arange(len(own[position]))
                count += len(own[position])
            own[position] = numbers[key]
        traces.append(np.concatenate([np.empty(0, int), *own]))
    return traces, count


def less_traces(residual: Array, weights: Array, traces: Array) -> Array:
    """The residual, with each linked pair measured from the trace that suits the two best."""
    linked = traces != NO_TRACE
    pair = traces[linked]
    pull = weights[linked] ** 2
    best = np.bincount(pair, pull * residual[linked]) / np.bincount(pair, pull)

    gaps = residual.copy()
    gaps[linked] -= best[pair]
    return gaps


# Least squares over joined patches, by QR of dense blocks up a tree (nested dissection).


class Front(NamedTuple):
    """A triangle R on `unknowns`, of which the first `done` occur nowhere else.

    `project` applies its Qᵀ: to a patch's rows of Y, or to what two merged fronts left over.
    """

    R: Array
    project: Callable[..., Array]
    unknowns: Array
    done: int


def factor_piece(piece: LinkedPiece, traces: Array, order: Array) -> LeastSquares:
    """The piece's rows, with a column for each of its traces, factored in the given order."""
    H, Y, weights = assemble(piece.conditions, piece.features, piece.scales)

    linked = np.flatnonzero(traces != NO_TRACE)
    distinct, column = np.unique(traces[linked], return_inverse=True)
    coupling = np.zeros((len(H), len(distinct)), order="F")
    coupling[linked, column] = -weights[linked]

    return LeastSquares(np.asfortranarray(np.hstack([H, coupling])[:, order]), Y, weights)


def merge_order(traces: list[Array]) -> list[tuple[int, int]]:
    """Pairs of groups to merge: the one with the shortest border, and the neighbour that suits it.

    The pieces are the first groups, and each merge adds one.
    """
    borders = {index: set(own[own != NO_TRACE].tolist()) for index, own in enumerate(traces)}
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

        both = len(traces) + len(merges)
        group[(group == a) | (group == b)] = both
        borders[both] = border ^ borders.pop(b)
        merges.append((a, b))
    return merges


def elimination_turns(held: list[Array], merges: list[tuple[int, int]]) -> Array:
    """For each unknown, the first group that has all the pieces which hold it."""
    holders = np.bincount(np.concatenate(held))
    turns = np.zeros(len(holders), dtype=int)

    waiting: list[Array] = []  # of each group: its unknowns that are also held outside it
    for turn in range(len(held) + len(merges)):
        if turn < len(held):
            seen = held[turn]
        else:
            seen = np.concatenate([waiting[index] for index in merges[turn - len(held)]])
        unknowns, times = np.unique(seen, return_counts=True)
        turns[unknowns] = turn
        waiting.append(np.repeat(unknowns, np.where(times < holders[unknowns], times, 0)))
    return turns


def merged(a: Front, b: Front, turns: Array, turn: int) -> Front:
    """Two fronts' leftover triangles as one. Only rows that start in the same column take work."""
    ours = a.unknowns[a.done :]
    theirs = b.unknowns[b.done :]
    unknowns = np.union1d(ours, theirs)
    here = np.searchsorted(unknowns, ours)
    there = np.searchsorted(unknowns, theirs)
    shared = np.isin(theirs, ours)

    R = np.zeros((len(unknowns), len(unknowns)), order="F")
    R[np.ix_(here, here)] = a.R[a.done :, a.done :]
    R[np.ix_(there[~shared], there)] = b.R[b.done :, b.done :][~shared]

    Q = None
    if shared.any():
        clashing = np.zeros((np.count_nonzero(shared), len(unknowns)), order="F")
        clashing[:, there] = b.R[b.done :, b.done :][shared]
        Q, R = stacked_qr(R, clashing)

    def project(y_a: Array, y_b: Array) -> Array:
        y = np.zeros((len(unknowns), y_a.shape[1]))
        y[here] = y_a
        y[there[~shared]] = y_b[~shared]
        return y if Q is None else Q.project(y, y_b[shared])

    return Front(R, project, unknowns, int(np.count_nonzero(turns[unknowns] == turn)))


def numbered_weights(pieces: list[LinkedPiece], first: int) -> list[Array]:
    """A number for each column of each piece. All the pieces share the unknown constants."""
    constants = first + np.arange(pieces[0].constants)
    first += len(constants)

    numbers = []
    for piece in pieces:
        neurons = len(piece.scales) - len(constants)
        numbers.append(np.append(first + np.arange(neurons), constants))
        first += neurons
    return numbers


class JoinedLeastSquares:
    """Minimises the residuals of all pieces and the gaps between linked ones.

    `spread` maps a function over the pieces.
    """

    def __init__(
        self, pieces: list[LinkedPiece], spread: Callable[..., Iterable[LeastSquares]] = map
    ) -> None:
        traces, trace_count = traces_of(pieces)
        self.traces = np.concatenate(traces)
        self.ends = np.cumsum([len(own) for own in traces])
        self.merges = merge_order(traces)

        # The unknowns that each piece holds: its weights, and its traces.
        columns = numbered_weights(pieces, first=trace_count)
        held = [
            np.append(own, np.unique(linked[linked != NO_TRACE]))
            for own, linked in zip(columns, traces, strict=True)
        ]

        # Numbered anew in the order of their elimination, so that triangles stay triangles.
        turns = elimination_turns(held, self.merges)
        number = np.argsort(np.argsort(turns, kind="stable"))
        turns = np.sort(turns)
        self.size = len(turns)
        self.outputs = number[np.concatenate(columns)]

        orders = [np.argsort(number[own]) for own in held]
        factored = list(spread(factor_piece, pieces, traces, orders))
        self.Y = np.concatenate([factors.Y for factors in factored])
        self.weights = np.concatenate([factors.weights for factors in factored])

        self.fronts = []
        for turn, factors in enumerate(factored):
            unknowns = np.sort(number[held[turn]])
            done = int(np.count_nonzero(turns[unknowns] == turn))
            self.fronts.append(Front(factors.R, factors.project, unknowns, done))
        self.merge_fronts(turns)

    def merge_fronts(self, turns: Array) -> None:
        leaves = len(self.fronts)
        for a, b in self.merges:
            self.fronts.append(merged(self.fronts[a], self.fronts[b], turns, len(self.fronts)))
            for index in (a, b):
                if index >= leaves:  # only its first rows are needed from here on
                    front = self.fronts[index]
                    self.fronts[index] = front._replace(R=front.R[: front.done].copy("F"))

    def solve(self, Y: Array) -> Array:
        # Up the tree, applying each Qᵀ.
        rows = np.split(Y.reshape(len(Y), -1), self.ends[:-1])
        projected = [front.project(own) for front, own in zip(self.fronts, rows, strict=False)]
        for front, pair in zip(self.fronts[len(rows) :], self.merges, strict=True):
            left_over = [projected[index][self.fronts[index].done :] for index in pair]
            projected.append(front.project(*left_over))

        # And down again, substituting back.
        x = np.zeros((self.size, rows[0].shape[1]))
        for (R, _, unknowns, done), y in zip(self.fronts[::-1], projected[::-1], strict=True):
            if done:
                known = R[:done, done:] @ x[unknowns[done:]]
                x[unknowns[:done]] = back_substitute(R[:done, :done], y[:done] - known)
        return x[self.outputs].reshape(-1, *Y.shape[1:])

    def gaps(self, residual: Array) -> Array:
        return less_traces(residual, self.weights, self.traces)

    def weighted(self, residual: Array) -> Array:
        return self.weights * self.gaps(residual)
