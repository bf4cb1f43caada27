"""Eigenvalues of  A u = λ B u,  as those of the least-squares solve at a shift."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conditions import Condition, LinearSolver, Piece, by_piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.protocols import FactoredSystem

RIDGE_ROWS = "(ridge)"  # their name
# Keeps the weights below its inverse, where rounding would rival the eigenvalues.
EIGEN_RIDGE = 1e-13
# In spacings of the eigenvalues: so far that rounding in A does not show beside λ B.
FAR_SHIFT = 2.0**60
SPARE_VECTORS = 4  # a block wider than the count finds every copy of a multiple eigenvalue


def unscaled_rows(piece: Piece) -> Array:
    H, _, weights = assemble(piece.conditions, piece.features, piece.scales)
    return H / weights[:, None]


def with_ridge(piece: Piece) -> Piece:
    """The piece, with a light row for each weight that asks it to be zero."""
    columns = np.arange(len(piece.scales))

    def rows(column: Array, _features: object) -> Array:
        return (columns == column) / piece.scales

    ridge = Condition(RIDGE_ROWS, rows, lambda _column: 0, columns[:, None], EIGEN_RIDGE)
    return replace(piece, conditions=[*piece.conditions, ridge])


def lowest_modes(
    pose: Callable[[float], list[Piece]],
    factor: LinearSolver,
    shift: float,
    spacing: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, FactoredSystem]:
    """The `count` eigenvalues nearest `shift`, their weights as rows, and the factored system.

    `pose(λ)` gives the rows of A - λB, always at the same points, so two values of λ give B. The
    map  v -> B (A - shift B)⁺ v  has the eigenvalues 1 / (λ - shift). What the features cannot
    resolve, it damps, so spurious modes do not come out on top.
    """
    step = FAR_SHIFT * spacing
    pieces = [with_ridge(piece) for piece in pose(shift)]
    far_pieces = [with_ridge(piece) for piece in pose(shift + step)]
    B = [
        (unscaled_rows(near) - unscaled_rows(far)) / step
        for near, far in zip(pieces, far_pieces, strict=True)
    ]

    system = factor(pieces)
    scale = system.weights[:, None]  # the map works on scaled rows, whose units are all alike

    def apply(vectors: Array) -> Array:
        parts = by_piece(pieces, system.solve(vectors / scale))
        return scale * np.vstack([rows @ beta for rows, (_, beta) in zip(B, parts, strict=True)])

    block = rng.standard_normal((len(scale), count + SPARE_VECTORS))
    mu, vectors = dominant_pairs(apply, block, count)
    vectors = told_apart(mu, real_parts(mu, vectors))

    with np.errstate(all="ignore"):  # a problem may have fewer eigenvalues than are asked for
        values = shift + np.nan_to_num(1 / mu, nan=step, posinf=step)
    order = np.argsort(values.real / spacing)
    return values[order], system.solve(vectors[:, order] / scale).T, system


def nearest_first(values: Array, weights: Array, shift: float) -> tuple[Array, Array]:
    order = np.argsort(np.abs(values - shift))
    return values[order], weights[order]


MOST_RESTARTS = 30
FIRST_DEPTH = 4  # blocks in a Krylov basis
WIDEST_BASIS = 150  # vectors, past which keeping them orthogonal is most of the work
# Relative residuals of an eigenpair: at rounding, and near enough once progress is slow.
EIGEN_GOAL = 1e-13
EIGEN_GOAL_WHEN_SLOW = 1e-11
# Shares of the residual that are left: by one slow restart, and by three that are in vain.
SLOW_RESTART = 0.2
VAIN_RESTARTS = 0.7


def dominant_pairs(
    apply: Callable[[Array], Array], block: Array, count: int
) -> tuple[Array, Array]:
    """The largest eigenvalues of a real linear map, with their vectors, by block Arnoldi.

    A rough vector takes huge weights, so rounding spoils its image. Each restart begins with
    smoother vectors, whose images are accurate, and needs the rough ones only for a correction.
    """
    block = apply(block)
    depth = FIRST_DEPTH
    misses = [np.inf] * 3
    for _ in range(MOST_RESTARTS):
        # The best pairs that the block holds, and how far they are from being eigenpairs.
        basis = np.linalg.qr(block)[0]
        images = apply(basis)
        mu, mixes = largest_first(basis.T @ images, count)
        vectors = basis @ mixes
        residuals = np.linalg.norm(images @ mixes - vectors * mu, axis=0)
        miss = np.max(residuals / (abs(mu) + TINY_DIVISOR))

        slow = miss > SLOW_RESTART * misses[-1]
        deepest = depth * basis.shape[1] >= WIDEST_BASIS
        if miss < (EIGEN_GOAL_WHEN_SLOW if slow else EIGEN_GOAL):
            break
        if deepest and miss > VAIN_RESTARTS * misses[-3]:
            break
        misses.append(miss)

        if slow and not deepest:  # close eigenvalues take longer to tell apart
            depth *= 2
        block = restarted_block(apply, basis, images, depth)
    return mu, vectors


def restarted_block(
    apply: Callable[[Array], Array], basis: Array, images: Array, depth: int
) -> Array:
    """Extend the basis by `depth` blocks, and return the images of the best vectors in it."""
    width = basis.shape[1]
    for _ in range(min(depth, len(basis) // width - 1)):
        fresh = np.linalg.qr(np.hstack([basis, images[:, -width:]]))[0][:, -width:]
        basis = np.hstack([basis, fresh])
        images = np.hstack([images, apply(fresh)])
    return images @ real_parts(*largest_first(basis.T @ images, width))


SAME_EIGENVALUE = 1e-9  # a relative distance within which two count as one double eigenvalue


def told_apart(values: Array, vectors: Array) -> Array:
    """Unit vectors, with those of a multiple eigenvalue at right angles to each other."""
    for j, value in enumerate(values):
        twins = vectors[:, :j][:, np.abs(values[:j] - value) < SAME_EIGENVALUE * abs(value)]
        vectors[:, j] -= twins @ (twins.T @ vectors[:, j])
        vectors[:, j] /= np.linalg.norm(vectors[:, j])
    return vectors


def largest_first(matrix: Array, count: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eig(matrix)
    top = np.argsort(-np.abs(values), kind="stable")[:count]
    return values[top], vectors[:, top]


def real_parts(values: Array, vectors: Array) -> Array:
    """Rounding can make a double eigenvalue a conjugate pair, whose parts are the two modes."""
    return np.where(values.imag < 0, vectors.imag, vectors.real)


def normalised(beta: Array, values: Array) -> Array:
    """Weights for which the mode, whose `values` are given, has mean square 1.

    Its first large value is made positive. The largest would not do: two peaks may be equal.
    """
    flat = np.ravel(values)
    leading = flat[np.argmax(np.abs(flat) > np.abs(flat).max() / 2)]
    return beta * np.sign(leading) / np.sqrt(np.mean(flat**2))


# Complex eigenvalues, also of equations that are polynomial in them.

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
