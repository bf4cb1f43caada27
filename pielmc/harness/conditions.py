"""A problem as blocks of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell, pinned_points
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


# Periodicity as rows: a quantity at one end of an axis equals the same at the other.


def no_jump(*v: Array) -> float:
    return 0.0


def jump_rows(rows: Callable[..., Array], axis: int, far_end: float) -> Callable[..., Array]:
    """Rows of a quantity here, less the same quantity at the far end of the axis."""

    def difference(*arguments: object) -> Array:
        moved = (*arguments[:axis], far_end, *arguments[axis + 1 :])
        return rows(*arguments) - rows(*moved)

    return difference


def periodic_conditions(
    cell: Cell, axis: int, name: str, quantities: list[Callable[..., Array]]
) -> list[Condition]:
    """For each quantity, the condition that it is the same at both ends of the axis."""
    low, high = cell.box[axis]
    points = pinned_points(cell, {axis: low})

    conditions = []
    for rows in quantities:
        quantity = rows.__name__.removesuffix("_rows")
        jump = jump_rows(rows, axis, high)
        conditions.append(Condition(f"{name}: {quantity}", jump, no_jump, points))
    return conditions
