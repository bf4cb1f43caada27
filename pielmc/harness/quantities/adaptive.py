"""Many integrals at once, by Gauss's rule on panels that are halved where it falls short."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.quadrature import gauss_rule

# Gauss's points keep off a panel's ends, so a probe this near to each looks for a jump beyond them.
END_PROBE = 1e-6
NARROWEST_PANEL = 1e-11  # of the coordinate's size; in less, points would round onto an end
# The rule is exact to twice the degree of the last coefficient, so its error is far below that.
TAIL_CAUTION = 10

# Given the owner and the place of each point, it has three rows: the value, its size, its error.
Integrand = Callable[[Array, Array], Array]


class Spans(NamedTuple):
    """Intervals, each of which adds to the integral of its owner."""

    owner: Array
    low: Array
    high: Array


@dataclass
class Effort:
    """How hard to try. Nested integrals share one, and so share its points."""

    nodes: int
    points_left: float


def with_sizes(values: Array) -> Array:
    """Exact values, as the three rows of an integrand."""
    return np.array([values, np.abs(values), np.zeros(values.shape)])


@cache
def panel_rule(nodes: int) -> tuple[Array, Array, Array]:
    """Its points and then its probes; its weights; and what takes values to Legendre's series."""
    points, weights = gauss_rule(nodes)
    to_series = legvander(2 * points - 1, nodes - 1) * weights[:, None] * (2 * np.arange(nodes) + 1)
    return np.append(points, [END_PROBE, 1 - END_PROBE]), weights, to_series


def panel_errors(values: Array, sizes: Array, nodes: int) -> Array:
    """Of each row's mean: from its last two coefficients, and from what its probes differ by."""
    points, _, to_series = panel_rule(nodes)
    series = values[:, :nodes] @ to_series
    tails = np.abs(series[:, -2:]).sum(axis=1)

    foretold = series @ legvander(2 * points[nodes:] - 1, nodes - 1).T
    surprises = np.abs(np.nan_to_num(values[:, nodes:] - foretold, posinf=0, neginf=0)).sum(axis=1)
    beyond = points[0] * np.where(surprises > TAIL_CAUTION * tails, surprises, 0)
    return tails * np.minimum(TAIL_CAUTION * np.sqrt(tails / (sizes + TINY_DIVISOR)), 1) + beyond


def adaptive_integrals(
    integrand: Integrand,
    spans: Spans,
    floors: Array,
    accuracy: float,
    effort: Effort,
    eased: bool = False,
) -> Array:
    """Three rows, with a column for each owner: the integral, that of its size, and its error.

    The error aims at `accuracy` times the size, or times the owner's floor if that is larger.
    `eased` points crowd toward the ends of each span, which takes away a square root there.
    """
    points, weights, _ = panel_rule(effort.nodes)
    sums = np.zeros((3, len(floors)))

    # A panel is the part of a span from `start` on, as shares of it. All are equally long.
    start = np.zeros(len(spans.owner))
    length = 1.0
    while len(start):
        x, slopes = places_in(spans, start[:, None] + length * points, eased)
        terms = integrand(np.repeat(spans.owner, len(points)), x.ravel()).reshape(3, *x.shape)
        terms = terms * slopes * length
        effort.points_left -= x.size

        found = terms[..., : effort.nodes] @ weights
        found[1:] = np.abs(found[1:])
        errors = panel_errors(terms[0], found[1], effort.nodes)
        sizes = np.maximum(sums[1] + np.bincount(spans.owner, found[1], len(floors)), floors)

        is_short = errors > accuracy * sizes[spans.owner]
        narrowest = NARROWEST_PANEL * np.abs([spans.low, spans.high]).max(axis=0)
        is_short &= np.ptp(x, axis=1) > narrowest
        is_short &= effort.points_left > 0
        found[2] += errors
        np.add.at(sums.T, spans.owner[~is_short], found.T[~is_short])

        length /= 2
        spans = Spans(*(np.tile(column[is_short], 2) for column in spans))
        start = np.append(start[is_short], start[is_short] + length)
    return sums


def places_in(spans: Spans, shares: Array, eased: bool) -> tuple[Array, Array]:
    """For a row of shares in each span: the places, and their derivatives by the share."""
    low = spans.low[:, None]
    widths = (spans.high - spans.low)[:, None]
    if not eased:
        return low + widths * shares, widths
    angles = np.pi * shares
    return low + widths * np.sin(angles / 2) ** 2, widths * np.pi / 2 * np.sin(angles)


NODES_ON_A_LINE = 16
MOST_POINTS_ON_LINES = 1e6


def integral_along(
    function: Callable[..., Array], low: Array, high: Array, outer: list[Array], accuracy: float
) -> Array:
    """Of function(s, *outer) over s. The limits and the outer values broadcast together."""
    low, high, *outer = np.broadcast_arrays(low, high, *outer)
    columns = [np.ravel(column) for column in outer]

    def integrand(owner: Array, s: Array) -> Array:
        return with_sizes(function(s, *(column[owner] for column in columns)) + 0 * s)

    spans = Spans(np.arange(low.size), low.ravel() + 0.0, high.ravel() + 0.0)
    effort = Effort(NODES_ON_A_LINE, MOST_POINTS_ON_LINES)
    sums = adaptive_integrals(integrand, spans, np.zeros(low.size), accuracy, effort)
    return sums[0].reshape(low.shape)
