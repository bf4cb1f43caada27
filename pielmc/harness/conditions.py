"""A problem as blocks of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell
from pielmc.harness.protocols import FactoredSystem, FieldFeatures


class Condition(NamedTuple):
    """An equation or condition, which gives a row of H β = Y at each of its points."""

    name: str
    rows: Callable[..., Array]  # of H, from the points' coordinates and the features
    rhs: Callable[..., Array | float]  # of Y, from the coordinates
    points: Array
    weight: float = 1.0  # multiplies the rows
    measured: bool = False  # the rows are data, which may be noisy


@dataclass
class Piece:
    """Features on a cell, and the conditions on them: all that a linear solver needs."""

    cell: Cell
    features: FieldFeatures
    scales: Array  # for each column of H, the typical size of its unknown
    conditions: list[Condition]
    constants: int = 0  # how many of the last columns are unknown constants


LinearSolver = Callable[[list[Piece]], FactoredSystem]


def by_piece(pieces: Sequence[Piece], beta: Array) -> list[tuple[Piece, Array]]:
    """Each piece with its own part of the weights."""
    ends = np.cumsum([len(piece.scales) for piece in pieces])
    return list(zip(pieces, np.split(beta, ends[:-1]), strict=True))


def right_hand_sides(pieces: list[Piece]) -> Array:
    """Y alone, for a matrix that is factored already."""
    parts = []
    for piece in pieces:
        for condition in piece.conditions:
            values = condition.rhs(*as_columns(condition.points))
            parts.append(np.broadcast_to(values, (len(condition.points), 1)))
    return np.concatenate(parts, dtype=float)[:, 0]
