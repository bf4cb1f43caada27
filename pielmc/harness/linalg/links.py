"""Conditions that come in pairs, one on each of two pieces, whose residuals must be equal.

Two residuals are equal when both equal one more unknown, their trace.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from dataclasses import field as dataclass_field

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, Piece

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
