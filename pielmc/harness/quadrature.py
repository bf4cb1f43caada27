"""Integrals between limits that may differ from row to row."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from pielmc.harness.arrays import Array


@cache
def gauss_rule(nodes: int) -> tuple[Array, Array]:
    """The Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def integrate(integrand: Callable, low: Any, high: Any, nodes: int) -> Any:
    """The integral of integrand(s) from low to high, by Gauss-Legendre quadrature."""
    width = np.subtract(high, low)
    return width * sum(
        weight * integrand(low + width * point)
        for point, weight in zip(*gauss_rule(nodes), strict=True)
    )


def flatten_ends(integrand: Callable, low: Any, high: Any) -> Callable:
    """A function on [0, 1] with the same integral, and no singularity at either end."""
    width = np.subtract(high, low)

    def flattened(v: float) -> Array:
        # ds/dv vanishes to third order at both ends, which cancels 1/sqrt and tames log.
        gap = width * special.betainc(4, 4, min(v, 1 - v))
        s = low + gap if v < 0.5 else high - gap
        with np.errstate(all="ignore"):
            value = 140 * (v * (1 - v)) ** 3 * width * integrand(s)
        return np.where((s == low) | (s == high), 0.0, value)

    return flattened


def integrate_flattened(integrand: Callable, low: Any, high: Any, nodes: int) -> Any:
    """Like `integrate`, for an integrand with a mild infinity at a limit, as log(t - s) has."""
    return integrate(flatten_ends(integrand, low, high), 0.0, 1.0, nodes)


@cache
def jacobi_rule(nodes: int, at_low: float, at_high: float) -> tuple[Array, Array]:
    """The Gauss points and weights on [0, 1] for the weight v**at_low * (1 - v)**at_high."""
    if min(at_low, at_high) <= -1:
        raise FloatingPointError("an integral diverges: its kernel has a power of -1 or below")
    with np.errstate(all="ignore"):
        points, weights = special.roots_jacobi(nodes, at_high, at_low)
    return (points + 1) / 2, weights / 2 ** (1 + at_low + at_high)


def integrate_singular(
    integrand: Callable, low: Any, high: Any, nodes: int, at_low: float, at_high: float
) -> Any:
    """Like `integrate`, for a smooth function times (s - low)**at_low * (high - s)**at_high."""
    width, total = np.subtract(high, low), np.zeros(())
    for point, weight in zip(*jacobi_rule(nodes, at_low, at_high), strict=True):
        s = low + width * point
        with np.errstate(all="ignore"):
            # The powers of s as it was rounded, so that they cancel exactly those in the integrand.
            powers = ((s - low) / width) ** at_low * ((high - s) / width) ** at_high
            total = total + np.where((s == low) | (s == high), 0.0, weight / powers * integrand(s))
    return width * total


def known_integral(integrand: Callable, low: Any, high: Any) -> Array:
    """The integral of a known function, by adaptive quadrature. NaN if that does not converge."""
    from scipy.integrate import quad_vec

    flattened = flatten_ends(integrand, low, high)
    size = np.max(integrate(lambda v: np.abs(flattened(v)), 0.0, 1.0, 32), initial=1e-290)
    near_ends = 1e-3 * np.max(np.abs([flattened(1e-3), flattened(1 - 1e-3)]), initial=0)
    if not near_ends < size / 50 < np.inf:  # it diverges, as that of 1/s does
        return flattened(0.5) * np.nan
    value, error = quad_vec(flattened, 0, 1, 1e-12 * size, 1e-12, norm="max", limit=500)
    return value if error <= 1e-7 * max(size, np.max(np.abs(value))) else value * np.nan
