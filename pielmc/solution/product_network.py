"""A solved network whose features are products, with its weights kept factored.

Multiplied out into one weight a product of cosines, they would lose every digit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pielmc.compiler.activations import Orders
from pielmc.harness.arrays import Array
from pielmc.harness.factors.kronecker import at_scattered_points
from pielmc.harness.threads import in_blocks
from pielmc.solution.factor_bases import FactorBasis, LineBasis
from pielmc.solution.network import Network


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
