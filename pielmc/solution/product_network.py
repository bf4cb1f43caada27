"""A solved network whose features are products, with its weights kept factored.

Multiplied out into one weight a product of cosines, they would lose every digit.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders
from pielmc.compiler.printing import to_function
from pielmc.families import PHASE
from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.kronecker import at_scattered_points
from pielmc.harness.features.cosines import Features
from pielmc.harness.threads import in_blocks
from pielmc.solution.network import Network, derivative_rows


@dataclass(frozen=True, eq=False)
class FactorBasis:
    """Combinations of features.

    Along one axis they are of its chart; over a shape there is none.
    """

    axes: tuple[int, ...]
    features: Features
    basis: Array
    foci: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductNetwork(Network):
    factors: tuple[FactorBasis, ...]
    weights: Array  # by field, then by each factor's basis

    @property
    def modes(self) -> int:
        return 1

    @property
    def neurons(self) -> Array:
        return np.array([self.weights[0].size])

    def chart_of(self, factor: FactorBasis, order: int = 1) -> Chart:
        """Of a factor along one axis, with its derivatives up to this order."""
        (axis,) = factor.axes
        return Chart(partial(_focus_term, max(order, 1)), self.boxes[0, axis], factor.foci)

    def rows(self, factor: FactorBasis, points: Array, orders: Orders) -> Array:
        """A derivative of the factor's basis, at points and with orders along its own axes."""
        if len(factor.axes) > 1:
            return derivative_rows(self.family, factor.features, points, orders) @ factor.basis

        (order,) = orders
        xi, *slopes = self.chart_of(factor, order).derivatives(points)
        z = factor.features.phase(xi)
        return _charted(order)(z, factor.features.k[0], *slopes[:order]) @ factor.basis

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        orders = orders or (0,) * len(self.coordinates)
        found = np.empty((len(self.fields), 1, len(points)))

        def fill(block: slice) -> None:
            rows = [
                self.rows(factor, points[block, factor.axes], tuple(orders[a] for a in factor.axes))
                for factor in self.factors
            ]
            found[:, 0, block] = [at_scattered_points(rows, field) for field in self.weights]

        if len(points):
            in_blocks(fill, len(points), max(self.weights[0, 0].size, *self.weights.shape))
        return found


def _focus_term(order: int, x: Array, centre: float, width: float) -> list[Array]:
    return _stretch(order)(x - centre, width)


@cache
def _stretch(order: int) -> Any:
    return to_function(list(charts.stretch_derivatives(order)), [charts.OFFSET, charts.WIDTH])


@cache
def _charted(order: int) -> Any:
    slopes = map(charts.chart_symbol, range(1, order + 1))
    return to_function(charts.charted_derivative(order), [PHASE, charts.FREQUENCY, *slopes])
