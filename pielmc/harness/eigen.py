"""Eigenvalues of  A u = λ B u,  as those of the least-squares solve at a shift."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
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
    pieces = pose(shift)
    step = 2.0**60 * spacing  # so far that rounding in A does not show in the difference
    pairs = zip(pieces, pose(shift + step), strict=True)
    B = [(unscaled_rows(near) - unscaled_rows(far)) / step for near, far in pairs]
    system = factor(pieces)

    def apply(vectors: Array) -> Array:
        parts = by_piece(pieces, system.solve(vectors))
        return np.vstack([rows @ beta for rows, (_, beta) in zip(B, parts, strict=True)])

    # A block as wide as the count finds every copy of a multiple eigenvalue.
    start = apply(rng.standard_normal((len(system.Y), count + 2)))
    mu, vectors = dominant_pairs(apply, start, count)
    return shift + (1 / mu).real, system.solve(vectors).T, system


def dominant_pairs(
    apply: Callable[[Array], Array], block: Array, count: int
) -> tuple[Array, Array]:
    """The largest eigenvalues of a linear map, with real eigenvectors, by block Arnoldi."""
    basis = images = np.empty((len(block), 0))
    for _ in range(min(30, len(block) // block.shape[1])):
        for _ in range(3):  # repeated, since the block is nearly in the basis once that converges
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis, block = np.hstack([basis, block]), apply(block)
        images = np.hstack([images, block])
        mu, mixes = np.linalg.eig(basis.T @ images)
        top = np.argsort(-np.abs(mu))[:count]
        mu, mixes = mu[top], mixes[:, top]
        if (np.linalg.norm(images @ mixes - basis @ mixes * mu, axis=0) < 1e-13 * abs(mu)).all():
            break
    # Rounding can turn a double eigenvalue into a conjugate pair, whose parts are the two modes.
    vectors = basis @ np.where(mu.imag < 0, mixes.imag, mixes.real)
    for j in range(count):
        twins = vectors[:, :j][:, np.abs(mu[:j] - mu[j]) < 1e-9 * abs(mu[j])]
        vectors[:, j] -= twins @ (twins.T @ vectors[:, j])
        vectors[:, j] /= np.linalg.norm(vectors[:, j])
    return mu, vectors


def normalised(beta: Array, values: Array) -> Array:
    """Weights scaled so that the mode, whose `values` are given, has mean square 1."""
    flat = np.ravel(values)
    leading = flat[np.argmax(np.abs(flat) > 0.5 * np.abs(flat).max())]
    return beta * np.sign(leading) / np.sqrt(np.mean(flat**2))
