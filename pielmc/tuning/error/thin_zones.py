"""The error from a residual that hides in a thin zone: a small patch, or the focus of a chart.

Rows are scaled for residuals as fine as the features, which the equation smooths away. A residual
that is smooth across a thin zone then looks far smaller than it is. Where the features lack some
part of the solution, least squares puts a source there in its place, and two solves agree on it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.quadrature import gauss_rule
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.joint_leaks import leaks_by_patch
from pielmc.tuning.error.residuals import evaluated, is_pointwise, linearised_terms

# Of the mean square. A plane explains so much of no ripple, if it has this many points an axis.
SMOOTH_SHARE = 0.5
POINTS_AN_AXIS = 4
DEGREES_A_ZONE = 14  # seven ripples, of which a plane explains little
SIZING_POINTS = 15
SAFETY = 5  # in the plane, a source at one spot does about so much more than one that is spread


class Defect(NamedTuple):
    error: float  # relative
    name: str  # of the equation
    point: Array  # where most of it comes from


class _Zone(NamedTuple):
    points: Array
    scaled: Array  # the residual at each
    widths: Array
    piece: int = 0


def hidden_defect(region: SampledRegion, attempt: Attempt) -> Defect | None:
    """Of the equation where it is most."""
    analysis = region.analysis
    if analysis.time is not None or not (attempt.plan.patches or attempt.plan.has_foci):
        return None
    equations = [e for e in analysis.of_kind("equation") if is_pointwise(analysis, e.residual)]
    found = filter(None, (_of_equation(region, attempt, each) for each in equations))
    return max(found, key=lambda defect: defect.error, default=None)


def _of_equation(region: SampledRegion, attempt: Attempt, equation: Condition) -> Defect | None:
    zones = list(_zones(attempt, equation))
    parts = np.array([_smooth_parts(zone) for zone in zones]).reshape(-1, 2)
    is_smooth = parts.any(axis=1)
    if is_smooth.any():
        smooth = [zones[index] for index in np.flatnonzero(is_smooth)]
        parts[is_smooth] *= _residual_sizes(region, attempt, equation, smooth)[:, None]
    if attempt.plan.patches:
        pieces = [zone.piece for zone in zones]
        if region.space == 1:
            parts[:, 0] = _net_residuals(region, attempt, equation)[pieces]
        parts[:, 0] += leaks_by_patch(region, attempt, equation)[pieces]
    if not parts.any():
        return None

    net, tilt = parts.T
    points = np.array([_middle_point(zone) for zone in zones])
    widths = np.array([zone.widths for zone in zones]) / np.ptp(region.box, axis=1)

    # A source acts as far as the nearest boundary that holds the solution, on either side.
    reaches = np.clip(2 * _distances_to_held(region, attempt, points)[:, None], widths, 1)
    shares = widths / reaches
    spread = shares.prod(axis=1) * (net + tilt * shares.max(axis=1))
    local = spread / (_stiffness(region, attempt, equation, points, reaches) + TINY_DIVISOR)

    # However thin it is, what lies across the solution's way shifts all that is beyond it.
    errors = local * np.sort(reaches, axis=1)[:, 1:].prod(axis=1)
    return Defect(float(min(SAFETY * errors.sum(), 1)), equation.name, points[errors.argmax()])


def _zones(attempt: Attempt, equation: Condition) -> Iterator[_Zone]:
    """Each patch is one. A product is cut along each axis into runs of a few ripples."""
    for miss in attempt.misses:
        if miss.name != equation.name:
            continue
        if attempt.plan.patches:
            widths = np.ptp(attempt.network.boxes[miss.piece], axis=1)
            yield _Zone(miss.points, miss.scaled, widths, miss.piece)
            continue

        runs = []
        for column, degree in zip(miss.points.T, attempt.plan.degrees, strict=True):
            places, ranks = np.unique(column, return_inverse=True)
            count = max(min(degree, len(places)) // DEGREES_A_ZONE, 1)
            runs.append(ranks * count // len(places))
        homes = np.ravel_multi_index(runs, np.max(runs, axis=1) + 1)
        for own in (homes == home for home in np.unique(homes)):
            yield _Zone(miss.points[own], miss.scaled[own], np.ptp(miss.points[own], axis=0))


def _smooth_parts(zone: _Zone) -> Array:
    """The residual's mean and slope, as shares of its size. Zeros, if it is mostly ripples."""
    offsets = (zone.points - zone.points.mean(axis=0)) / (zone.widths + TINY_DIVISOR)
    if len(offsets) < POINTS_AN_AXIS * (1 + offsets.shape[1]):
        return np.zeros(2)
    tilt = offsets @ np.linalg.lstsq(offsets, zone.scaled)[0]
    parts = np.array([abs(zone.scaled.mean()), rms(tilt)]) / (rms(zone.scaled) + TINY_DIVISOR)
    return parts * (parts @ parts > SMOOTH_SHARE)


def _residual_sizes(
    region: SampledRegion, attempt: Attempt, equation: Condition, zones: list[_Zone]
) -> Array:
    """Unscaled, and as a median, since in a chart they may be far larger at a zone's one end."""
    some = [zone.points[:: len(zone.points) // SIZING_POINTS + 1] for zone in zones]
    (residual,) = evaluated(region, attempt, [equation.residual], np.vstack(some))
    by_zone = np.split(np.abs(residual), np.cumsum([len(points) for points in some])[:-1])
    return np.array([np.median(own) for own in by_zone])


def _net_residuals(region: SampledRegion, attempt: Attempt, equation: Condition) -> Array:
    """The size of its mean on each patch of a line, where Gauss's rule is cheap.

    A few ripples do not cancel, and samples cannot tell what they leave from their own scatter.
    """
    network = attempt.network
    nodes, weights = gauss_rule(int(network.neurons.max()))
    starts, ends = network.boxes[:, 0].T
    points = starts[:, None] + np.outer(ends - starts, nodes)
    (residual,) = evaluated(region, attempt, [equation.residual], points.reshape(-1, 1))
    is_own = network.patch_of(points.reshape(-1, 1)) == np.arange(len(starts)).repeat(len(nodes))
    is_own &= region.inside(points.reshape(-1, 1))
    return np.abs(np.where(is_own, residual, 0).reshape(points.shape) @ weights)


def _middle_point(zone: _Zone) -> Array:
    offsets = np.abs(zone.points - zone.points.mean(axis=0)) / (zone.widths + TINY_DIVISOR)
    return zone.points[np.argmin(offsets.max(axis=1))]


def _distances_to_held(region: SampledRegion, attempt: Attempt, points: Array) -> Array:
    """As shares of the domain. A condition holds the solution if it has no derivative.

    One with a spare condition beside it does not: a layer there would hide their conflict.
    """
    analysis = region.analysis
    boundary = analysis.of_kind("boundary")
    needed = sum(-(-max(field.orders) // 2) for field in analysis.fields)

    def holds(condition: Condition) -> bool:
        given = sum(not set(other.parts).isdisjoint(condition.parts) for other in boundary)
        has_derivative = any(any(jet.orders) for jet in analysis.jets_in(condition.residual))
        return given <= needed and not has_derivative

    names = {condition.name for condition in boundary if holds(condition)}
    held = [miss.points for miss in attempt.misses if miss.name in names]
    if not held:
        return np.ones(len(points))
    extent = np.ptp(region.box, axis=1)
    return KDTree(np.vstack(held) / extent).query(points / extent, p=np.inf)[0]


def _stiffness(
    region: SampledRegion, attempt: Attempt, equation: Condition, points: Array, reaches: Array
) -> Array:
    """The residual of a change as large as the solution, with a half wave across each reach."""
    analysis = region.analysis
    terms = linearised_terms(analysis, [equation])
    coefficients = np.abs(evaluated(region, attempt, [slope for *_, slope in terms], points))
    rates = np.pi / (reaches * np.ptp(region.box, axis=1))
    total = np.zeros(len(points))
    for (_, jet, _), values in zip(terms, coefficients, strict=True):
        size = attempt.size * attempt.plan.units[analysis.fields.index(jet.field)]
        total += size * values * np.prod(rates**jet.orders, axis=1)
    return total
