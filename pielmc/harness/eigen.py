"""Eigenvalues of  A u = λ B u,  as those of the least-squares solve at a shift."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.least_squares import assemble
from pielmc.harness.pieces import Piece, by_piece


class Modes(NamedTuple):
    """The eigenvalues, lowest first, and a mode for each. Calling it evaluates one mode."""

    values: Array
    modes: list[Any]

    def __call__(self, *coordinates: Any, mode: int = 0) -> Array:
        return self.modes[mode](*coordinates)


def unscaled_rows(piece: Piece) -> Array:
    H, _, weights = assemble(piece.conditions, piece.features, piece.scales)
    return H / weights[:, None]


def with_ridge(piece: Piece) -> Piece:
    """Rows that keep the weights below about 1e13, where rounding would rival the eigenvalues."""
    columns = np.arange(len(piece.scales))
    ridge = Condition(
        "ridge", lambda j, _: (columns == j) / piece.scales, lambda j: 0, columns[:, None], 1e-13
    )
    return replace(piece, conditions=[*piece.conditions, ridge])


def lowest_modes(
    pose: Callable[[float], list[Piece]],
    factor: Callable[..., Any],
    shift: float,
    spacing: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Any]:
    """The `count` eigenvalues nearest `shift`, their weights as rows, and the factored system.

    `pose(λ)` gives the rows of A - λB, always at the same points, so two values of λ give B. The
    map  v -> B (A - shift B)⁺ v  has the eigenvalues 1 / (λ - shift). What the features cannot
    resolve, it damps, so spurious modes do not come out on top.
    """
    pieces = [with_ridge(piece) for piece in pose(shift)]
    step = 2.0**60 * spacing  # so far that rounding in A does not show in the difference
    pairs = zip(pieces, map(with_ridge, pose(shift + step)), strict=True)
    B = [(unscaled_rows(near) - unscaled_rows(far)) / step for near, far in pairs]
    system = factor(pieces)
    scale = system.weights[:, None]  # the map works on scaled rows, whose units are all alike

    def apply(vectors: Array) -> Array:
        parts = by_piece(pieces, system.solve(vectors / scale))
        return scale * np.vstack([rows @ beta for rows, (_, beta) in zip(B, parts, strict=True)])

    # A block wider than the count finds every copy of a multiple eigenvalue.
    mu, vectors = dominant_pairs(apply, rng.standard_normal((len(scale), count + 4)), count)
    with np.errstate(all="ignore"):  # a problem may have fewer eigenvalues than are asked for
        values = shift + np.nan_to_num((1 / mu).real, nan=step, posinf=step)
    order = np.argsort(values / spacing)
    return values[order], system.solve(vectors[:, order] / scale).T, system


def dominant_pairs(
    apply: Callable[[Array], Array], block: Array, count: int
) -> tuple[Array, Array]:
    """The largest eigenvalues of a linear map, with real eigenvectors, by block Arnoldi.

    A rough vector takes huge weights, so rounding spoils its image. Each restart begins with
    smoother vectors, whose images are accurate, and needs the rough ones only for a correction.
    """
    block, depth, misses = apply(block), 4, [np.inf] * 3
    for _ in range(30):
        basis = np.linalg.qr(block)[0]
        images, width = apply(basis), basis.shape[1]
        mu, mixes = largest_first(basis.T @ images, count)
        left = np.linalg.norm(images @ mixes - basis @ mixes * mu, axis=0)
        miss, vectors = np.max(left / (abs(mu) + 1e-300)), basis @ real_parts(mu, mixes)
        slow, deepest = miss > 0.2 * misses[-1], depth * width >= 150
        if miss < (1e-11 if slow else 1e-13) or (deepest and miss > 0.7 * misses[-3]):
            break
        misses.append(miss)
        depth *= 2 if slow and not deepest else 1  # close eigenvalues take longer to tell apart
        for _ in range(min(depth, len(basis) // width - 1)):
            fresh = np.linalg.qr(np.hstack([basis, images[:, -width:]]))[0][:, -width:]
            basis, images = np.hstack([basis, fresh]), np.hstack([images, apply(fresh)])
        block = images @ real_parts(*largest_first(basis.T @ images, width))
    for j in range(count):
        twins = vectors[:, :j][:, np.abs(mu[:j] - mu[j]) < 1e-9 * abs(mu[j])]
        vectors[:, j] -= twins @ (twins.T @ vectors[:, j])
        vectors[:, j] /= np.linalg.norm(vectors[:, j])
    return mu, vectors


def largest_first(matrix: Array, count: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eig(matrix)
    top = np.argsort(-np.abs(values), kind="stable")[:count]
    return values[top], vectors[:, top]


def real_parts(values: Array, vectors: Array) -> Array:
    """Rounding can make a double eigenvalue a conjugate pair, whose parts are the two modes."""
    return np.where(values.imag < 0, vectors.imag, vectors.real)


def normalised(beta: Array, values: Array) -> Array:
    """Weights scaled so that the mode, whose `values` are given, has mean square 1."""
    flat = np.ravel(values)
    leading = flat[np.argmax(np.abs(flat) > 0.5 * np.abs(flat).max())]
    return beta * np.sign(leading) / np.sqrt(np.mean(flat**2))
