"""Least squares by one QR factorisation."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.linalg.routines import (
    REFLECTOR_BLOCK,
    Reflectors,
    back_substitute,
    call_lapack,
    stacked_qr,
)
from pielmc.harness.protocols import FactoredSystem

# Many features are nearly alike, so H is singular to rounding. A ridge of that size, against each
# column's length, keeps the weights finite. The least one serves a column of zeros.
RIDGE_SIZE = 1e-15
LEAST_RIDGE = 1e-150


def ridge_triangle(squared_lengths: Array) -> Array:
    """The rows that ask each weight to be small, given the squared lengths of H's columns."""
    ridge = np.diag(RIDGE_SIZE * np.sqrt(squared_lengths) + LEAST_RIDGE)
    return ridge.T  # the same matrix, stored column by column as LAPACK wants it


# LAPACK's tpqrt takes a panel's columns one by one, on one core. Past this many columns it is
# faster to hand each panel to geqrt, which halves it recursively and so can use them all.
WIDE_MATRIX = 1000
PANEL_COLUMNS = 128


def stacked_qr_by_panels(
    R: Array, H: Array, watch: Callable[[], None] = lambda: None
) -> tuple[Reflectors, Array]:
    """The same as `stacked_qr`, a panel of columns at a time. It is only for speed."""
    H = np.asfortranarray(H)
    T = np.zeros((min(PANEL_COLUMNS, len(R)), len(R)), order="F")
    for left in range(0, len(R), len(T)):
        watch()  # it may stop the work by raising
        width = min(len(T), len(R) - left)
        panel = slice(left, left + width)
        rest = slice(left + width, None)

        stack = np.vstack([R[panel, panel], H[:, panel]])
        factored, t = call_lapack(lapack.dgeqrt, width, stack)
        R[panel, panel] = factored[:width]
        H[:, panel] = factored[width:]
        T[:width, panel] = t

        if left + width < len(R):  # reflect the columns to the right; those of H in place
            blocks = H[:, panel], t, R[panel, rest], H[:, rest]
            R[panel, rest], _ = call_lapack(lapack.dtpmqrt, 0, *blocks, "L", "T", overwrite_b=True)
    return Reflectors(H, T), R


def panel_columns(columns: float) -> int:
    return PANEL_COLUMNS if columns > WIDE_MATRIX else REFLECTOR_BLOCK


def factor_entries(rows: float, columns: float) -> float:
    """The numbers that `LeastSquares` keeps: Q in the place of H, R, and the panels' triangles."""
    return (rows + columns + panel_columns(columns)) * columns


class LeastSquares:
    """Minimises |H β - Y|, as `np.linalg.lstsq` would. With H = Q R, β solves R β = Qᵀ Y."""

    def __init__(
        self, H: Array, Y: Array, weights: Array, watch: Callable[[], None] = lambda: None
    ) -> None:
        self.Y = Y
        self.weights = weights

        ridge = ridge_triangle(np.einsum("ij,ij->j", H, H))
        is_wide = len(ridge) > WIDE_MATRIX
        self.Q, self.R = stacked_qr_by_panels(ridge, H, watch) if is_wide else stacked_qr(ridge, H)

    def weighted(self, residual: Array) -> Array:
        return self.weights * residual

    def project(self, Y: Array) -> Array:
        """Qᵀ Y, for a vector or for each column of a matrix."""
        columns = Y.reshape(len(Y), -1) * self.weights[:, None]
        of_ridge = np.zeros((len(self.R), columns.shape[1]))
        return self.Q.project(of_ridge, columns)

    def solve(self, Y: Array) -> Array:
        beta = back_substitute(self.R, self.project(Y))
        return beta.reshape(-1, *Y.shape[1:])


def as_one_matrix(
    pieces: list[Piece], solver: Callable[[Array, Array, Array], FactoredSystem] = LeastSquares
) -> FactoredSystem:
    """The linear solver that builds all of H, and factors it."""
    (piece,) = pieces
    H, Y, weights = assemble(piece.conditions, piece.features, piece.scales)
    return solver(H, Y, weights)
