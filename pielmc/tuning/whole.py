"""Refinement of one set of features over the whole domain."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import coarse_level, level_for
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.diagnosis import require_well_posed
from pielmc.tuning.identifying import is_enough
from pielmc.tuning.learning import for_coarse_solve, learned
from pielmc.tuning.recovery import choose_detail, recovered_degree, with_recovered
from pielmc.tuning.remeshing.grading import corner_with, misfit_detail
from pielmc.tuning.remeshing.needs import Spectrum, degrees_for, spectrum_in, widened
from pielmc.tuning.runner import Runner

# Newton's method takes several solves, and converges only over a short time, so slabs pay sooner.
NONLINEAR_MARCH_COLUMNS = 900
# One solve at this size takes a moment, and gives something to return whatever happens next.
BASELINE_NEURONS = 400
# Around a singularity, graded patches cost about as much as one matrix of this many columns.
SINGULAR_COLUMNS = 1200
# By dimension, the share of the largest size that is worth spending on slow convergence.
SLOW_SHARE = {1: 0.5, 2: 0.45}


def refine_whole(runner: Runner) -> bool:
    """Whether the tolerance is reached; False leaves the rest to patches."""
    return _Refinement(runner).run()


class _Refinement:
    def __init__(self, runner: Runner) -> None:
        self.runner, self.planner, terrain = runner, runner.planner, runner.terrain
        self.limit = self.planner.whole_limit
        self.base = for_coarse_solve(runner.analysis, self.planner.base)
        self.marches = terrain.can_march and not runner.analysis.linear
        if self.marches:
            self.limit = min(self.limit, NONLINEAR_MARCH_COLUMNS // len(runner.analysis.fields))
            self.base = replace(self.base, continuation=False)
        self.can_cut = bool(terrain.free_axes) and len(terrain.box) <= 3
        # While the data foretell the misfit, they are a better guide than the solution's spectrum.
        self.level: float | None = coarse_level(runner.tolerance)
        self.coupled, self.noisy = True, True
        self.misfits: list[float] = []
        self.sizes: list[int] = []

    def run(self) -> bool:
        last = self._first()
        while last is not None and (plan := self._next_plan(last)) is not None:
            attempt = self.runner.run(plan, "whole", last)
            if is_enough(last, attempt):
                return True
            require_well_posed(self.runner, last, attempt)
            last = attempt
        return False

    def _first(self) -> Attempt | None:
        planner, runner, level = self.planner, self.runner, coarse_level(self.runner.tolerance)
        degrees, modest = planner.degrees(level), planner.degrees(level, coupled=False)
        if self.base.recovered:
            rich = planner.within(planner.degrees(level_for(runner.tolerance)), self.limit // 2)
            attempt, self.noisy = choose_detail(runner, rich)
            self.level = None
            return attempt
        # A source may hold the solution to its own frequencies, whatever waves the operator allows.
        if planner.survey.forced and planner.neurons(modest) < min(
            0.7 * planner.neurons(degrees), self.limit
        ):
            attempt = runner.run(planner.whole(self.base, modest), "whole")
            if attempt.misfit < 10 * level:
                self.coupled = False
                return attempt
        if self.can_cut and planner.neurons(degrees) > self.limit:
            runner.run(planner.whole(self.base, planner.within(degrees, BASELINE_NEURONS)), "whole")
            return None
        most = self.limit // 2 if planner.neurons(degrees) > self.limit else self.limit
        if not np.isfinite(degrees).all():  # data that kink say nothing of the size
            most = min(most, BASELINE_NEURONS * len(degrees))
        attempt = runner.run(planner.whole(self.base, planner.within(degrees, most)), "whole")
        require_well_posed(runner, None, attempt)
        return attempt

    def _next_plan(self, last: Attempt) -> Plan | None:
        planner, misfits = self.planner, self.misfits
        misfits.append(last.misfit)
        self.sizes.append(last.plan.neurons)
        if self.marches and (last.misfit > 1e-2 or not last.settled):
            return None
        stalled = len(misfits) > 2 and misfits[-1] > misfits[-3] / 3
        wanted = None if stalled and _is_lost(last, misfits, self.can_cut) else self._wanted(last)
        if wanted is None:
            return None
        while planner.neurons(wanted) < 1.04 * last.plan.neurons:
            wanted = wanted + 1
        wanted = planner.within(wanted, self.limit)
        if planner.neurons(wanted) <= last.plan.neurons:
            return None
        plan = planner.whole(learned(self.runner.analysis, last), wanted)
        return plan if self.noisy else with_recovered(plan, recovered_degree(plan) + 2)

    def _wanted(self, last: Attempt) -> Array | None:
        """The next degrees, or None if patches would get to the tolerance more cheaply."""
        degrees, misfits = np.array(last.plan.degrees, dtype=float), self.misfits
        slow = len(misfits) > 1 and misfits[-1] > misfits[-2] / 3
        if slow and last.evidence.bending > 0.3 * last.misfit:  # lighter data will lower it
            return np.ceil(1.15 * degrees)
        known = np.isfinite(last.estimate)
        error = min(last.estimate, 1e3 * last.misfit) if known else 4 * last.misfit
        gain = max(3 * error / self.runner.tolerance, 10)
        wanted = None if slow else self._foretold(last, gain)
        if wanted is not None:
            too_many = self.planner.neurons(wanted) > 1.3 * self.limit
            return None if self.can_cut and too_many else np.maximum(wanted, degrees + 1)
        spectrum = spectrum_in(
            self.runner.terrain, last, self.runner.terrain.box, 0, degrees, last.misfit
        )
        if self.can_cut and self._is_singular(last, spectrum, gain):
            return None
        wanted = _from_spectrum(self.runner, last, spectrum, gain, slow)
        # A first spectrum is too short to go by. Later, asking for much means slow convergence.
        allowance = 4 if len(misfits) == 1 else SLOW_SHARE.get(len(degrees), 1.3)
        most = max(allowance * self.limit, 1.3 * last.plan.neurons)
        if self.can_cut and self.planner.neurons(wanted) > most:
            return None
        return np.clip(
            wanted, degrees + 1, np.ceil(degrees * 3 ** (1 / max(len(degrees), 1.5)) + 2)
        )

    def _is_singular(self, last: Attempt, spectrum: Spectrum, gain: float) -> bool:
        """Whether the misfit falls too slowly, and for the sake of one place."""
        terrain, detail = self.runner.terrain, misfit_detail(last, 0)
        at_corner = not spectrum.resolved and corner_with(terrain, detail, terrain.box, 0.3)
        slow = at_corner or spectrum.is_stalled(np.array(last.plan.degrees))
        # In a solid, grading along edges takes more than one matrix does.
        return bool(slow) and terrain.space < 3 and self._at_this_rate(gain) > SINGULAR_COLUMNS

    def _at_this_rate(self, gain: float) -> float:
        """The columns that `gain` takes if the misfit keeps falling as a power of their number."""
        if len(self.misfits) < 2 or self.misfits[-1] < 1e-11:
            return 0
        fell, grew = self.misfits[-2] / self.misfits[-1], self.sizes[-1] / self.sizes[-2]
        power = max(np.log(fell) / np.log(grew), 0.1)
        return len(self.runner.analysis.fields) * self.sizes[-1] * (gain / 3) ** (1 / power)

    def _foretold(self, last: Attempt, gain: float) -> Array | None:
        if self.level is None or last.misfit > 10 * self.level or self.level < 1e-15:
            self.level = None
            return None
        self.level /= gain**1.1
        wanted = self.planner.degrees(self.level, self.coupled)
        return wanted if np.isfinite(wanted).all() else None


def _is_lost(last: Attempt, misfits: list[float], can_cut: bool) -> bool:
    """A misfit that stands still may yet fall, if it is so large that nothing is resolved."""
    return last.misfit < 1e-4 or len(misfits) > (4 if can_cut else 7) or not last.settled


def _from_spectrum(
    runner: Runner, last: Attempt, spectrum: Spectrum, gain: float, slow: bool
) -> Array:
    degrees = np.array(last.plan.degrees, dtype=float)
    if last.misfit < 3e-12:  # this near rounding, the spectrum is noise
        return np.ceil(1.08 * degrees + 1)
    wanted = degrees_for(
        runner.terrain, spectrum, spectrum.tail(degrees) / gain, last.misfit / gain
    )
    wanted = wanted if spectrum.resolved else widened(spectrum, degrees, wanted)
    # When widening one axis did not help, the spectrum has misled: widen them all.
    return np.maximum(wanted, np.ceil(1.2 * degrees)) if slow or not last.settled else wanted
