"""The three networks of the GFF-PIELM paper, and its pseudo-inverse."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh, lapack

from pielmc.harness.arrays import Array
from pielmc.harness.features import Features
from pielmc.harness.points import Cell, boundary_points


def tanh_features(origin: Array, scale: float, neurons: int, rng: np.random.Generator) -> Features:
    """tanh(w·v + b), with w and b uniform in [-L, L]."""
    w = rng.uniform(-scale, scale, (len(origin), neurons))
    return Features(w, rng.uniform(-scale, scale, (1, neurons)), origin)


def gff_features(
    origin: Array, delta: tuple[float, float], neurons: int, rng: np.random.Generator
) -> Features:
    """cos(δ w·v + b), with δ evenly spaced, w standard normal and b uniform in [0, 2π]."""
    w = rng.standard_normal((len(origin), neurons))
    b = rng.uniform(0, 2 * np.pi, (1, neurons))
    return Features(np.linspace(*delta, neurons) * w, b, origin)


@dataclass
class LayeredFeatures:
    """The phases z = [cos Bv, sin Bv] W + b of a layer that is fed by Fourier maps; k is B."""

    k: Array
    b: Array
    centre: Array
    W: Array

    def phase(self, *v: Array, orders: tuple[int, ...] = ()) -> Array:
        """z, or its derivative of the given order along each axis."""
        angles = Features(self.k, np.zeros((1, 1)), self.centre).phase(*v) + sum(orders) * np.pi / 2
        factor = np.prod(self.k.T ** np.array(orders or 0), axis=1)
        z = np.hstack([factor * np.cos(angles), factor * np.sin(angles)]) @ self.W
        return z if any(orders) else z + self.b


def ff_features(
    origin: Array,
    deltas: tuple[float, ...],
    width: int,
    scale: float,
    neurons: int,
    rng: np.random.Generator,
) -> LayeredFeatures:
    """One map of `width` normal frequencies for each deviation δ, then a random tanh layer.

    The layer's weights are uniform in [-L, L] over the root of their number, so that the spread
    of z does not grow with the maps.
    """
    B = np.hstack([delta * rng.standard_normal((len(origin), width)) for delta in deltas])
    W = rng.uniform(-scale, scale, (2 * B.shape[1], neurons)) / np.sqrt(2 * B.shape[1])
    return LayeredFeatures(B, rng.uniform(-scale, scale, (1, neurons)), origin, W)


def at_random(
    count: int, sample: Callable[..., Array], cell: Cell, *where: Any, **options: Any
) -> Array:
    """`count` independent uniform points of `sample`, on each boundary part that is named."""
    if len(where) > 1:
        return np.vstack([at_random(count, sample, cell, part, **options) for part in where])
    space = len(cell.box) - hasattr(cell.domain, "shape")
    lengths, axes = np.ptp(cell.box[:space], axis=1), space - (sample is boundary_points)
    resolution = np.full(len(cell.box), 0.5)  # one time for each place, so that no place repeats
    resolution[:space] = count ** (1 / max(axes, 1)) * lengths / lengths.max(initial=0)
    cell = cell._replace(resolution=resolution.clip(0.5))
    draws = [sample(cell, *where, **options) for _ in range(2)]
    if draws[0].size and np.array_equal(draws[0], draws[1]):  # a single point, as at an end
        return draws[0]
    while sum(map(len, draws)) < count and len(draws) < 50 * count:
        draws.append(sample(cell, *where, **options))
    return cell.rng.permutation(np.vstack(draws))[:count]


class PseudoInverse:
    """β = H⁺ Y on unscaled rows. Singular values below λ, CUTOFF times the largest, count as zero.

    This is the truncated SVD, by a faster route. QR of H stacked on λI gives the ridge solution,
    which has the share t = λ² / (σ² + λ²) too little of each singular vector. The t are the
    eigenvalues of λ² (RᵀR)⁻¹. So that share is put back where σ > λ, and the rest is removed.
    """

    CUTOFF = 1e-15

    def __init__(self, H: Array, Y: Array, weights: Array) -> None:
        H /= weights[:, None]  # the published recipe does not scale its rows
        self.Y, self.weights, size = Y, np.ones(len(Y)), H.shape[1]
        v = np.cos(np.arange(size))
        for _ in range(20):  # power iteration, for the largest singular value
            v = H.T @ (image := H @ (v / (np.linalg.norm(v) or 1))) / (np.linalg.norm(image) or 1)
        cut = self.CUTOFF * np.linalg.norm(v) or 1.0
        self.R, *self.Q, _ = lapack.dtpqrt(0, min(64, size), cut * np.eye(size).T, H, True, True)
        # LAPACK's own inverse of a triangle is faster, but loses every digit at this condition.
        W = lapack.dtrtrs(self.R, cut * np.eye(size).T, overwrite_b=True)[0]
        t, self.V = eigh((W @ W.T).T, overwrite_a=True, check_finite=False, driver="evd")
        self.change = np.where(t < 0.5, t / (1 - t.clip(max=0.5)), -1)[:, None]

    def solve(self, Y: Array) -> Array:
        columns = Y.reshape(len(Y), -1)
        top = np.zeros((len(self.R), columns.shape[1]))
        ridge = lapack.dtrtrs(self.R, lapack.dtpmqrt(0, *self.Q, top, columns, "L", "T")[0])[0]
        return (ridge + self.V @ (self.change * (self.V.T @ ridge))).reshape(-1, *Y.shape[1:])
