"""A problem posed on one cell, ready for a solver that goes over it more than once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.least_squares import LeastSquares, assemble
from pielmc.harness.points import Cell


@dataclass
class Piece:
    """Features on a cell, and the conditions on them.

    `links` marks, by position, the conditions that have a partner on a neighbouring piece: the two
    residuals must be equal, not zero. `side` says where the piece lies among any interfaces.
    """

    cell: Cell
    features: Any
    scales: Array
    conditions: list[Any]
    links: dict[int, Hashable] = field(default_factory=dict)
    side: int = 0


def as_one_matrix(pieces: list[Piece], solver: Callable[..., Any] = LeastSquares) -> Any:
    (piece,) = pieces
    return solver(*assemble(piece.conditions, piece.features, piece.scales))


def by_piece(pieces: list[Piece], beta: Array) -> list[tuple[Piece, Array]]:
    ends = np.cumsum([len(piece.scales) for piece in pieces])
    return list(zip(pieces, np.split(beta, ends[:-1]), strict=True))
