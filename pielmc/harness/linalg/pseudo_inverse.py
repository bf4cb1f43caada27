"""The pseudo-inverse of the published recipe, for several right-hand sides in turn."""

import numpy as np
from scipy.linalg import eigh

from pielmc.harness.arrays import Array
from pielmc.harness.linalg.dense import REFLECTOR_BLOCK, back_substitute, stacked_qr

POWER_STEPS = 20  # give the largest singular value to a digit, which is all that a cutoff needs


def largest_singular_value(H: Array) -> float:
    """By power iteration."""
    v = np.cos(np.arange(H.shape[1]))
    for _ in range(POWER_STEPS):
        image = H @ (v / (np.linalg.norm(v) or 1))
        v = H.T @ image / (np.linalg.norm(image) or 1)
    return float(np.linalg.norm(v))


class PseudoInverse:
    """β = H⁺ Y on unscaled rows. Singular values below λ, CUTOFF times the largest, count as zero.

    This is the truncated SVD, by a faster route. QR of H stacked on λI gives the ridge solution,
    which has the share t = λ² / (σ² + λ²) too little of each singular vector. The t are the
    eigenvalues of λ² (RᵀR)⁻¹. So that share is put back where σ > λ, and the rest is removed.
    """

    CUTOFF = 1e-15  # NumPy's own, for pinv

    def __init__(self, H: Array, Y: Array, weights: Array) -> None:
        H /= weights[:, None]  # the published recipe does not scale its rows
        self.Y = Y
        self.weights = np.ones(len(Y))

        cut = self.CUTOFF * largest_singular_value(H) or 1.0
        ridge = cut * np.eye(H.shape[1]).T
        self.Q, self.R = stacked_qr(ridge.copy("F"), H, block=2 * REFLECTOR_BLOCK)

        # LAPACK's own inverse of a triangle is faster, but loses every digit at this condition.
        W = back_substitute(self.R, ridge)
        del ridge
        t, self.V = eigh((W @ W.T).T, overwrite_a=True, check_finite=False, driver="evd")

        kept = t < 0.5  # where σ > λ
        self.change = np.where(kept, t / (1 - t.clip(max=0.5)), -1)[:, None]

    def weighted(self, residual: Array) -> Array:
        return residual

    def solve(self, Y: Array) -> Array:
        columns = Y.reshape(len(Y), -1)
        of_ridge = np.zeros((len(self.R), columns.shape[1]))
        with_ridge = back_substitute(self.R, self.Q.project(of_ridge, columns))

        beta = with_ridge + self.V @ (self.change * (self.V.T @ with_ridge))
        return beta.reshape(-1, *Y.shape[1:])
