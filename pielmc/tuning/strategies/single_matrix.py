"""Refinement of one set of features over the whole domain."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.cost_model.work import columns_for, predicted_work
from pielmc.compiler.plan.planner import coarse_level, level_for
from pielmc.compiler.plan.resolution.chebyshev import LEAST_LEVEL
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import is_limited_by_noise
from pielmc.tuning.mesh.coefficient_decay import Spectrum, degrees_for, spectrum_in, widened
from pielmc.tuning.mesh.detail import corner_with, misfit_detail
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.convergence_rate import Trend
from pielmc.tuning.strategies.factors import modest_sizing
from pielmc.tuning.strategies.field_detail import choose_detail, with_more_detail
from pielmc.tuning.strategies.rescaling import for_coarse_solve, rescaled_by
from pielmc.tuning.strategy import Solve, Step, Steps

FACTORED_SOLVES = 2  # of full size, where one matrix is checked by a far smaller one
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
MOST_GROWTH = 3  # in neurons, since a spectrum says little of what lies far beyond it
NEAR_ROUNDING = 3e-12  # a misfit at which the solution's spectrum is noise

# Patches are cheaper than a plan that is this many times the limit for one matrix. A first spectrum
# is too short to go by. Later, asking for much means slow convergence, which is worth less in fewer
# dimensions, where patches do best.
ALLOWANCE = 1.3
FIRST_ALLOWANCE = 4
ALLOWANCE_BY_DIMENSION = {1: 0.5, 2: 0.45}
# Around a singularity, graded patches cost about as much as one matrix of this many columns.
SINGULAR_COLUMNS = 1200
CORNER_SHARE = 0.3  # of the squared misfit: with more at one corner, that corner is singular


class SmallMatrix:
    """Before products of features are tried: one matrix, while its predicted cost is lower."""

    def applies(self, search: Search) -> bool:
        if not search.products.suit or search.products.is_rough:
            return False
        planner = search.planner
        degrees = planner.degrees(level_for(search.tolerance), not planner.required.is_forced)
        return planner.neurons(degrees) <= _break_even(search)

    def steps(self, search: Search) -> Steps:
        return Refinement(search, _break_even(search)).steps()


class SingleMatrix:
    def applies(self, search: Search) -> bool:
        needs_patches = search.region.has_narrow_data or search.planner.gauge
        return not search.analysis.interfaces and not (needs_patches and search.region.can_cut)

    def steps(self, search: Search) -> Steps:
        return Refinement(search, search.planner.whole_limit).steps()


def _break_even(search: Search) -> int:
    """The neurons of one matrix that costs as much as factors would."""
    planner = search.planner
    factored = search.products.plan(planner.base, modest_sizing(search))
    work = FACTORED_SOLVES * predicted_work(search.analysis, factored)
    columns = columns_for(work)
    return min(columns // len(search.analysis.fields), planner.whole_limit)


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
            attempt = yield Solve(planner.whole(self.base, modest), "whole")
            if attempt.misfit < FORETOLD_WITHIN * level:
                self.coupled = False
                return attempt

        too_large = planner.neurons(degrees) > self.limit
        if too_large and self.can_cut:
            baseline = planner.whole(self.base, planner.within(degrees, BASELINE_NEURONS))
            yield Solve(baseline, "whole")
            return None

        most = self.limit // 2 if too_large else self.limit  # leaves room for a finer solve
        if not np.isfinite(degrees).all():  # data that kink say nothing of the size
            most = min(most, BASELINE_NEURONS * len(degrees))
        plan = planner.whole(self.base, planner.within(degrees, most))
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

        plan = planner.whole(rescaled_by(self.search.analysis, last), wanted)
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
        if last.misfit < NEAR_ROUNDING:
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
