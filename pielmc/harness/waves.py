"""Frequencies on the zero set of an operator's symbol: features that solve the equation exactly."""

from collections.abc import Callable
from itertools import product

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features import Features, paired
from pielmc.harness.lattice import evenly


def wave_features(k: Array, box: Array) -> Features:
    if not np.isfinite(k).all():
        raise FloatingPointError("the equation has no waves with these parameters; compile it anew")
    return paired(k, box, 2 * len(k))


def spread_frequencies(box: Array, band: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` frequencies in space, one a row, spread evenly over the band."""
    unit = evenly(rng, count, len(box) - 1)
    return np.hstack([unit[:, :1], 2 * unit[:, 1:] - 1]) * band[:-1]


def periodic_frequencies(box: Array, band: Array) -> Array:
    """The frequencies within the band, one a row, whose waves repeat across the box in space."""
    steps = 2 * np.pi / np.ptp(box[:-1], axis=1)
    ranges = [range(-most, most + 1) for most in (band[:-1] / steps).astype(int)]
    return steps * np.array([n for n in product(*ranges) if n >= (0,) * len(steps)])


def travelling_waves(dispersion: Callable[..., list[Array]], k: Array, box: Array) -> Features:
    """For each frequency in space, a wave on every branch of the dispersion relation."""
    branches = [np.column_stack([k, k_t + 0 * k[:, 0]]) for k_t in dispersion(*k.T)]
    return wave_features(np.vstack(branches), box)


def plane_waves(
    wavenumber: Callable[..., Array], box: Array, neurons: int, rng: np.random.Generator
) -> Features:
    """Waves in evenly spread directions, each with the wavenumber that the equation gives it."""
    turn, *rest = evenly(rng, (neurons + 1) // 2, max(len(box) - 1, 1)).T
    if len(box) == 1:
        directions = np.ones((1, 1))
    elif len(box) == 2:
        directions = np.array([np.cos(np.pi * turn), np.sin(np.pi * turn)])
    else:
        ring, angle = np.sqrt(1 - turn**2), 2 * np.pi * rest[0]
        directions = np.array([ring * np.cos(angle), ring * np.sin(angle), turn])
    return wave_features((directions * wavenumber(*directions)).T, box)
