"""A factor over a whole shape, with the features and points that it would have alone."""

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell, boundary_points, even_points, interior_points
from pielmc.harness.factors.factor import FeatureTables, Sites, Tables, orthonormal_basis
from pielmc.harness.features.cosines import box_features, resolution_of
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.protocols import Domain


class ShapeFactor:
    """`tables_of(*coordinates, features)` differentiates its features. Its axes come first."""

    def __init__(
        self,
        shape: Domain,
        parts: list[str],
        box: Array,
        degrees: Array,
        reserve: float,
        tables_of: FeatureTables,
        rng: np.random.Generator,
    ) -> None:
        self.axes = tuple(range(len(box)))
        self.tables_of = tables_of
        self.frequencies = degrees / np.ptp(box, axis=1)

        band = band_for(box, degrees, reserve)
        neurons = neurons_for(degrees, reserve)
        self.features = box_features(box, band, neurons, rng)
        self.cell = Cell(shape, box, resolution_of(box, band, neurons), rng)

        points = self.sites_at(interior_points(self.cell, *parts))
        self.basis = orthonormal_basis(points.row_weights[:, None] * points.values, neurons)
        self.inside = points.in_basis(self.basis)

    def tables_at(self, points: Array) -> Tables:
        return self.tables_of(*as_columns(points), self.features)

    def sites_at(self, points: Array, normals: Array | None = None) -> Sites:
        ones = np.ones(len(points))
        return Sites(points, ones / len(points), ones, self.tables_at(points), 0.0, normals)

    def rim(self, *parts: str) -> Sites:
        """Points on these parts of the boundary: new ones at each call."""
        points, normals = np.hsplit(boundary_points(self.cell, *parts, normals=True), 2)
        return self.sites_at(points, normals).in_basis(self.basis)

    def fresh(self, count: int, rng: np.random.Generator) -> Sites:
        count = min(count, self.basis.shape[1])
        return self.sites_at(even_points(self.cell._replace(rng=rng), count)).in_basis(self.basis)
