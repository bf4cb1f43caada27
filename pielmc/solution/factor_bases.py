"""The basis of one piece of a factor as plain numbers, and its derivatives of any order."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders
from pielmc.compiler.printing import to_function
from pielmc.families import PHASE
from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.powers import PowersAtPoints
from pielmc.solution.network import derivative_rows


@dataclass(frozen=True, eq=False)
class FactorBasis:
    axes: tuple[int, ...]
    box: Array  # a row for each of those
    features: Features
    basis: Array  # a column for each combination of the features

    def rows(self, points: Array, orders: Orders) -> Array:
        """A derivative of the basis, at points and with orders along its own axes."""
        return self.feature_rows(points, orders) @ self.basis

    def feature_rows(self, points: Array, orders: Orders) -> Array:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class LineBasis(FactorBasis):
    """Its cosines are of its chart."""

    foci: tuple[tuple[float, float], ...]

    def chart(self, order: int = 1) -> Chart:
        return chart_of(self.box[0], self.foci, order)

    def feature_rows(self, points: Array, orders: Orders) -> Array:
        (order,) = orders
        xi, *slopes = self.chart(order).derivatives(points)
        z = self.features.phase(xi)
        return _charted(order)(z, self.features.k[0], *slopes[:order])


class LayerFeatures(NamedTuple):
    wall: Wall
    width: float
    features: Features  # of the coordinates, and then of the depth's chart

    def rows(self, points: Array, orders: Orders) -> Array:
        v = as_columns(points)
        depth = self.wall.depth(points)[:, None]
        xi, *slopes = _focus_term(max(sum(orders), 1), depth, 0, self.width)

        of_depth, derivative = _at_a_wall(orders)
        depths = [self.wall.derivative(own, *v) for own in of_depth]
        z = self.features.phase(*v, xi)
        return derivative(z, *self.features.k, *slopes[: sum(orders)], *depths)


@dataclass(frozen=True, eq=False)
class ShapeBasis(FactorBasis):
    """Its features are its cosines, then the parts of its powers, then those of each layer."""

    powers: Array
    layers: tuple[LayerFeatures, ...]

    def feature_rows(self, points: Array, orders: Orders) -> Array:
        blocks = [derivative_rows("box", self.features, points, orders)]
        if len(self.powers):
            blocks.append(PowersAtPoints(self.powers, *as_columns(points)).derivative(*orders))
        blocks += [layer.rows(points, orders) for layer in self.layers]
        return np.hstack(blocks)


def chart_of(ends: Array, foci: tuple[tuple[float, float], ...], order: int = 1) -> Chart:
    """With its derivatives up to this order."""
    return Chart(partial(_focus_term, max(order, 1)), ends.tolist(), foci)


def _focus_term(order: int, x: Array, centre: float, width: float) -> list[Array]:
    return _stretch(order)(x - centre, width)


@cache
def _stretch(order: int) -> Any:
    return to_function(list(charts.stretch_derivatives(order)), [charts.OFFSET, charts.WIDTH])


@cache
def _charted(order: int) -> Any:
    slopes = map(charts.chart_symbol, range(1, order + 1))
    return to_function(charts.charted_derivative(order), [PHASE, charts.FREQUENCY, *slopes])


@cache
def _at_a_wall(orders: Orders) -> tuple[list[Orders], Any]:
    """Which derivatives of the depth a derivative of a feature needs, and a function of them."""
    derivative = charts.wall_derivative(orders)
    of_depth = charts.depth_orders(derivative)
    arguments = [
        PHASE,
        *map(charts.frequency_symbol, range(len(orders))),
        charts.FREQUENCY,
        *map(charts.chart_symbol, range(1, sum(orders) + 1)),
        *map(charts.depth_symbol, of_depth),
    ]
    return of_depth, to_function(derivative, arguments)
