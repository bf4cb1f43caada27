"""A solved network whose features are products, with its weights kept factored.

Multiplied out into one weight a product of cosines, they would lose every digit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders
from pielmc.compiler.printing import to_function
from pielmc.families import PHASE
from pielmc.harness.arrays import Array, as_columns, in_blocks
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.kronecker import at_scattered_points
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.powers import PowersAtPoints
from pielmc.solution.network import Network, derivative_rows

# The basis of one piece of a factor as plain numbers, and its derivatives of any order.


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


# A solved network whose features are products, with its weights kept factored.


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductNetwork(Network):
    """Each factor has one or more pieces. A patch is a product of pieces, one from each."""

    factors: tuple[tuple[FactorBasis, ...], ...]
    weights: Array  # by field, then by each factor's basis: those of its pieces in turn

    @property
    def modes(self) -> int:
        return 1

    @property
    def neurons(self) -> Array:
        return np.array([self.weights[0][spans].size for _, spans in self._patches])

    def spans(self, factor: int) -> list[slice]:
        """Where each piece's weights lie along that factor."""
        ends = np.cumsum([0, *(piece.basis.shape[1] for piece in self.factors[factor])])
        return list(map(slice, ends[:-1], ends[1:]))

    def line_pieces(self, axis: int) -> list[LineBasis]:
        """No piece, if the axis is one of a shape's."""
        pieces = (piece for factor in self.factors for piece in factor)
        return [piece for piece in pieces if isinstance(piece, LineBasis) and piece.axes == (axis,)]

    @cached_property
    def _patches(self) -> list[tuple[tuple[FactorBasis, ...], tuple[slice, ...]]]:
        spans = product(*map(self.spans, range(len(self.factors))))
        return list(zip(product(*self.factors), spans, strict=True))

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        orders = orders or (0,) * len(self.coordinates)
        (first, *others), spans = self._patches[patch]
        found = np.empty((len(self.fields), 1, len(points)))

        # One factor's basis can be multiplied out with no loss, and the first may be the largest.
        weights = [np.tensordot(first.basis, field[spans], 1) for field in self.weights]

        def fill(block: slice) -> None:
            rows = [_rows_at(first.feature_rows, first.axes, points[block], orders)]
            rows += [_rows_at(each.rows, each.axes, points[block], orders) for each in others]
            found[:, 0, block] = [at_scattered_points(rows, field) for field in weights]

        if len(points):
            in_blocks(fill, len(points), max(weights[0][0].size, *weights[0].shape))
        return found


def _rows_at(
    rows: Callable[[Array, Orders], Array], axes: tuple[int, ...], points: Array, orders: Orders
) -> Array:
    """Of one factor. On a grid, or in a nested rule, a line's few places come again and again."""
    own = tuple(orders[axis] for axis in axes)
    if len(axes) > 1:
        return rows(points[:, axes], own)
    places, repeats = np.unique(points[:, axes[0]], return_inverse=True)
    return rows(places[:, None], own)[repeats]


def boxes_of(factors: tuple[tuple[FactorBasis, ...], ...]) -> Array:
    """Of the patches, in their order."""
    order = np.argsort([axis for pieces in factors for axis in pieces[0].axes])
    return np.array([np.vstack([piece.box for piece in own])[order] for own in product(*factors)])
