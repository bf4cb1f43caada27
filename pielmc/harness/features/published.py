"""Random features, as the GFF-PIELM paper draws them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features


def tanh_features(origin: Array, scale: float, neurons: int, rng: np.random.Generator) -> Features:
    """tanh(w·v + b), with w and b uniform in [-L, L]. k is w."""
    w = rng.uniform(-scale, scale, (len(origin), neurons))
    b = rng.uniform(-scale, scale, (1, neurons))
    return Features(w, b, origin)


def gff_features(
    origin: Array, delta: tuple[float, float], neurons: int, rng: np.random.Generator
) -> Features:
    """cos(δ w·v + b), with δ evenly spaced, w standard normal and b uniform. k is δ w."""
    w = rng.standard_normal((len(origin), neurons))
    b = rng.uniform(0, 2 * np.pi, (1, neurons))
    return Features(np.linspace(*delta, neurons) * w, b, origin)


def mapped_phase(B: Array, W: Array, b: Array, v: Sequence, orders: tuple[int, ...] = ()) -> Array:
    """z = [cos Bv, sin Bv] W + b, or its derivative of the given order along each axis."""
    angles = sum(coordinate * row for coordinate, row in zip(v, B, strict=True))

    # Each derivative turns a wave by a quarter, and multiplies it by its frequency.
    angles = angles + sum(orders) * np.pi / 2
    factor = np.prod(B.T ** np.array(orders or 0), axis=1)

    z = np.hstack([factor * np.cos(angles), factor * np.sin(angles)]) @ W
    return z if any(orders) else z + b


@dataclass
class LayeredFeatures:
    """The phases of a layer that is fed by Fourier maps. k is their B."""

    k: Array
    b: Array
    centre: Array
    W: Array

    def phase(self, *v: Array, orders: tuple[int, ...] = ()) -> Array:
        offsets = tuple(x - centre for x, centre in zip(v, self.centre, strict=True))
        return mapped_phase(self.k, self.W, self.b, offsets, orders)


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
    inputs = 2 * B.shape[1]
    W = rng.uniform(-scale, scale, (inputs, neurons)) / np.sqrt(inputs)
    b = rng.uniform(-scale, scale, (1, neurons))
    return LayeredFeatures(B, b, origin, W)
