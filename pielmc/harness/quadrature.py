"""Integrals between limits that may differ from row to row."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from pielmc.harness.arrays import Array

EndOfIntegral = Array | float


@cache
def gauss_rule(nodes: int) -> tuple[Array, Array]:
    """The Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def integrate(integrand: Callable, low: EndOfIntegral, high: EndOfIntegral, nodes: int) -> Array:
    """The integral of integrand(s) from low to high, by Gauss-Legendre quadrature."""
    width = np.subtract(high, low)
    rule = zip(*gauss_rule(nodes), strict=True)
    return width * sum(weight * integrand(low + width * point) for point, weight in rule)


def flatten_ends(integrand: Callable, low: EndOfIntegral, high: EndOfIntegral) -> Callable:
    """A function on [0, 1] with the same integral, and no singularity at either end.

    It substitutes for s the function of v whose slope is 140 v³ (1 - v)³. That vanishes at both
    ends, which cancels 1/sqrt and tames log.
    """
    width = np.subtract(high, low)

    def flattened(v: float) -> Array:
        gap = width * special.betainc(4, 4, min(v, 1 - v))  # from the nearer end, to keep digits
        s = low + gap if v < 0.5 else high - gap
        with np.errstate(all="ignore"):
            value = 140 * (v * (1 - v)) ** 3 * width * integrand(s)
        return np.where((s == low) | (s == high), 0.0, value)

    return flattened


def integrate_flattened(
    integrand: Callable, low: EndOfIntegral, high: EndOfIntegral, nodes: int
) -> Array:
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
    integrand: Callable,
    low: EndOfIntegral,
    high: EndOfIntegral,
    nodes: int,
    at_low: float,
    at_high: float,
) -> Array:
    """Like `integrate`, for a smooth function times (s - low)**at_low * (high - s)**at_high."""
    width = np.subtract(high, low)
    total = np.zeros(())
    for point, weight in zip(*jacobi_rule(nodes, at_low, at_high), strict=True):
        s = low + width * point
        with np.errstate(all="ignore"):
            # The powers of s as it was rounded, so that they cancel exactly those in the integrand.
            powers = ((s - low) / width) ** at_low * ((high - s) / width) ** at_high
            term = weight / powers * integrand(s)
            total = total + np.where((s == low) | (s == high), 0.0, term)
    return width * total


SIZING_NODES = 32  # enough for an integral's order of magnitude
# An integral diverges, as that of 1/s does, if a strip at an end holds a large share of it.
END_STRIP = 1e-3
LARGEST_END_SHARE = 1 / 50
# Relative errors. The adaptive rule's own estimate is often far above its true error.
QUADRATURE_GOAL = 1e-12
QUADRATURE_ACCEPTED = 1e-7
MOST_SUBINTERVALS = 500  # room to bisect toward a dozen kinks


def known_integral(integrand: Callable, low: EndOfIntegral, high: EndOfIntegral) -> Array:
    """The integral of a known function, by adaptive quadrature. NaN if that does not converge."""
    from scipy.integrate import quad_vec

    flattened = flatten_ends(integrand, low, high)
    sizes = integrate(lambda v: np.abs(flattened(v)), 0.0, 1.0, SIZING_NODES)
    if not np.size(sizes):
        return sizes
    size = np.max(sizes, initial=np.finfo(float).tiny / QUADRATURE_GOAL)

    near_ends = np.abs([flattened(END_STRIP), flattened(1 - END_STRIP)])
    if not END_STRIP * np.max(near_ends, initial=0) < LARGEST_END_SHARE * size < np.inf:
        return flattened(0.5) * np.nan

    goals = QUADRATURE_GOAL * size, QUADRATURE_GOAL
    value, error = quad_vec(flattened, 0, 1, *goals, norm="max", limit=MOST_SUBINTERVALS)
    if error <= QUADRATURE_ACCEPTED * max(size, np.max(np.abs(value))):
        return value
    return value * np.nan
