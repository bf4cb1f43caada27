"""Least squares for a matrix too tall to hold: its rows stream through the QR, and R stays."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.linalg.dense import ridge_triangle
from pielmc.harness.linalg.routines import back_substitute, stacked_qr

RIDGE_SAMPLE_ROWS = 200  # of each condition; a ridge needs only the size of each column


def row_blocks(conditions: list[Condition], height: int) -> list[list[Condition]]:
    """The conditions' rows in their order, `height` at a time."""
    starts = np.cumsum([0] + [len(condition.points) for condition in conditions])

    blocks = []
    for top in range(0, starts[-1], height):
        block = []
        for condition, start in zip(conditions, starts, strict=False):
            if start < top + height and top < start + len(condition.points):
                points = condition.points[max(top - start, 0) : top - start + height]
                block.append(condition._replace(points=points))
        blocks.append(block)
    return blocks


class StreamedLeastSquares:
    """Minimises |H β - Y| with `height` rows of H in memory at a time.

    Q is as large as H, so it is not kept: each further right-hand side is another pass. `watch`
    is called before each block, and may stop the work by raising.
    """

    def __init__(
        self, pieces: list[Piece], height: int, watch: Callable[[], None] = lambda: None
    ) -> None:
        (self.piece,) = pieces
        self.blocks = row_blocks(self.piece.conditions, height)
        self.watch = watch

        self.squared_lengths = np.zeros(len(self.piece.scales))
        for condition in self.piece.conditions:
            stride = len(condition.points) // min(height, RIDGE_SAMPLE_ROWS) + 1
            H, _, _ = self.rows([condition._replace(points=condition.points[::stride])])
            self.squared_lengths += stride * np.einsum("ij,ij->j", H, H)

        self.factor(None)

    def rows(self, block: list[Condition]) -> tuple[Array, Array, Array]:
        self.watch()
        return assemble(block, self.piece.features, self.piece.scales)

    def factor(self, given: Array | None) -> None:
        """One pass, for the `given` right-hand sides or else the conditions' own."""
        self.R = np.empty((0, 0))  # free the last pass's before the next is made
        R = ridge_triangle(self.squared_lengths)
        projected = np.zeros((len(R), 1 if given is None else given.shape[1]), order="F")

        top = 0
        found = []
        for block in self.blocks:
            H, Y, weights = self.rows(block)
            sides = Y[:, None] if given is None else given[top : top + len(Y)]
            Q, R = stacked_qr(R, H)
            projected = Q.project(projected, weights[:, None] * sides)

            found.append([Y, weights])
            top += len(Y)
            del H, Q  # before the next block is built

        self.R = R
        self.Y, self.weights = np.hstack(found)
        self.latest_sides = (self.Y[:, None] if given is None else given).copy()
        self.latest_projected = projected

    def weighted(self, residual: Array) -> Array:
        return self.weights * residual

    def project(self, Y: Array) -> Array:
        columns = Y.reshape(len(Y), -1)
        if not np.array_equal(columns, self.latest_sides):
            self.factor(columns)
        return self.latest_projected

    def solve(self, Y: Array) -> Array:
        projected = self.project(Y)  # which may make a new R
        return back_substitute(self.R, projected).reshape(-1, *Y.shape[1:])
