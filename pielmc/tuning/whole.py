"""Refinement of one set of features over the whole domain."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan.planner import level_for
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.diagnosis import require_well_posed
from pielmc.tuning.needs import needs_of
from pielmc.tuning.recovery import choose_detail, recovered_degree, with_recovered
from pielmc.tuning.runner import Runner

# Newton's method takes several solves, and converges only over a short time, so slabs pay sooner.
NONLINEAR_MARCH_COLUMNS = 900
# One solve at this size takes a moment, and gives something to return whatever happens next.
BASELINE_NEURONS = 400


def coarse_level(tolerance: float) -> float:
    """Loose enough to be cheap, tight enough that the error already falls as the misfit does."""
    level = level_for(tolerance)
    return max(min(10 * np.sqrt(level), 1e-4), min(100 * level, 1e-2))


def try_waves(runner: Runner) -> bool:
    """Whether features that solve the equation exactly reach the tolerance."""
    planner, last = runner.planner, None
    degrees = planner.degrees(coarse_level(runner.tolerance))
    target = planner.degrees(level_for(runner.tolerance))
    if planner.waves is None or not np.isfinite(target).all():
        return False
    for _ in range(8):
        plan = planner.of_waves(planner.base, degrees)
        if plan.neurons > min(max(planner.neurons(degrees), 200), planner.whole_limit * 2):
            return False
        attempt = runner.run(plan, "waves", last)
        if attempt.size > 0 and attempt.estimate <= runner.tolerance:
            return True
        if attempt.size == 0 or (last is not None and attempt.misfit > 0.2 * last.misfit):
            return False
        last, degrees = attempt, np.maximum(np.ceil(1.3 * degrees), target)
    return False


def refine_whole(runner: Runner) -> bool:
    """Whether the tolerance is reached; False leaves the rest to patches."""
    planner, analysis, terrain = runner.planner, runner.analysis, runner.terrain
    limit, base = planner.whole_limit, planner.base
    if terrain.can_march and not analysis.linear:
        limit = min(limit, NONLINEAR_MARCH_COLUMNS // len(analysis.fields))
        base = replace(base, continuation=False)
    can_cut = bool(terrain.free_axes) and len(terrain.box) <= 3
    level = coarse_level(runner.tolerance)
    degrees, target = planner.degrees(level), planner.degrees(level_for(runner.tolerance))
    if can_cut and planner.neurons(degrees) > limit:
        runner.run(planner.whole(base, planner.within(degrees, BASELINE_NEURONS)), "whole")
        return False
    degrees = planner.within(degrees, limit // 2 if planner.neurons(degrees) > limit else limit)
    if base.recovered:
        last, noisy = choose_detail(
            runner, planner.within(np.maximum(degrees, 0.8 * target), limit // 2).round()
        )
    else:
        last, noisy = runner.run(planner.whole(base, degrees), "whole"), True
    # Where the data foretold the first solve's misfit, they are a better guide than its spectrum.
    foretold, misfits = last.misfit < 100 * level and np.isfinite(target).all(), [last.misfit]
    require_well_posed(runner, None, last)
    while True:
        degrees = np.array(last.plan.degrees, dtype=float)
        slow = len(misfits) > 1 and misfits[-1] > misfits[-2] / 3
        wanted = target if foretold and len(misfits) == 1 else _wanted(runner, last, slow)
        if can_cut and planner.neurons(wanted) > limit * (1.3 if slow or foretold else 4):
            return False
        if not (foretold and len(misfits) == 1):
            wanted = np.minimum(wanted, np.ceil(degrees * 3 ** (1 / max(len(degrees), 1.5))))
        wanted = planner.within(np.maximum(wanted, degrees + 1), limit)
        stalled = len(misfits) > 2 and misfits[-1] > misfits[-3] / 3
        if planner.neurons(wanted) < 1.03 * last.plan.neurons or (
            stalled and _is_lost(last, misfits, can_cut)
        ):
            return False
        plan = planner.whole(runner.learned(last), wanted)
        plan = plan if noisy else with_recovered(plan, recovered_degree(plan) + 2)
        # A lighter weight each time, so that what it does to the answer shows in the estimate.
        plan = replace(plan, data_weight=float(f"{max(plan.data_weight / 2, 1e-8):.2g}"))
        attempt = runner.run(plan, "whole", last)
        if attempt.estimate <= runner.tolerance and not attempt.undetermined:
            return True
        require_well_posed(runner, last, attempt)
        last = attempt
        misfits.append(attempt.misfit)


def _is_lost(last: Attempt, misfits: list[float], can_cut: bool) -> bool:
    """A misfit that stands still may be about to fall, if it is so large that nothing is resolved."""
    return last.misfit < 1e-4 or len(misfits) > (4 if can_cut else 7) or not last.settled


def _wanted(runner: Runner, last: Attempt, slow: bool) -> Array:
    degrees = np.array(last.plan.degrees, dtype=float)
    error = (
        min(last.estimate, 1e3 * last.misfit) if np.isfinite(last.estimate) else 10 * last.misfit
    )
    gain = max(3 * error / runner.tolerance, 10)
    wanted = needs_of(runner.terrain, last, 0, degrees, gain).degrees
    # When widening one axis did not help, the spectrum has misled: widen them all.
    return np.maximum(wanted, np.ceil(1.2 * degrees)) if slow or not last.settled else wanted
