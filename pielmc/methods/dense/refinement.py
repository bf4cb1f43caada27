"""Refinement of one set of cosines over the whole domain."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.methods.collocation.chebyshev import LEAST_LEVEL
from pielmc.methods.collocation.detail import (
    Spectrum,
    corner_with,
    degrees_for,
    misfit_detail,
    spectrum_in,
    widened,
)
from pielmc.methods.collocation.estimate import is_limited_by_noise
from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.planner import coarse_level, level_for
from pielmc.methods.collocation.rescaling import for_coarse_solve, rescaled_by
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Step, Steps
from pielmc.methods.dense.field_detail import choose_detail, with_more_detail
from pielmc.methods.dense.plan import whole

GOOD_FALL = 3  # a refinement that helps divides the misfit by more than this
# A larger misfit may stand still only because nothing is resolved yet, and then fall at once. It
# gets this many solves, or more if there is nothing else to try.
UNRESOLVED = 1e-4
PATIENCE = 4
PATIENCE_WITHOUT_ALTERNATIVE = 7

NEAR_ROUNDING = 1e-11  # a misfit whose fall says nothing of the features
SLOWEST_POWER = 0.1  # keeps the forecast finite when the misfit did not fall at all


@dataclass
class Trend:
    sizes: list[int] = field(default_factory=list)
    misfits: list[float] = field(default_factory=list)

    def add(self, neurons: int, misfit: float) -> None:
        self.sizes.append(neurons)
        self.misfits.append(misfit)

    @property
    def is_slow(self) -> bool:
        """Whether the last step did not help."""
        return self._hardly_fell(steps=1)

    def is_hopeless(self, settled: bool, has_alternative: bool) -> bool:
        """Whether the last two steps did not help, and more will not either."""
        patience = PATIENCE if has_alternative else PATIENCE_WITHOUT_ALTERNATIVE
        may_yet_fall = settled and self.misfits[-1] >= UNRESOLVED and len(self.misfits) <= patience
        is_the_only_way = not has_alternative and self._falls_as_a_power()
        return self._hardly_fell(steps=2) and not (may_yet_fall or is_the_only_way)

    def _falls_as_a_power(self) -> bool:
        """Since it had half the neurons. So it does if the solution has a kink."""
        pairs = zip(self.sizes, self.misfits, strict=True)
        before = [misfit for size, misfit in pairs if 2 * size <= self.sizes[-1]]
        return bool(before) and NEAR_ROUNDING < self.misfits[-1] < before[-1] / GOOD_FALL

    def neurons_to_gain(self, gain: float) -> float:
        """If the misfit keeps falling as a power of their number. Zero if there is no telling."""
        if len(self.misfits) < 2 or self.misfits[-1] < NEAR_ROUNDING:
            return 0
        fall = self.misfits[-2] / self.misfits[-1]
        growth = self.sizes[-1] / self.sizes[-2]
        power = max(np.log(fall) / np.log(growth), SLOWEST_POWER)
        return self.sizes[-1] * gain ** (1 / power)

    def _hardly_fell(self, steps: int) -> bool:
        return len(self.misfits) > steps and self.misfits[-1] > self.misfits[-1 - steps] / GOOD_FALL


# Newton's method takes several solves, and converges only over a short time, so slabs pay sooner.
NONLINEAR_MARCH_COLUMNS = 900
LARGEST_MISFIT_WITHOUT_SLABS = 1e-2
# One solve at this size takes a moment, and gives something to return whatever happens next.
BASELINE_NEURONS = 400
RESONANCE_NEURONS = 800  # which a search for a resonance is worth: a tenth of a second
# A smaller first plan, without the operator's own waves, is tried if it saves this much.
WORTHWHILE_SHARE = 0.7
# The data foretell the misfit while it stays within this factor of the level that they were cut at.
FORETOLD_WITHIN = 10

# Each solve aims this far past the tolerance, and at least this far below the last one.
OVERSHOOT = 3
LEAST_GAIN = 10
LEVEL_EXPONENT = 1.1  # the level must fall a little faster than the error is to
# The error is taken for at most this many misfits, and for this many before there is an estimate.
MOST_AMPLIFICATION = 1e3
TYPICAL_AMPLIFICATION = 4

# Growth from one solve to the next: the least in neurons that tells two apart; then in degrees,
# when noise holds the misfit up, when the last step did not help, and near rounding.
LEAST_GROWTH = 1.04
GROWTH_UNDER_NOISE = 1.15
GROWTH_WHEN_MISLED = 1.2
GROWTH_NEAR_ROUNDING = 1.08
NOISY_SPECTRUM = 3e-12  # a misfit at which the solution's spectrum is noise
MOST_GROWTH = 3  # in neurons, since a spectrum says little of what lies far beyond it

# Patches are cheaper than a plan that is this many times the limit for one matrix. A first spectrum
# is too short to go by. Later, asking for much means slow convergence, which is worth less in fewer
# dimensions, where patches do best.
ALLOWANCE = 1.3
FIRST_ALLOWANCE = 4
ALLOWANCE_BY_DIMENSION = {1: 0.5, 2: 0.45}
# Around a singularity, graded patches cost about as much as one matrix of this many columns.
SINGULAR_COLUMNS = 1200
CORNER_SHARE = 0.3  # of the squared misfit: with more at one corner, that corner is singular


class SingleMatrix:
    def applies(self, search: Search) -> bool:
        needs_patches = search.region.has_narrow_data or search.planner.gauge
        return not search.analysis.interfaces and not (needs_patches and search.region.can_cut)

    def steps(self, search: Search) -> Steps:
        return Refinement(search, search.planner.whole_limit).steps()


class Refinement:
    def __init__(self, search: Search, limit: int) -> None:
        self.search = search
        self.planner = search.planner
        self.region = search.region
        self.can_cut = self.region.can_cut
        self.prefers_slabs = self.region.can_march and not search.analysis.linear

        self.limit = limit
        self.base = for_coarse_solve(search.analysis, self.planner.base)
        if self.prefers_slabs:
            self.limit = min(self.limit, NONLINEAR_MARCH_COLUMNS // len(search.analysis.fields))
            self.base = replace(self.base, continuation=False)

        # While the data foretell the misfit, they are a better guide than the solution's spectrum.
        self.level: float | None = coarse_level(search.tolerance)
        self.coupled = True  # the operator's own waves are in the solution
        self.wants_detail = False  # an unknown field has more detail than has been found
        self.trend = Trend()

    def steps(self) -> Steps:
        last = yield from self._first()
        while last is not None and (plan := self.next_plan(last)) is not None:
            last = yield Solve(plan, "whole", coarser=last, conclusive=True)

    def _first(self) -> Generator[Step, Attempt, Attempt | None]:
        """A coarse solve. None if the data alone ask for more than one matrix."""
        planner = self.planner
        level = coarse_level(self.search.tolerance)
        degrees = planner.degrees(level)

        if self.base.recovered:
            rich = planner.within(
                planner.degrees(level_for(self.search.tolerance)), self.limit // 2
            )
            attempt, self.wants_detail = yield from choose_detail(self.search, rich)
            self.level = None
            return attempt

        # A source may hold the solution to its own frequencies, whatever waves the operator allows.
        modest = planner.degrees(level, coupled=False)
        worthwhile = min(WORTHWHILE_SHARE * planner.neurons(degrees), self.limit)
        if planner.required.is_forced and planner.neurons(modest) < worthwhile:
            attempt = yield Solve(whole(planner, self.base, modest), "whole")
            if attempt.misfit < FORETOLD_WITHIN * level:
                self.coupled = False
                return attempt

        too_large = planner.neurons(degrees) > self.limit
        if too_large and self.can_cut:
            baseline = whole(planner, self.base, planner.within(degrees, BASELINE_NEURONS))
            yield Solve(baseline, "whole")
            return None

        most = self.limit // 2 if too_large else self.limit  # leaves room for a finer solve
        if not np.isfinite(degrees).all():  # data that kink say nothing of the size
            most = min(most, BASELINE_NEURONS * len(degrees))
        plan = whole(planner, self.base, planner.within(degrees, most))
        return (yield Solve(plan, "whole", conclusive=True))

    def next_plan(self, last: Attempt) -> Plan | None:
        """None leaves the rest to later strategies."""
        planner = self.planner
        self.trend.add(last.plan.neurons, last.misfit)
        if self.prefers_slabs and (last.misfit > LARGEST_MISFIT_WITHOUT_SLABS or not last.settled):
            return None
        if last.doubt and (self.can_cut or self.region.can_march):
            return None
        if self.trend.is_hopeless(last.settled, has_alternative=self.can_cut):
            return None
        wanted = self._next_degrees(last)
        if wanted is None:
            return None

        wanted = np.maximum(wanted, self._of_own_waves(last))
        while planner.neurons(wanted) < LEAST_GROWTH * last.plan.neurons:
            wanted = wanted + 1
        wanted = planner.within(wanted, self.limit)
        if planner.neurons(wanted) <= last.plan.neurons:
            return None

        plan = whole(planner, rescaled_by(self.search.analysis, last), wanted)
        return with_more_detail(plan) if self.wants_detail else plan

    def _of_own_waves(self, last: Attempt) -> Array | float:
        """What resolves them to rounding, if the solution is too smooth to hold them.

        At a resonance that nothing excites, only such features show that one of them is free.
        """
        planner, analysis = self.planner, self.search.analysis
        has_a_start = analysis.time is not None and analysis.time not in analysis.periodic
        is_plain = analysis.linear and not (has_a_start or analysis.spectrum)
        if not is_plain or last.misfit > coarse_level(self.search.tolerance) / FORETOLD_WITHIN:
            return 0.0
        degrees = planner.required.of_own_waves()
        return degrees if planner.neurons(degrees) <= min(RESONANCE_NEURONS, self.limit) else 0.0

    def _next_degrees(self, last: Attempt) -> Array | None:
        """None if patches would get to the tolerance more cheaply."""
        degrees = np.array(last.plan.degrees, dtype=float)
        if self.trend.is_slow and is_limited_by_noise(last):  # lighter data will lower it
            return np.ceil(GROWTH_UNDER_NOISE * degrees)

        gain = wanted_gain(last)
        foretold = None if self.trend.is_slow else self._foretold(last, gain)
        if foretold is None:
            return self._from_the_solution(last, degrees, gain)
        if self.can_cut and self.planner.neurons(foretold) > ALLOWANCE * self.limit:
            return None
        return np.maximum(foretold, degrees + 1)

    def _foretold(self, last: Attempt, gain: float) -> Array | None:
        """The degrees that the data call for, while they are a guide."""
        level = self.level
        if level is None or level < LEAST_LEVEL or last.misfit > FORETOLD_WITHIN * level:
            self.level = None
            return None

        self.level = level / gain**LEVEL_EXPONENT
        wanted = self.planner.degrees(self.level, self.coupled)
        return wanted if np.isfinite(wanted).all() else None

    def _from_the_solution(self, last: Attempt, degrees: Array, gain: float) -> Array | None:
        spectrum = spectrum_in(self.region, last, self.region.box, 0, degrees, last.misfit)
        if self.can_cut and self._is_singular(last, spectrum, gain):
            return None

        wanted = self._from_spectrum(last, degrees, spectrum, gain)
        allowance = ALLOWANCE_BY_DIMENSION.get(len(degrees), ALLOWANCE)
        if len(self.trend.misfits) == 1:
            allowance = FIRST_ALLOWANCE
        most = max(allowance * self.limit, ALLOWANCE * last.plan.neurons)
        if self.can_cut and self.planner.neurons(wanted) > most:
            return None

        # On a line, where a solve is cheap and overshooting loses digits, the degree only doubles.
        growth = MOST_GROWTH ** (1 / max(len(degrees), 1.5))
        return np.clip(wanted, degrees + 1, np.ceil(degrees * growth + 2))

    def _from_spectrum(
        self, last: Attempt, degrees: Array, spectrum: Spectrum, gain: float
    ) -> Array:
        if last.misfit < NOISY_SPECTRUM:
            return np.ceil(GROWTH_NEAR_ROUNDING * degrees + 1)

        level = spectrum.tail(degrees) / gain
        wanted = degrees_for(self.region, spectrum, level, last.misfit / gain)
        if not spectrum.resolved:
            wanted = widened(spectrum, degrees, wanted)

        # When widening one axis did not help, the spectrum has misled: widen them all.
        if self.trend.is_slow or not last.settled:
            return np.maximum(wanted, np.ceil(GROWTH_WHEN_MISLED * degrees))
        return wanted

    def _is_singular(self, last: Attempt, spectrum: Spectrum, gain: float) -> bool:
        """Whether the misfit falls too slowly, and for the sake of one place."""
        region = self.region
        if region.space >= 3:  # in a solid, grading along edges takes more than one matrix does
            return False

        corner = corner_with(region, misfit_detail(last, 0), region.box, CORNER_SHARE)
        at_corner = bool(corner) and not spectrum.resolved
        if not (at_corner or spectrum.is_stalled(np.array(last.plan.degrees))):
            return False
        neurons = self.trend.neurons_to_gain(gain / OVERSHOOT)
        return len(self.search.analysis.fields) * neurons > SINGULAR_COLUMNS


def wanted_gain(last: Attempt) -> float:
    """By how much the next solve should lower the error."""
    if np.isfinite(last.estimate):
        error = min(last.estimate, MOST_AMPLIFICATION * last.misfit)
    else:
        error = TYPICAL_AMPLIFICATION * last.misfit
    return max(OVERSHOOT * error / last.plan.tolerance, LEAST_GAIN)
