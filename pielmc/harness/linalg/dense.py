"""Least squares by QR: of a whole matrix, or of one whose rows stream through."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, svd

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.protocols import FactoredSystem

# The LAPACK routines behind a QR factorisation.

# Columns that LAPACK treats at once. More save passes over the matrix, and cost arithmetic.
REFLECTOR_BLOCK = 32


def call_lapack(routine: Callable[..., tuple], *arguments: object, **options: object) -> list:
    """The results of a routine, which reports a failure only through its last one."""
    *results, info = routine(*arguments, **options)
    if info != 0:
        raise FloatingPointError(f"the least-squares solve broke down (LAPACK's info is {info})")
    return results


class Reflectors(NamedTuple):
    """Q, as a product of Householder reflections in LAPACK's packed form."""

    V: Array
    T: Array

    def project(self, top: Array, bottom: Array) -> Array:
        """The upper part of Qᵀ times `top` stacked on `bottom`."""
        return call_lapack(lapack.dtpmqrt, 0, self.V, self.T, top, bottom, "L", "T")[0]


def stacked_qr(R: Array, H: Array, block: int = REFLECTOR_BLOCK) -> tuple[Reflectors, Array]:
    """Q and the new R of a triangle R stacked on H. Both are overwritten."""
    # LAPACK works in place on arrays that are stored column by column, and on a copy of others.
    R = np.asfortranarray(R)
    H = np.asfortranarray(H)
    block = min(block, len(R))
    R, V, T = call_lapack(lapack.dtpqrt, 0, block, R, H, overwrite_a=True, overwrite_b=True)
    return Reflectors(V, T), R


def back_substitute(R: Array, y: Array) -> Array:
    """The x of R x = y, for an upper triangle R."""
    return call_lapack(lapack.dtrtrs, R, y)[0]


# Least squares by one QR factorisation.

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


# The singular values of a tall matrix, and their directions.


def singular_directions(matrix: Array) -> tuple[Array, Array]:
    """The singular values from the largest down, and the right singular vectors as rows."""
    triangle = np.linalg.qr(matrix, mode="r")
    try:
        _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's fast method fails on rare matrices, and its older not
        _, sizes, directions = svd(triangle, full_matrices=False, lapack_driver="gesvd")
    return sizes, directions


# Least squares for a matrix too tall to hold: its rows stream through the QR, and R stays.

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
