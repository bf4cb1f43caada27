"""The dense solve: scaled rows, and one QR factorisation that a tiny ridge keeps stable."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, in_blocks


def assemble(conditions: list[Condition], features: Any, scales: Array) -> tuple[Array, ...]:
    """H, Y and row weights. H is weighted to unit rows, so that no condition drowns another."""
    starts = np.cumsum([0] + [len(c.points) for c in conditions])
    H, (Y, weights) = np.empty((starts[-1], len(scales)), order="F"), np.empty((2, starts[-1]))

    def fill(c: Condition, start: int, block: slice) -> None:
        at, v = slice(start + block.start, start + block.stop), c.points[block].T[:, :, None]
        rows, Y[at, None] = c.rows(*v, features), c.rhs(*v)
        lengths = np.sqrt(np.einsum("ij,ij,j->i", rows, rows, scales**2))
        weights[at] = 1 / np.where(lengths == 0, 1, lengths) if c.weight == 1 else c.weight
        H[at] = rows * weights[at, None]
        if not np.isfinite(Y[at] + lengths).all():
            raise FloatingPointError(f"{c.name} is not finite at some of its points")

    for c, start in zip(conditions, starts, strict=False):
        in_blocks(partial(fill, c, start), len(c.points), len(scales))
    return H, Y, weights


class LeastSquares:
    """Minimises |H β - Y| by QR, in place. R starts as a tiny ridge, which keeps that stable."""

    def __init__(self, H: Array, Y: Array, weights: Array) -> None:
        R = np.diag(1e-15 * np.sqrt(np.einsum("ij,ij->j", H, H)) + 1e-150).T
        T = np.zeros((min(128 if len(R) > 800 else 32, len(R)), len(R)), order="F")
        for j in range(0, len(R), len(T)):  # a panel of columns at a time; H and T come to hold Q
            now, rest, n = slice(j, j + len(T)), slice(j + len(T), None), min(len(T), len(R) - j)
            panel, t, _ = lapack.dgeqrt(n, np.vstack([R[now, now], H[:, now]]))
            R[now, now], H[:, now], T[:n, now] = panel[:n], panel[n:], t
            if j + n < len(R):  # the last two arguments let LAPACK overwrite its blocks
                blocks = H[:, now], t, R[now, rest], H[:, rest]
                R[now, rest] = lapack.dtpmqrt(0, *blocks, "L", "T", True, True)[0]
        self.Q, self.R, self.Y, self.weights = (H, T), R, Y, weights

    def project(self, Y: Array) -> Array:
        Y = Y.reshape(len(Y), -1) * self.weights[:, None]
        return lapack.dtpmqrt(0, *self.Q, np.zeros((len(self.R), Y.shape[1])), Y, "L", "T")[0]

    def solve(self, Y: Array) -> Array:
        return lapack.dtrtrs(self.R, self.project(Y))[0].reshape(-1, *Y.shape[1:])
