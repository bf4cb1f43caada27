"""Patterns of points in the unit cube."""

import numpy as np

from pielmc.harness.arrays import Array


def lattice(rng: np.random.Generator, count: int, axes: int, crowd: float = 1.0) -> Array:
    """Irrational steps over the unit cube, crowded toward its faces, where a fit strays first."""
    prime = next(p for p in (5, 7, 11, 13, 17, 29) if p > 2 * axes)
    steps = np.append(1 / (count or 1), 2 * np.cos(2 * np.pi * np.arange(1, axes) / prime))[:axes]
    even = (np.arange(count)[:, None] + rng.uniform(0.2, 0.8, axes)) * steps % 1
    return even + crowd * (0.95 if axes == 1 else 0.7) * (np.sin(np.pi / 2 * even) ** 2 - even)


def evenly(rng: np.random.Generator, count: int, axes: int) -> Array:
    return lattice(rng, count, axes, crowd=0)


def scattered(rng: np.random.Generator, count: int, axes: int) -> Array:
    """Independent uniform draws."""
    return rng.random((count, axes))
