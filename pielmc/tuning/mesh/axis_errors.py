"""How much of a factored solution each axis fails to resolve, and where along the axis."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.product_problem import LEAST_FIELD_SHARE
from pielmc.solution.product_network import FactorBasis, ProductNetwork

# What polynomials of these shares of the degree leave of the solution shows how fast that falls.
LOWER_SHARE = 0.5
UPPER_SHARE = 0.75
POINTS_A_DEGREE = 2


class AxisError(NamedTuple):
    """The squares of what is left at points along an axis. They add up to a relative error's."""

    x: Array
    lower: Array
    upper: Array

    def part(self, where: Array) -> tuple[float, float]:
        """The error that is left there at the upper degree, and its ratio to that at the lower."""
        upper = np.sqrt(self.upper[where].sum())
        return float(upper), float(upper / (np.sqrt(self.lower[where].sum()) + TINY_DIVISOR))


def axis_error(network: ProductNetwork, index: int, degree: int, units: Array) -> AxisError:
    """For the factor of this index, which lies along one axis."""
    factor = network.factors[index]
    count = POINTS_A_DEGREE * degree
    angles = np.pi * (np.arange(count) + 0.5) / count
    xi = -np.cos(angles)
    x, root_shares = _points(network, factor, xi, np.sin(angles))

    # The other factors' bases are orthonormal, so their weights stand for their values.
    weights = np.moveaxis(network.weights, index + 1, 1).reshape(
        len(units), len(factor.basis.T), -1
    )
    values = root_shares[:, None] * network.rows(factor, x[:, None], (0,)) @ weights
    sizes = np.linalg.norm(values, axis=(1, 2)) / units
    sizes = np.maximum(sizes, LEAST_FIELD_SHARE * sizes.max()) * units + TINY_DIVISOR
    values = np.hstack(list(values / sizes[:, None, None]))

    polynomials, _ = np.linalg.qr(root_shares[:, None] * legvander(xi, degree))

    def left_by(share: float) -> Array:
        kept = polynomials[:, : round(share * degree)]
        return np.sum((values - kept @ (kept.T @ values)) ** 2, axis=1)

    return AxisError(x, left_by(LOWER_SHARE), left_by(UPPER_SHARE))


def _points(network: ProductNetwork, factor: FactorBasis, xi: Array, steps: Array) -> tuple:
    chart = network.chart_of(factor)
    x = chart.inverse(xi)
    shares = steps / chart.derivatives(x)[1]
    return x, np.sqrt(shares / shares.sum())
