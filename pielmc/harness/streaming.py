"""The dense solve for a matrix too tall to hold: its rows stream through the QR, and R stays."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.least_squares import assemble
from pielmc.harness.pieces import Piece


def row_blocks(conditions: list[Condition], height: int) -> list[list[Condition]]:
    """The conditions' rows in their order, `height` at a time."""
    starts = np.cumsum([0] + [len(c.points) for c in conditions])
    return [
        [
            c._replace(points=c.points[max(top - start, 0) : top - start + height])
            for c, start in zip(conditions, starts, strict=False)
            if start < top + height and top < start + len(c.points)
        ]
        for top in range(0, starts[-1], height)
    ]


class StreamedLeastSquares:
    """Minimises |H β - Y| with `height` rows of H in memory at a time.

    Q is as large as H, so it is not kept: each further right-hand side is another pass.
    """

    def __init__(self, pieces: list[Piece], height: int) -> None:
        (self.piece,) = pieces
        self.blocks = row_blocks(self.piece.conditions, height)
        squares = np.zeros(len(self.piece.scales))
        for c in self.piece.conditions:  # a sample of rows is enough to size a ridge
            stride = len(c.points) // min(height, 200) + 1
            H = self.rows([c._replace(points=c.points[::stride])])[0]
            squares += stride * np.einsum("ij,ij->j", H, H)
        self.ridge = 1e-15 * np.sqrt(squares) + 1e-150
        self.factor(None)

    def rows(self, block: list[Condition]) -> tuple[Array, ...]:
        return assemble(block, self.piece.features, self.piece.scales)

    def factor(self, given: Array | None) -> None:
        """One pass, for the `given` right-hand sides or else the conditions' own."""
        self.R: Any = None  # free the last pass's before the next is made
        R, top, found = np.diag(self.ridge).T, 0, []
        y = np.zeros((len(R), 1 if given is None else given.shape[1]), order="F")
        for block in self.blocks:
            H, Y, weights = self.rows(block)
            sides = weights[:, None] * (Y[:, None] if given is None else given[top : top + len(Y)])
            R, H, T, _ = lapack.dtpqrt(0, min(32, len(R)), R, H, overwrite_a=1, overwrite_b=1)
            y, top = lapack.dtpmqrt(0, H, T, y, sides, "L", "T")[0], top + len(Y)
            found.append([Y, weights])
            del H
        self.R, (self.Y, self.weights) = R, np.hstack(found)
        self.latest = (self.Y[:, None] if given is None else given).copy(), y

    def project(self, Y: Array) -> Array:
        if not np.array_equal(columns := Y.reshape(len(Y), -1), self.latest[0]):
            self.factor(columns)
        return self.latest[1]

    def solve(self, Y: Array) -> Array:
        y = self.project(Y)
        return lapack.dtrtrs(self.R, y)[0].reshape(-1, *Y.shape[1:])
