"""A factor over a whole shape, with the features and points that it would have alone."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy.linalg import qr, solve_triangular

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell, boundary_points, even_points, interior_points
from pielmc.harness.factors.factor import (
    LEAST_SINGULAR_VALUE,
    FeatureTables,
    Sites,
    Tables,
    combined,
)
from pielmc.harness.features.cosines import band_for, box_features, neurons_for, resolution_of
from pielmc.harness.protocols import Domain


class Enrichment(Protocol):
    """More features for a place where the solution is rough, and the points that they need."""

    def tables_at(self, points: Array, wanted: Sequence[tuple[int, ...]]) -> Tables:
        """With at least the `wanted` orders of derivative."""

    def interior(self, cell: Cell) -> Array: ...

    def boundary(self, cell: Cell, *parts: str) -> Array:
        """Each row has a point, and then its normal."""

    def density(self, points: Array) -> Array:
        """How many of its points there would be, if they lay as close all over the shape."""

    def spacing(self, points: Array) -> Array:
        """The finest detail of its features there, as a share of the shape's size."""

    def importance(self, points: Array) -> Array:
        """How much a squared miss there counts, up to 1."""


class ShapeFactor:
    """`tables_of(*coordinates, features)` differentiates its cosines."""

    def __init__(
        self,
        axes: tuple[int, ...],
        shape: Domain,
        degrees: Sequence[int],
        tables_of: FeatureTables,
        rng: np.random.Generator,
        *,
        box: Array,
        parts: Sequence[str],
        reserve: float,
        enrich: Callable[[Cell], Sequence[Enrichment]] = lambda cell: (),
    ) -> None:
        self.axes = axes
        self.tables_of = tables_of
        self.rims: dict[tuple[Sites, tuple[str, ...]], Sites] = {}

        box = box[list(axes)]
        own_degrees = np.array(degrees)[list(axes)]
        self.frequencies = own_degrees / np.ptp(box, axis=1)

        band = band_for(box, own_degrees, reserve)
        neurons = neurons_for(own_degrees, reserve)
        self.features = box_features(box, band, neurons, rng)
        self.cell = Cell(shape, box, resolution_of(box, band, neurons), rng)
        self.enrichments = enrich(self.cell)

        points = self.interior(interior_points(self.cell, *parts))
        self.basis = independent_combinations(points.row_weights[:, None] * points.values)
        self.inside = points.in_basis(self.basis)

    def feature_tables(self, points: Array) -> Tables:
        tables = self.tables_of(*as_columns(points), self.features)
        for enrichment in self.enrichments:
            more = enrichment.tables_at(points, list(tables))
            tables = {orders: np.hstack([rows, more[orders]]) for orders, rows in tables.items()}
        return tables

    def values_at(self, points: Array) -> Array:
        return self.feature_tables(points)[(0,) * len(self.axes)] @ self.basis

    def tables_at(self, points: Array) -> Tables:
        return combined(self.feature_tables(points), self.basis)

    def interior(self, usual: Array, kept: float = 1.0) -> Sites:
        """The `usual` points, and a share of the enrichments' own."""
        own = [each.interior(self.cell) for each in self.enrichments]
        points = np.vstack([usual, *(each[:: round(1 / kept)] for each in own)])

        # A point stands for less of the shape where the points of all kinds lie closer together.
        density = np.full(len(points), float(len(usual)))
        importance = np.ones(len(points))
        spacing = np.ones(len(points))
        for each in self.enrichments:
            density += kept * each.density(points)
            importance *= each.importance(points)
            spacing = np.minimum(spacing, each.spacing(points))

        shares = importance / density / np.sum(1 / density)
        return Sites(self.axes, points, shares, spacing, self.feature_tables(points), 0.0)

    def rim(self, inside: Sites, *parts: str) -> Sites:
        """Points on these parts of the boundary: new ones for each new set of points `inside`."""
        if (inside, parts) not in self.rims:
            rows = [boundary_points(self.cell, *parts, normals=True)]
            rows += [each.boundary(self.cell, *parts) for each in self.enrichments]
            points, normals = np.hsplit(np.vstack(rows), 2)

            ones = np.ones(len(points))
            tables = self.tables_at(points)
            sites = Sites(self.axes, points, ones / len(points), ones, tables, 0.0, normals)
            self.rims[inside, parts] = sites
        return self.rims[inside, parts]

    def fresh(self, count: int, rng: np.random.Generator) -> Sites:
        count = min(count, self.basis.shape[1])
        usual = even_points(self.cell._replace(rng=rng), count)
        return self.interior(usual, kept=count / len(self.inside.points)).in_basis(self.basis)


def independent_combinations(values: Array) -> Array:
    """Orthonormal combinations of the columns that rounding can tell apart, by QR with pivots."""
    triangle, order = qr(np.linalg.qr(values, mode="r"), mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    count = int(np.count_nonzero(sizes > LEAST_SINGULAR_VALUE * sizes[0]))

    basis = np.zeros((values.shape[1], count))
    basis[order[:count]] = solve_triangular(triangle[:count, :count], np.eye(count))
    return basis
