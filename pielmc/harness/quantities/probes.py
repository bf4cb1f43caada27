"""Derivatives of a solution at any points, for each kind of fit.

A `function` gives one derivative, from columns of coordinates, the features and the weights.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns, in_blocks
from pielmc.harness.factors.kronecker import at_scattered_points
from pielmc.harness.subdomains.patchwork import gathered


def probed(values_at: Callable[[Array], Array], *coordinates: ArrayLike) -> Array:
    """At coordinates that broadcast together."""
    arrays = np.broadcast_arrays(*coordinates)
    points = np.column_stack([array.ravel() for array in arrays]).astype(float)
    return values_at(points).reshape(arrays[0].shape)


def probe_whole(u: Any, function: Callable[..., Array], points: Array) -> Array:
    def work(block: slice) -> Array:
        return function(*as_columns(points[block]), u.features, u.beta)

    return np.concatenate(in_blocks(work, len(points), len(u.beta)))


def probe_patches(u: Any, function: Callable[..., Array], points: Array) -> Array:
    return replace(u, network=function).values_at(points)


def probe_factors(u: Any, derivative: tuple[int, tuple[int, ...]], points: Array) -> Array:
    """In place of a function it takes a field's number, and the orders."""
    field, orders = derivative

    def work(block: slice) -> Array:
        rows = [
            factor.tables_at(points[block, factor.axes])[tuple(orders[a] for a in factor.axes)]
            for factor in u.problem.factors
        ]
        return at_scattered_points(rows, u.beta[field])

    return np.concatenate(in_blocks(work, len(points), max(u.beta[0, 0].size, *u.beta.shape)))


def probe_slabs(probe: Callable[..., Array], u: Any, function: Any, points: Array) -> Array:
    """Each point by the `probe` of its own slab."""
    home = np.searchsorted([slab.cell.box[-1, 1] for slab in u.slabs[:-1]], points[:, -1])
    return gathered(home, lambda index, at: probe(u.slabs[index], function, points[at]))
