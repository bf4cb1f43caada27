"""Where a solution has detail, and the degrees that a box needs, by its Chebyshev series."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.chebyshev import chords_in, envelope_of, least_degree
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion

# A face, an edge or a point: the coordinates that are fixed on it, by axis.
Place = dict[int, float]

# A quarter of the Chebyshev points lie this near an end. When they hold CONCENTRATED of the
# detail, a singularity is within a twentieth of the width, and degrees gain little.
NEAR = 0.15
CONCENTRATED = 0.66
CONCENTRATED_ACROSS = 0.85  # along another axis it must be more, or a whole face is meant
FRONT_STEPS = 16  # a front's place is rounded, so that neighbours are cut alike

CORNERS_TRIED = 8  # those nearest to the largest detail
CORNER_REACH = 0.25  # of the patch's width: the detail within about this belongs to a corner


class Detail(NamedTuple):
    points: Array
    shares: Array  # they add up to 1

    def share_near(self, axis: int, at: float, reach: float) -> float:
        return float(self.shares[np.abs(self.points[:, axis] - at) <= reach].sum())

    @property
    def peak(self) -> Array:
        return self.points[self.shares.argmax()]


def misfit_detail(attempt: Attempt, index: int) -> Detail:
    """Where the misfit of a patch lies."""
    misses = [miss for miss in attempt.misses if miss.piece == index and not miss.measured]
    points = np.vstack([miss.points for miss in misses])
    energy = np.concatenate([miss.scaled**2 / len(miss.scaled) for miss in misses])
    return Detail(points, energy / (energy.sum() + TINY_DIVISOR))


def end_with_detail(
    detail: Detail, box: Array, axis: int, share: float = CONCENTRATED
) -> float | None:
    reach = NEAR * np.ptp(box[axis])
    held = [float(end) for end in box[axis] if detail.share_near(axis, end, reach) > share]
    return held[0] if held else None


def place_of_detail(detail: Detail, box: Array, axis: int, axes: tuple[int, ...]) -> Place:
    """The place at an end of `axis` that holds the detail along it; empty if none does."""
    if end_with_detail(detail, box, axis) is None:
        return {}
    shares = dict.fromkeys(axes, CONCENTRATED_ACROSS) | {axis: CONCENTRATED}
    ends = {each: end_with_detail(detail, box, each, share) for each, share in shares.items()}
    return {each: end for each, end in ends.items() if end is not None}


def front_inside(detail: Detail, box: Array, axis: int) -> float | None:
    """Where along `axis` the detail lies, if that is in one spot away from the ends."""
    low, high = box[axis]
    centre = float(detail.shares @ detail.points[:, axis])
    is_narrow = detail.share_near(axis, centre, NEAR * (high - low)) > CONCENTRATED

    along = round(FRONT_STEPS * (centre - low) / (high - low)) / FRONT_STEPS
    if is_narrow and NEAR < along < 1 - NEAR:
        return float(low + along * (high - low))
    return None


def corner_with(region: SampledRegion, detail: Detail, box: Array, share: float) -> Place:
    """The corner of the domain, in or on the box, around which over `share` of the detail lies."""
    space = region.space
    corners = region.corners_in(box)
    if space < 2 or not len(corners) or not len(detail.shares):
        return {}

    widths = np.ptp(box[:space], axis=1)
    from_peak = np.abs((corners - detail.peak[:space]) / widths).max(axis=1)
    corners = corners[np.argsort(from_peak)[:CORNERS_TRIED]]

    distances = np.abs((detail.points[:, :space] - corners[:, None]) / widths).max(axis=2)
    shares = np.exp(-((distances / CORNER_REACH) ** 2)) @ detail.shares
    return dict(enumerate(corners[shares.argmax()].tolist())) if shares.max() > share else {}


# Degrees for each factor of e. Even an entire function is not trusted to converge faster.
LEAST_SLOPE = 0.4
# Coefficients count down to this many misfits, or else to this share of the largest.
NOISE_IN_MISFITS = 5
HIGHEST_NOISE = 0.1
RESOLVED_SHARE = 0.03  # with a larger misfit, against the largest coefficient, they say nothing
SLOPE_SPAN = 300  # the slope is measured over this factor above the noise
LEAST_MISFIT = 1e-16
MOST_E_FOLDS = 80  # of an extrapolation, which would otherwise underflow
DEGREE_LEVELS = (1e-15, 1e-2)  # for which `least_degree` holds

CHORDS_ON_A_PATCH = 7
CHORDS_ON_THE_WHOLE = 10
SPARE_SAMPLES = 8  # on a chord, so that the last coefficients are not aliased
# The detail is what lies above this share of the degree that was reached, and above a parabola.
DETAIL_SHARE = 0.6
LEAST_DETAIL_DEGREE = 3

CROWDED_SHARE = 0.6  # of the most crowded axis's use of its degree
WIDENING = 1.5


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
        e_folds = ((self.reached - degrees) / self.slopes).max()
        return self.low * float(np.exp(max(e_folds, -MOST_E_FOLDS)))

    def is_stalled(self, degrees: Array) -> bool:
        """Whether the upper half of the degrees gained nothing, as happens at a singularity."""
        return self.resolved and bool((self.reached < degrees / 2).all())

    def degrees_at(self, level: float) -> Array:
        return self.reached + self.slopes * np.log(self.low / level)


def spectrum_in(
    region: SampledRegion, attempt: Attempt, box: Array, side: int, degrees: Array, misfit: float
) -> Spectrum:
    """`degrees` and `misfit` are about those that the solve had in the box."""
    lines = [_along(region, attempt, box, side, axis, n) for axis, n in enumerate(degrees)]
    misfit = max(misfit, LEAST_MISFIT)
    top = max(envelope[1] for envelope, _, _ in lines)
    low = max(min(NOISE_IN_MISFITS * misfit, HIGHEST_NOISE * top), TINY_DIVISOR)

    reached, slopes = np.array([_decay(envelope, low) for envelope, _, _ in lines]).T
    details = [_detail(*line[1:], n) for line, n in zip(lines, reached, strict=True)]
    return Spectrum(reached, slopes, low, misfit < RESOLVED_SHARE * top, details)


def degrees_for(region: SampledRegion, spectrum: Spectrum, level: float, misfit: float) -> Array:
    """Whole degrees that leave out coefficients below `level`, and that can reach `misfit`."""
    return np.maximum(np.ceil(spectrum.degrees_at(level)), fewest_degrees(region, misfit))


def fewest_degrees(region: SampledRegion, misfit: float) -> Array:
    """That can reach the misfit, however smooth the solution."""
    orders = np.max([field.orders for field in region.analysis.fields], axis=0)
    return least_degree(float(np.clip(misfit, *DEGREE_LEVELS))) + orders // 2


def widened(spectrum: Spectrum, degrees: Array, wanted: Array) -> Array:
    """With nothing resolved there is no rate to go by: the most crowded axes grow by half."""
    crowding = spectrum.reached / degrees
    return np.where(crowding > CROWDED_SHARE * crowding.max(), np.ceil(WIDENING * degrees), wanted)


def _along(
    region: SampledRegion, attempt: Attempt, box: Array, side: int, axis: int, degree: float
) -> tuple[Array, Array, Array]:
    """The envelope of the coefficients on chords along an axis, the points and the values."""
    lines = CHORDS_ON_A_PATCH if len(attempt.network.boxes) > 1 else CHORDS_ON_THE_WHOLE
    chords = chords_in(region.test_for(side), box, axis, lines, crowded=True)
    count = int(degree) + SPARE_SAMPLES
    points = chords.points(count)
    if not len(points):
        return np.zeros(count), points, np.empty((0, 0, count))

    units = np.array(attempt.plan.units)[:, None, None] * (attempt.size + TINY_DIVISOR)
    values = attempt.network.values(points.reshape(-1, len(box))) / units
    values = values.reshape(-1, len(points), count)

    # Short chords need a lower degree than the whole box would.
    envelope = np.interp(np.arange(count) / chords.stretch, np.arange(count), envelope_of(values))
    return envelope, points, values


def _decay(envelope: Array, low: float) -> tuple[float, float]:
    """The degree at which the envelope falls to `low`, and its slope on the way there."""
    high = min(SLOPE_SPAN * low, envelope[1] / 2)
    if high < 2 * low:
        return 2.0, LEAST_SLOPE

    rising = 1e-9 * np.arange(len(envelope))  # interpolation needs it to rise strictly
    logs = rising - np.log(envelope + TINY_DIVISOR)
    start, end = np.interp(-np.log([high, low]), logs, np.arange(len(envelope)))
    return end, max((end - start) / np.log(high / low), LEAST_SLOPE)


def _detail(points: Array, values: Array, reached: float) -> Detail:
    if not len(points):
        return Detail(points.reshape(0, points.shape[-1]), np.empty(0))
    coefficients = dct(values)
    coefficients[..., : max(round(DETAIL_SHARE * reached), LEAST_DETAIL_DEGREE)] = 0
    energy = (idct(coefficients) ** 2).sum(axis=0).ravel()
    return Detail(points.reshape(len(energy), -1), energy / (energy.sum() + TINY_DIVISOR))
