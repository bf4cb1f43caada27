"""The degrees that a box needs, read from how fast the solution's coefficients fall in it."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from pielmc.compiler.plan.resolution.chebyshev import chords_in, envelope_of, least_degree
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt

# Degrees for each factor of e. Even an entire function is not trusted to converge faster.
LEAST_SLOPE = 0.4


class Detail(NamedTuple):
    """Where the finest resolved part of the solution lies, along one axis."""

    points: Array
    shares: Array  # they add up to 1

    def share_near(self, axis: int, at: float, reach: float) -> float:
        return float(self.shares[np.abs(self.points[:, axis] - at) <= reach].sum())


class Spectrum(NamedTuple):
    """Per axis, the degree at which the coefficients fall to `low`, and the slope on the way.

    Below `low` they are the solve's own error, so from there on they are extrapolated.
    """

    reached: Array
    slopes: Array
    low: float
    resolved: bool
    details: list[Detail]

    def tail(self, degrees: Array) -> float:
        """The largest coefficient that these degrees leave out."""
        return self.low * float(np.exp(max(((self.reached - degrees) / self.slopes).max(), -80)))

    def is_stalled(self, degrees: Array) -> bool:
        """Whether the upper half of the degrees gained nothing, as happens at a singularity."""
        return self.resolved and bool((self.reached < 0.5 * degrees).all())

    def degrees_at(self, level: float) -> Array:
        return self.reached + self.slopes * np.log(self.low / level)


def spectrum_in(
    region: SampledRegion, attempt: Attempt, box: Array, side: int, degrees: Array, misfit: float
) -> Spectrum:
    """`degrees` and `misfit` are about those that the solve had in the box."""
    lines = [_along(region, attempt, box, side, axis, n) for axis, n in enumerate(degrees)]
    misfit, top = max(misfit, 1e-16), max(envelope[1] for envelope, _, _ in lines)
    low = max(min(5 * misfit, 0.1 * top), 1e-300)
    reached, slopes = np.array([_decay(envelope, low) for envelope, _, _ in lines]).T
    details = [_detail(*line[1:], n) for line, n in zip(lines, reached, strict=True)]
    return Spectrum(reached, slopes, low, misfit < 0.03 * top, details)


def degrees_for(region: SampledRegion, spectrum: Spectrum, level: float, misfit: float) -> Array:
    """Whole degrees that leave out coefficients below `level`, and that can reach `misfit`."""
    orders = np.max([field.orders for field in region.analysis.fields], axis=0)
    least = least_degree(float(np.clip(misfit, 1e-15, 1e-2))) + orders // 2
    return np.maximum(np.ceil(spectrum.degrees_at(level)), least)


def widened(spectrum: Spectrum, degrees: Array, wanted: Array) -> Array:
    """With nothing resolved there is no rate to go by: the most crowded axes grow by half."""
    crowding = spectrum.reached / degrees
    return np.where(crowding > 0.6 * crowding.max(), np.ceil(1.5 * degrees), wanted)


def _along(
    region: SampledRegion, attempt: Attempt, box: Array, side: int, axis: int, degree: float
) -> tuple[Array, Array, Array]:
    """The envelope of the coefficients on chords along an axis, the points and the values."""
    several = len(attempt.network.boxes) > 1
    chords = chords_in(region.test_for(side), box, axis, 7 if several else 10, crowded=True)
    count = int(degree) + 8
    points = chords.points(count)
    if not len(points):
        return np.zeros(count), points, np.empty((0, 0, count))
    units = np.array(attempt.plan.units)[:, None, None] * (attempt.size + 1e-300)
    values = attempt.network.values(points.reshape(-1, len(box))) / units
    values = values.reshape(-1, len(points), count)
    # Short chords need a lower degree than the whole box would.
    envelope = np.interp(np.arange(count) / chords.stretch, np.arange(count), envelope_of(values))
    return envelope, points, values


def _decay(envelope: Array, low: float) -> tuple[float, float]:
    """The degree at which the envelope falls to `low`, and its slope on the way there."""
    high = min(300 * low, envelope[1] / 2)
    if high < 2 * low:
        return 2.0, LEAST_SLOPE
    logs = -np.log(envelope + 1e-300) + 1e-9 * np.arange(len(envelope))
    start, end = np.interp(-np.log([high, low]), logs, np.arange(len(envelope)))
    return end, max((end - start) / np.log(high / low), LEAST_SLOPE)


def _detail(points: Array, values: Array, reached: float) -> Detail:
    if not len(points):
        return Detail(points.reshape(0, points.shape[-1]), np.empty(0))
    coefficients = dct(values)
    coefficients[..., : max(round(0.6 * reached), 3)] = 0
    energy = (idct(coefficients) ** 2).sum(axis=0).ravel()
    return Detail(points.reshape(len(energy), -1), energy / (energy.sum() + 1e-300))
