"""Spreads, and measurements of a shape through its harness object."""

from pathlib import Path

import numpy as np
from scipy.stats import qmc

from pielmc.geometry import as_shape


def resolve(shape, **values):
    return as_shape(shape).resolved(values, Path())


def even(count, size):
    if size == 1:
        return (np.arange(count)[:, None] + 0.5) / count
    return qmc.Halton(size, seed=count).random(count)


def with_ends(count, size):
    """Denser toward the edges, and holding 0, 1/2 and 1 exactly."""
    unit = (1 - np.cos(np.pi * even(count, size))) / 2
    unit[:3] = np.array([0, 1, 0.5])[:count, None]
    return unit


def sample(shape, part=None, box=None, across=100, spread=even):
    """Boundary points and normals, at a density of `across` points over the box on each axis."""
    box = shape.bounds if box is None else np.array(box, dtype=float)
    density = across / np.diff(box)[:, 0]
    parts = shape.parts if part is None else [part]
    found = [shape.runtime().boundary(name, box, density, spread) for name in parts]
    return np.concatenate(found, axis=1)


def volume(shape):
    low, high = shape.bounds.T
    points = low + even(100_000, shape.dimension) * (high - low)
    return shape.runtime().contains(points).mean() * np.prod(high - low)


def around(point, half):
    return np.array(point, dtype=float)[:, None] + np.multiply.outer(half, [-1, 1])


def star(count, inner=0.6):
    angles = 2 * np.pi * np.arange(count) / count
    radii = np.where(np.arange(count) % 2, inner, 1.0)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
