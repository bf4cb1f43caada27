"""Complex eigenvalues, also of equations that are polynomial in them."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conditions import LinearSolver, Piece, by_piece
from pielmc.harness.protocols import FactoredSystem
from pielmc.harness.solvers.eigen import (
    FAR_SHIFT,
    SPARE_VECTORS,
    dominant_pairs,
    unscaled_rows,
    with_ridge,
)

Pose = Callable[[complex], list[Piece]]


def nearest_modes(
    pose: Pose,
    factor: LinearSolver,
    shift: complex,
    spacing: float,
    count: int,
    rng: np.random.Generator,
    *,
    degree: int,
    unknowns: int,
) -> tuple[Array, Array, FactoredSystem]:
    """The `count` eigenvalues nearest `shift`, their weights as rows, and the factored system.

    With λ = shift + spacing μ, the rows are  C₀ + μ C₁ + μ² C₂ + ...  For β = C₀⁺ r₁, the map
    r_j -> r_(j+1) - C_j β  has the eigenvalues 1 / μ.
    """
    pieces = [with_ridge(piece) for piece in pose(shift)]
    C = taylor_rows(pose, shift, spacing, degree)
    system = factor(pieces)
    scale = system.weights[:, None]  # the map works on scaled rows, whose units are all alike

    def weights_of(vectors: Array) -> Array:
        return system.solve(vectors[: len(scale)] / scale)

    def terms_of(weights: Array) -> Array:
        parts = [beta for _, beta in by_piece(pieces, weights)]
        return np.vstack([scale * np.vstack(list(map(np.matmul, C_j, parts))) for C_j in C])

    def apply(vectors: Array) -> Array:
        later = np.vstack([vectors[len(scale) :], 0 * vectors[: len(scale)]])
        return later - terms_of(weights_of(vectors))

    # The rows are real and imaginary parts, so the map has each eigenvalue and its conjugate.
    block = rng.standard_normal((degree * len(scale), 2 * (count + SPARE_VECTORS)))
    inverses, vectors = dominant_pairs(apply, block, 2 * count)
    inverses = inverses[::2]
    real = weights_of(vectors[:, ::2].real)
    turned = times_i(pieces, weights_of(vectors[:, ::2].imag), unknowns)

    # Of each pair, one has a mode and the other has nothing.
    own, of_conjugate = real + turned, real - turned
    is_own = np.sum(terms_of(own) ** 2, axis=0) >= np.sum(terms_of(of_conjugate) ** 2, axis=0)
    mu = 1 / (np.where(is_own, inverses, inverses.conj()) + TINY_DIVISOR)
    return shift + spacing * mu, np.where(is_own, own, of_conjugate).T, system


def taylor_rows(pose: Pose, shift: complex, spacing: float, degree: int) -> list[list[Array]]:
    """C₁, C₂ and so on, each with a matrix for each piece, from the rows at a few values of μ."""

    def rows_at(mu: float) -> list[Array]:
        return [unscaled_rows(with_ridge(piece)) for piece in pose(shift + spacing * mu)]

    nodes = [FAR_SHIFT] if degree == 1 else np.arange(1.0, degree + 1)
    mixes = np.linalg.inv(np.power.outer(nodes, np.arange(1, degree + 1)))
    at_shift = rows_at(0)
    changes = [list(map(np.subtract, rows_at(mu), at_shift)) for mu in nodes]
    by_pieces = list(zip(*changes, strict=True))
    return [[sum(map(np.multiply, mix, own)) for own in by_pieces] for mix in mixes]


def times_i(pieces: list[Piece], weights: Array, unknowns: int) -> Array:
    """The weights of i u, from those of u: its real part is -Im u, and its imaginary part Re u."""
    turned = []
    for _, beta in by_piece(pieces, weights):
        real, imaginary = beta.reshape(unknowns, 2, -1).swapaxes(0, 1)
        turned.append(np.stack([-imaginary, real], axis=1).reshape(beta.shape))
    return np.concatenate(turned)


def normalised_complex(pieces: list[Piece], beta: Array, values: Array) -> Array:
    """Weights for which the mode, whose `values` are given, has mean square 1.

    Its first large value is made real and positive.
    """
    flat = np.ravel(values)
    leading = flat[np.argmax(np.abs(flat) > np.abs(flat).max() / 2)]
    factor = np.exp(-1j * np.angle(leading)) / np.sqrt(np.mean(np.abs(flat) ** 2))
    return factor.real * beta + factor.imag * times_i(pieces, beta, len(np.atleast_2d(values)))


SPARE_EIGENVALUES = 6  # three conjugate pairs
# Real parts count as equal within this share of the difference in the imaginary parts.
EQUAL_REAL_PARTS = 1e-5


def by_real_part(values: Array, weights: Array, spacing: float, count: int) -> tuple[Array, Array]:
    """The first `count`: by real part, in the direction of `spacing`, then by imaginary part."""
    order = np.argsort(np.sign(spacing) * values.real + EQUAL_REAL_PARTS * values.imag)[:count]
    return values[order], weights[order]


def one_of_each_pair(values: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Of ±λ, the one on the right, or else the upper; and of those the smallest `count`."""
    is_mirror = values.real + EQUAL_REAL_PARTS * values.imag < 0
    order = np.lexsort((np.abs(values), is_mirror))[:count]
    return values[order], weights[order]
