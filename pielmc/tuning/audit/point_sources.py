"""The balance over a small ball around each point source, or each release at a point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sympy import Add, DiracDelta, Expr, Mul, expand_mul

from pielmc.harness.arrays import Array
from pielmc.language.trees import holds
from pielmc.tuning.audit.balances import Balance, Terms
from pielmc.tuning.audit.calculus import true_row
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.jumps import fluxes_in, product_of
from pielmc.tuning.audit.sampling import Effort, Sample, in_boxes

RADIUS = 1e-7  # of the domain: what else happens in so small a ball is as slight
NEGLECTED = 1e-5  # that, with room for a drift or a reaction a hundred times as fast
MOMENT = 1e-9  # of the span, in which a release has spread but not yet moved or decayed
# A release is summed over shells, from a trillionth of the domain to all of it.
SHELLS, LOG_STEP = 70, 0.4
DIRECTIONS = 48
MOST_SOURCES = 20  # of one equation. With more, some are drawn by lot


def around_sources(
    candidate: Candidate, residual: Expr, even: Sample, effort: Effort
) -> Iterator[Balance]:
    if not holds(residual, DiracDelta):
        return
    parts = (part for part in Add.make_args(residual) if holds(part, DiracDelta))
    terms = [term for part in parts for term in Add.make_args(expand_mul(part.doit(deep=False)))]

    # Several terms may be at one place, as in an expanded (a + b) δ(x) δ(y).
    by_place: dict[tuple, list[Expr]] = {}
    for term in terms:
        deltas = [factor for factor in Mul.make_args(term) if isinstance(factor, DiracDelta)]
        if len(deltas) > 1:
            place, slope = _place_of(candidate, deltas, even.points[:1])
            strength = term.xreplace(dict.fromkeys(deltas, 1)) / slope
            by_place.setdefault(tuple(sorted(place.items())), []).append(strength)

    points = even.points[candidate.rng.permutation(len(even.points))[: effort.replicates]]
    sources = list(by_place.items())
    for index in candidate.rng.permutation(len(sources))[:MOST_SOURCES]:
        pairs, strengths = sources[index]
        yield from _around(candidate, residual, dict(pairs), Add(*strengths), points)


def _place_of(
    candidate: Candidate, deltas: list[DiracDelta], point: Array
) -> tuple[dict[int, float], float]:
    """By axis; and the product of their arguments' slopes."""
    origin = candidate.at_stated(np.zeros(point.shape))
    place, steepness = {}, 1.0
    for delta in deltas:
        slopes = candidate.gradient(origin, delta.args[0])[:, 0]
        axis = int(np.abs(slopes).argmax())
        place[axis] = -float(origin(delta.args[0])[0]) / slopes[axis]
        steepness *= abs(slopes[axis])
    return place, steepness


def _around(
    candidate: Candidate, residual: Expr, place: dict[int, float], strength: Expr, points: Array
) -> Iterator[Balance]:
    """Each of the points gives one replicate the coordinates along which the source is no point."""
    calculus = candidate.at(points)
    centres = np.column_stack([calculus(x) for x in candidate.coordinates])
    centres[:, list(place)] = list(place.values())
    axes = [axis for axis in place if axis < len(candidate.space)]
    size = np.ptp(candidate.solution.extent.box[axes], axis=1).max()
    directions, area = _directions(candidate, axes, len(points))

    if len(axes) == len(place):
        ring = centres[:, None] + RADIUS * size * directions
        through = _flux(candidate, residual, ring, directions)
        net = area * (RADIUS * size) ** (len(axes) - 1) * through.mean(axis=1)
    else:
        net = area * _released(candidate, residual, centres, directions, size, len(axes))

    load = true_row(candidate.at_stated(centres)(strength)) + np.zeros(len(points))
    terms = Terms(net + load, np.abs(net) + np.abs(load), 0 * load.real, NEGLECTED * np.abs(load))
    at_the_source = candidate.at_stated(centres)
    mapped = np.column_stack([true_row(at_the_source(name)) for name in candidate.mapped])
    sample = Sample(mapped, np.ones(len(points)), np.arange(len(points)))
    if candidate.extent.in_box(mapped).all():  # a release may come after the end
        yield Balance("around its point source", sample, terms)


def _directions(candidate: Candidate, axes: list[int], count: int) -> tuple[Array, float]:
    """So many even sets of unit vectors along these axes, and the area of the unit sphere."""
    rng = candidate.rng
    if len(axes) == 1:
        unit, area = np.tile([[-1.0], [1.0]], (count, 1, 1)), 2.0
    elif len(axes) == 2:
        angles = 2 * np.pi * (np.arange(DIRECTIONS) + rng.random((count, 1))) / DIRECTIONS
        unit, area = np.stack([np.cos(angles), np.sin(angles)], axis=-1), 2 * np.pi
    else:
        ranges = np.array([[[-1, 1], [0, 2 * np.pi]]])
        heights, angles = in_boxes(rng, ranges, np.array([DIRECTIONS]), count)[0].T
        radii = np.sqrt(1 - heights**2)
        unit = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
        unit, area = unit.reshape(count, DIRECTIONS, 3), 4 * np.pi
    return unit @ np.eye(len(candidate.box))[axes], area


def _flux(candidate: Candidate, residual: Expr, points: Array, normals: Array) -> Array:
    """Along the normals. Both have their coordinates along the last axis."""
    rows = points.reshape(-1, points.shape[-1])
    calculus = candidate.at_stated(rows)
    components = np.broadcast_to(normals, points.shape).reshape(rows.shape).T
    total: Any = np.zeros(len(rows))
    for flux in fluxes_in(candidate, residual):
        if (normal := components[candidate.coordinates.index(flux.axis)]).any():
            value = true_row(calculus(flux.operand, flux.along))
            total = total + normal * product_of(calculus, flux.factors) * value
    return total.reshape(points.shape[:-1])


def _released(
    candidate: Candidate, residual: Expr, centres: Array, directions: Array, size: float, axes: int
) -> Array:
    """What is stored a moment after, less what was a moment before, by unit of solid angle."""
    shifts = candidate.rng.random((len(centres), 1))
    radii = size * np.exp(-LOG_STEP * (np.arange(SHELLS) + shifts))
    balls = centres[:, None, None] + radii[:, :, None, None] * directions[:, None]
    forward = np.eye(len(candidate.box))[-1]
    moment = MOMENT * candidate.lengths[-1] * forward
    before, after = (
        _flux(candidate, residual, balls + step, forward) for step in (-moment, moment)
    )
    return LOG_STEP * np.sum(radii**axes * np.nan_to_num(after - before).mean(axis=2), axis=1)
