"""Patterns of points in the unit cube."""

import numpy as np

from pielmc.harness.arrays import Array

# The cosines of 2π j / p, for a prime p and j below p / 2, are rationally independent. Steps of
# those lengths never fall into a repeating pattern.
LATTICE_PRIMES = (5, 7, 11, 13, 17, 29)
# How far points move from even spacing toward Chebyshev's. Along several axes the crowding
# multiplies in the corners, so each gets less.
CROWDING_ON_A_LINE = 0.95
CROWDING_IN_A_BOX = 0.7
# The random shift, in steps. It keeps the first point off the faces.
LATTICE_SHIFT = (0.2, 0.8)


def lattice(rng: np.random.Generator, count: int, axes: int, crowd: float = 1.0) -> Array:
    """Irrational steps over the unit cube, crowded toward its faces, where a fit strays first."""
    prime = next(p for p in LATTICE_PRIMES if p > 2 * axes)
    irrational = 2 * np.cos(2 * np.pi * np.arange(1, axes) / prime)
    steps = np.append(1 / max(count, 1), irrational)[:axes]

    shift = rng.uniform(*LATTICE_SHIFT, axes)
    even = (np.arange(count)[:, None] + shift) * steps % 1

    chebyshev = np.sin(np.pi / 2 * even) ** 2
    crowding = CROWDING_ON_A_LINE if axes == 1 else CROWDING_IN_A_BOX
    return even + crowd * crowding * (chebyshev - even)


def evenly(rng: np.random.Generator, count: int, axes: int) -> Array:
    """The lattice, without crowding."""
    return lattice(rng, count, axes, crowd=0)


def scattered(rng: np.random.Generator, count: int, axes: int) -> Array:
    """Independent uniform draws."""
    return rng.random((count, axes))
