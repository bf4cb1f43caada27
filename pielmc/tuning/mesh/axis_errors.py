"""How much of a factored solution each axis fails to resolve, and where along the axis."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.product_problem import LEAST_FIELD_SHARE
from pielmc.solution.factor_bases import LineBasis
from pielmc.solution.product_network import ProductNetwork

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


def axis_error(
    network: ProductNetwork, factor: int, index: int, degree: int, units: Array
) -> AxisError:
    """On one piece of a factor that lies along one axis, if all its pieces were as bad."""
    piece = network.factors[factor][index]
    assert isinstance(piece, LineBasis)
    count = POINTS_A_DEGREE * degree
    angles = np.pi * (np.arange(count) + 0.5) / count
    xi = -np.cos(angles)

    chart = piece.chart()
    x = chart.inverse(xi)
    shares = np.sin(angles) / chart.derivatives(x)[1]
    root_shares = np.sqrt(shares / shares.sum())

    # The bases are orthonormal, so weights stand for values.
    weights = np.moveaxis(network.weights, factor + 1, 1)
    weights = weights.reshape(*weights.shape[:2], -1)
    sizes = np.linalg.norm(weights, axis=(1, 2)) / units
    sizes = np.maximum(sizes, LEAST_FIELD_SHARE * sizes.max()) * units + TINY_DIVISOR

    own = weights[:, network.spans(factor)[index]] / sizes[:, None, None]
    values = np.hstack(list(root_shares[:, None] * piece.rows(x[:, None], (0,)) @ own))
    polynomials, _ = np.linalg.qr(root_shares[:, None] * legvander(xi, degree))

    def left_by(share: float) -> Array:
        kept = polynomials[:, : round(share * degree)]
        return np.sum((values - kept @ (kept.T @ values)) ** 2, axis=1)

    return AxisError(x, left_by(LOWER_SHARE), left_by(UPPER_SHARE))
