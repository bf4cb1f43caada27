"""One factor of a product: its features, a well-conditioned basis of them, and its points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.linalg.dense import singular_directions

# A function's derivatives at some points: for each tuple of orders, a row a point.
Tables = dict[tuple[int, ...], Array]

# Near a focus derivatives are huge, so every row counts as this power of the spacing there.
MILD_GRADING = 0.25


@dataclass(frozen=True, eq=False)
class Sites:
    """Points of one factor."""

    axes: tuple[int, ...]  # of the problem, for each column of the points
    points: Array
    shares: Array  # of the factor's length or area, for each
    spacing: Array  # of the points there, against what it would be without a chart
    tables: Tables  # of the basis
    grading: float  # the equations' rows count less again, by this power of the spacing
    normals: Array | None = None  # outward, if the points are on the boundary

    @property
    def is_interior(self) -> bool:
        return self.normals is None

    @property
    def values(self) -> Array:
        return self.tables[(0,) * len(self.axes)]

    @property
    def row_weights(self) -> Array:
        """With these, sums of squares become integrals."""
        return np.sqrt(self.shares) * self.spacing**MILD_GRADING

    def in_basis(self, basis: Array) -> "Sites":
        return replace(self, tables=combined(self.tables, basis))


def combined(tables: Tables, basis: Array) -> Tables:
    return {orders: rows @ basis for orders, rows in tables.items()}


class Factor(Protocol):
    axes: tuple[int, ...]  # of the problem
    inside: Sites
    frequencies: Array  # a typical one along each axis

    def values_at(self, points: Array) -> Array:
        """Of its basis: the combinations of its features that the weights multiply."""

    def tables_at(self, points: Array) -> Tables:
        """The derivatives of its basis too."""

    def fresh(self, count: int, rng: np.random.Generator) -> Sites:
        """About `count` points that the solve has not used."""


# Combinations of the features that are smaller than this, against the largest, are lost in
# rounding.
LEAST_SINGULAR_VALUE = 1e-13


def orthonormal_basis(values: Array, most: int) -> Array:
    """Orthonormal combinations of the columns: the `most` that need the smallest weights."""
    sizes, directions = singular_directions(values)
    count = min(most, np.count_nonzero(sizes > LEAST_SINGULAR_VALUE * sizes[0]))
    return directions[:count].T / sizes[:count]


FeatureTables = Callable[..., Tables]
