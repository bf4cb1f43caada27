"""Many integrals at once, by Gauss's rule on panels that are split where it falls short."""

from collections.abc import Callable, Sequence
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
ROOT_STEPS = 8  # of the secant rule, which give a smooth level's zero to rounding
SAG_CAUTION = 2  # a parabola rises by a quarter of its sag above its best point, and a kink by all

# Given the owner and the place of each point, it has three rows: the value, its size, its error.
# Any further row is a level: the integrand switches where that rises through zero.
Integrand = Callable[[Array, Array], Array]
SUMMED_ROWS = 3
Levels = Callable[..., Sequence[Array]]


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


def with_sizes(values: Array, levels: Sequence[Array] = ()) -> Array:
    """Exact values, as the rows of an integrand. A level may be crossed either way."""
    both_ways = [way * level + np.zeros(values.shape) for level in levels for way in (1, -1)]
    return np.array([values, np.abs(values), np.zeros(values.shape), *both_ways])


def by_owner(owners: Array, rows: Array, count: int) -> Array:
    """A column for each owner: the sums of its summed rows, and the highest of each level."""
    found = np.zeros((count, len(rows)))
    found[:, SUMMED_ROWS:] = -np.inf
    np.add.at(found[:, :SUMMED_ROWS], owners, rows[:SUMMED_ROWS].T)
    np.fmax.at(found[:, SUMMED_ROWS:], owners, rows[SUMMED_ROWS:].T)
    return found.T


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


def may_hide_a_crossing(levels: Array, points: Array) -> Array:
    """For each panel: whether a level peaks below zero, but so near it that it may pass unseen."""
    order = np.argsort(points)
    x, heights = points[order], levels[..., order]
    with np.errstate(invalid="ignore"):  # a line that misses the domain has no level
        slopes = np.diff(heights) / np.diff(x)
        widths = x[2:] - x[:-2]
        bends = np.diff(slopes) / widths  # of the parabola through each three neighbours
        rises_first = slopes[..., :-1] - bends * np.diff(x)[:-1] > 0
        falls_last = slopes[..., 1:] + bends * np.diff(x)[1:] < 0
        sags = -bends * (widths / 2) ** 2

    best = np.maximum.reduce([heights[..., :-2], heights[..., 1:-1], heights[..., 2:]])
    is_near = (best < 0) & (-best < SAG_CAUTION * sags) & np.isfinite(sags)
    return np.any(rises_first & falls_last & is_near, axis=(0, 2))


def first_crossings(levels: Array, points: Array, at: Callable[[Array, Array], Array]) -> Array:
    """The share of each panel at which a level passes zero, or else its middle.

    `at` gives the levels in some of the panels, each at one share of it.
    """
    order = np.argsort(points)
    x, heights = points[order], levels[..., order]
    is_passed = (heights[..., :-1] < 0) & (heights[..., 1:] > 0) & np.isfinite(heights[..., :-1])
    rows, panels, gaps = np.nonzero(is_passed)
    panels, firsts = np.unique(panels, return_index=True)
    rows, gaps = rows[firsts], gaps[firsts]

    earlier, later = x[gaps], x[gaps + 1]
    before, after = heights[rows, panels, gaps], heights[rows, panels, gaps + 1]
    for _ in range(ROOT_STEPS if len(panels) else 0):
        with np.errstate(all="ignore"):
            step = np.nan_to_num(after * (later - earlier) / (after - before), posinf=0, neginf=0)
        earlier, later = later, (later - step).clip(x[gaps], x[gaps + 1])
        before, after = after, at(panels, later)[rows, np.arange(len(panels))]

    shares = np.full(levels.shape[1], 0.5)
    is_found = np.abs(later - earlier) < END_PROBE**2  # else it might lie just beyond a probe
    shares[panels] = np.where(is_found, later, (x[gaps] + x[gaps + 1]) / 2)
    return shares


def adaptive_integrals(
    integrand: Integrand,
    spans: Spans,
    floors: Array,
    accuracy: float,
    effort: Effort,
    eased: bool = False,
) -> Array:
    """A column for each owner: the integral, that of its size, its error, and its highest levels.

    The error aims at `accuracy` times the size, or times the owner's floor if that is larger.
    `eased` points crowd toward the ends of each span, which takes away a square root there.
    """
    points, weights, _ = panel_rule(effort.nodes)
    done: list[Array] = []
    done_owners: list[Array] = []
    done_sizes = np.zeros(len(floors))

    # A panel is the part of a span from `start` on, as shares of it.
    start = np.zeros((len(spans.owner), 1))
    length = np.ones(start.shape)

    def levels_at(panels: Array, shares: Array) -> Array:
        own = Spans(*(column[panels] for column in spans))
        x, _ = places_in(own, start[panels] + length[panels] * shares[:, None], eased)
        return integrand(own.owner, x.ravel())[SUMMED_ROWS:]

    while len(start) or not done:
        x, slopes = places_in(spans, start + length * points, eased)
        rows = integrand(np.repeat(spans.owner, len(points)), x.ravel())
        terms, levels = np.split(rows.reshape(len(rows), *x.shape), [SUMMED_ROWS])
        terms = terms * slopes * length
        effort.points_left -= x.size

        found = terms[..., : effort.nodes] @ weights
        found[1:] = np.abs(found[1:])
        errors = panel_errors(terms[0], found[1], effort.nodes)
        sizes = np.maximum(done_sizes + np.bincount(spans.owner, found[1], len(floors)), floors)

        is_short = errors > accuracy * sizes[spans.owner]
        if len(levels):
            is_short |= may_hide_a_crossing(levels, points) & (length[:, 0] > accuracy)
        narrowest = NARROWEST_PANEL * np.abs([spans.low, spans.high]).max(axis=0)
        is_short &= np.ptp(x, axis=1) > narrowest
        is_short &= effort.points_left > 0

        found[2] += errors
        done_owners.append(spans.owner[~is_short])
        done.append(np.vstack([found, np.fmax.reduce(levels, axis=2)])[:, ~is_short])
        done_sizes += np.bincount(done_owners[-1], done[-1][1], len(floors))

        spans = Spans(*(column[is_short] for column in spans))
        start, length = start[is_short], length[is_short]
        first = length * first_crossings(levels[:, is_short], points, levels_at)[:, None]
        spans = Spans(*(np.tile(column, 2) for column in spans))
        start, length = np.vstack([start, start + first]), np.vstack([first, length - first])
    return by_owner(np.concatenate(done_owners), np.hstack(done), len(floors))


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


def no_levels(*columns: Array) -> Sequence[Array]:
    return ()


def integral_along(
    function: Callable[..., Array],
    low: Array,
    high: Array,
    outer: list[Array],
    accuracy: float,
    levels: Levels = no_levels,
) -> Array:
    """Of function(s, *outer) over s. The limits and the outer values broadcast together.

    `levels` takes the same arguments. The function switches where one of them is zero.
    """
    low, high, *outer = np.broadcast_arrays(low, high, *outer)
    columns = [np.ravel(column) for column in outer]

    def integrand(owner: Array, s: Array) -> Array:
        given = [s, *(column[owner] for column in columns)]
        return with_sizes(function(*given) + 0 * s, levels(*given))

    spans = Spans(np.arange(low.size), low.ravel() + 0.0, high.ravel() + 0.0)
    effort = Effort(NODES_ON_A_LINE, MOST_POINTS_ON_LINES)
    sums = adaptive_integrals(integrand, spans, np.zeros(low.size), accuracy, effort)
    return sums[0].reshape(low.shape)
