"""Waves that solve the equation exactly: their frequencies are the zeros of its symbol."""

from collections.abc import Callable
from itertools import product

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly
from pielmc.harness.features.cosines import Features, half_band, paired


def wave_features(k: Array, box: Array) -> Features:
    """A cosine and a sine for each row of k."""
    if not np.isfinite(k).all():
        raise FloatingPointError("the equation has no waves with these parameters; compile it anew")
    return paired(k, box, 2 * len(k))


END_RESOLUTION = 12  # values along each axis beyond those that the waves need, for its ends


def wave_resolution(box: Array, band: Array, features: Features) -> Array:
    """Few waves need many points, so resolve π values for each wavelength of the shortest."""
    highest = np.maximum(band, np.abs(features.k).max(axis=1))
    return highest * np.ptp(box, axis=1) / 2 + END_RESOLUTION


def spread_frequencies(box: Array, band: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` frequencies in space, one a row, spread evenly over the band."""
    return half_band(evenly(rng, count, len(box) - 1)) * band[:-1]


def periodic_frequencies(box: Array, band: Array) -> Array:
    """The frequencies within the band, one a row, whose waves repeat across the box in space."""
    steps = 2 * np.pi / np.ptp(box[:-1], axis=1)
    ranges = [range(-most, most + 1) for most in (band[:-1] / steps).astype(int)]
    origin = (0,) * len(steps)
    return steps * np.array([n for n in product(*ranges) if n >= origin])  # -n is the same wave


def travelling_waves(dispersion: Callable[..., list[Array]], k: Array, box: Array) -> Features:
    """For each frequency in space, a wave on every branch of the dispersion relation."""
    branches = [np.column_stack([k, np.broadcast_to(k_t, len(k))]) for k_t in dispersion(*k.T)]
    return wave_features(np.vstack(branches), box)


def plane_waves(
    wavenumber: Callable[..., Array], box: Array, neurons: int, rng: np.random.Generator
) -> Features:
    """Waves in evenly spread directions, each with the wavenumber that the equation gives it."""
    unit = evenly(rng, (neurons + 1) // 2, max(len(box) - 1, 1)).T
    if len(box) == 1:
        directions = np.ones((1, 1))
    elif len(box) == 2:  # half a circle
        angle = np.pi * unit[0]
        directions = np.array([np.cos(angle), np.sin(angle)])
    else:  # half a sphere, on which equal heights have equal areas
        height = unit[0]
        angle = 2 * np.pi * unit[1]
        ring = np.sqrt(1 - height**2)
        directions = np.array([ring * np.cos(angle), ring * np.sin(angle), height])
    return wave_features((directions * wavenumber(*directions)).T, box)
