"""A factor along one axis."""

from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import roots_legendre

from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.factor import FeatureTables, Sites, Tables, combined, orthonormal_basis
from pielmc.harness.features.cosines import Features, paired

CHART_RANGE = np.array([[-1.0, 1.0]])
# cos(k ξ) holds polynomials a little past degree k, so the band stops short of the degree by a
# reserve.
# At low degrees it keeps this share, and the features then span nearly what polynomials do.
LEAST_LINE_BAND = 0.15
FREQUENCY_SHIFT = (0.3, 0.7)  # in steps, at random. Near a half, k and -k stay evenly spaced.
# Gauss's rule with this many points a degree integrates the product of any two features.
POINTS_A_DEGREE = 1.2
SPARE_POINTS = 4


class LineFactor:
    """Cosines of the chart's ξ. `tables_of(x, features, chart)` differentiates them along x.

    The chart covers this `share` of the axis.
    """

    def __init__(
        self,
        axis: int,
        chart: Chart,
        degree: int,
        tables_of: FeatureTables,
        rng: np.random.Generator,
        *,
        reserve: float,
        grading: float,
        share: float = 1.0,
    ) -> None:
        self.axes: tuple[int, ...] = (axis,)
        self.chart = chart
        self.grading = grading
        self.share = share
        self.tables_of = tables_of
        self.features = self.draw(degree, reserve, rng)
        self.frequencies = np.array([degree / np.ptp(chart.ends)])

        xi, shares = self.quadrature(degree)
        points = self.sites_at(xi, shares)
        self.basis = self.combine(points, degree)
        self.inside = points.in_basis(self.basis)

    @property
    def pieces(self) -> list["LineFactor"]:
        """Nothing cuts it."""
        return [self]

    def draw(self, degree: int, reserve: float, rng: np.random.Generator) -> Features:
        """Twice as many as are needed, so that the best combinations have small weights."""
        band = max(degree - reserve * np.cbrt(degree), LEAST_LINE_BAND * degree)
        k = band * (np.arange(degree)[:, None] + rng.uniform(*FREQUENCY_SHIFT)) / degree
        return paired(k, CHART_RANGE, 2 * degree)

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Gauss's rule in ξ, on each side of every focus, since the data may jump there."""
        centres = np.array([centre for centre, _ in self.chart.foci])
        inner = centres[(self.chart.ends[0] < centres) & (centres < self.chart.ends[1])]
        cuts = np.unique([-1, *self.chart.derivatives(inner)[0], 1])

        nodes = []
        weights = []
        for low, high in pairwise(cuts):
            # An inner piece needs points by its length, and one at an end by that end's crowding.
            share = max((np.arccos(low) - np.arccos(high)) / np.pi, (high - low) / 2)
            count = round(POINTS_A_DEGREE * share * degree) + SPARE_POINTS * min(len(cuts) - 1, 2)
            unit_nodes, unit_weights = roots_legendre(count)
            nodes.append((low + high + (high - low) * unit_nodes) / 2)
            weights.append((high - low) / 4 * unit_weights)
        return np.concatenate(nodes), np.concatenate(weights)

    def combine(self, sites: Sites, degree: int) -> Array:
        """The best combinations along ξ, made orthonormal in the norm of the solve."""
        slopes = self.chart.derivatives(sites.points[:, 0])[1]
        along_xi = np.sqrt(sites.shares * slopes)[:, None] * sites.values
        best = orthonormal_basis(along_xi, degree)
        triangle = np.linalg.qr(sites.row_weights[:, None] * (sites.values @ best), mode="r")
        return solve_triangular(triangle, best.T, trans="T").T

    def values_at(self, points: Array) -> Array:
        return self.tables_of(points, self.features, self.chart)[0,] @ self.basis

    def tables_at(self, points: Array) -> Tables:
        return combined(self.tables_of(points, self.features, self.chart), self.basis)

    def sites_at(self, xi: Array, shares_of_xi: Array) -> Sites:
        x = self.chart.inverse(xi)
        shares = 2 * shares_of_xi / (self.chart.derivatives(x)[1] * np.ptp(self.chart.ends))
        spacing = self.share * self.chart.spacing(x)
        tables = self.tables_of(x[:, None], self.features, self.chart)
        return Sites(self.axes, x[:, None], self.share * shares, spacing, tables, self.grading)

    def end(self, side: int) -> Sites:
        """Its low end for side 0, and its high end for side 1."""
        point = self.chart.ends[[side], None]
        normal = np.array([[2.0 * side - 1]])
        one = np.ones(1)
        return Sites(self.axes, point, one, one, self.tables_at(point), self.grading, normal)

    def fresh(self, count: int, rng: np.random.Generator) -> Sites:
        """One at random in each of `count` steps, which shrink toward the ends."""
        count = min(count, len(self.inside.points))
        angles = np.pi * (np.arange(count) + rng.random(count)) / count
        shares = -np.diff(np.cos(np.linspace(0, np.pi, count + 1))) / 2
        return self.sites_at(-np.cos(angles), shares).in_basis(self.basis)


class PeriodicFactor(LineFactor):
    """Whole numbers of waves, which need no condition at the ends. Its chart has no foci."""

    def draw(self, degree: int, reserve: float, rng: np.random.Generator) -> Features:
        waves = degree // 2 + 1
        return paired(np.pi * np.arange(waves)[:, None], CHART_RANGE, 2 * waves)

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        count = round(POINTS_A_DEGREE * degree) + SPARE_POINTS
        return np.linspace(-1, 1, count, endpoint=False) + 1 / count, np.full(count, 1 / count)

    def combine(self, sites: Sites, degree: int) -> Array:
        return orthonormal_basis(sites.row_weights[:, None] * sites.values, degree + 1)
