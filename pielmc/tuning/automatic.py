"""The order of the strategies: waves, one set of features, then patches or slabs."""

from dataclasses import replace

from pielmc.compiler.plan.partition import affordable, natural_patches, patch_at
from pielmc.harness.solvers.newton import DIVERGED
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.budget import Exhausted
from pielmc.tuning.diagnosis import IllPosed, hidden_conflict, poor_fit, shortfall, stagnation
from pielmc.tuning.learning import learned
from pielmc.tuning.marching import refine_slabs
from pielmc.tuning.patching import refine_patches
from pielmc.tuning.runner import Runner
from pielmc.tuning.shortcuts import try_shortcuts
from pielmc.tuning.whole import refine_whole


def tune(runner: Runner) -> tuple[Attempt, list[str]]:
    """The best attempt, and the reasons why it is not converged, if there are any."""
    analysis = runner.analysis
    try:
        if _refine(runner):
            attempt = runner.attempts[-1]
            conflict = hidden_conflict(runner, attempt) if attempt.plan.patches else None
            return attempt, [conflict] if conflict else poor_fit(attempt)
        reason = stagnation(analysis, runner.best)
    except IllPosed as fault:
        return runner.attempts[-1], [str(fault)]
    except Exhausted as limit:
        reason = str(limit)
    except KeyboardInterrupt:
        if not runner.attempts:
            raise
        reason = "Interrupted: this is the best result so far."
    # Past a fold, coarse features find a minimum of the misfit that finer ones do not confirm.
    if runner.best.settled and runner.best.estimate > 1e-2 and not runner.attempts[-1].settled:
        reason = f"{DIVERGED} {reason}"
    return runner.best, [shortfall(analysis, runner.best, runner.tolerance), reason]


def _refine(runner: Runner) -> bool:
    terrain, base, start = runner.terrain, runner.planner.base, None
    if not runner.analysis.interfaces:
        if _by_one_matrix(runner):
            return True
        if not terrain.free_axes or (len(terrain.box) > 3 and not terrain.can_march):
            return False
        start = runner.best
        base = replace(learned(runner.analysis, start), continuation=True)
        if start.misfit < 1e-13 and start.estimate < 1:  # rounding is the limit
            return False
    elif terrain.can_march:
        _baseline(runner)
    return refine_slabs(runner, base) if terrain.can_march else refine_patches(runner, base, start)


def _by_one_matrix(runner: Runner) -> bool:
    try:
        return try_shortcuts(runner) or refine_whole(runner)
    except Exhausted:
        # Patches take less memory and often less time, so a limit that is not yet reached may do.
        late = runner.budget.elapsed > runner.budget.seconds / 2
        if late or not runner.terrain.free_axes or len(runner.terrain.box) > 3:
            raise
        return False


def _baseline(runner: Runner) -> None:
    """A quick solve over all the time span, to return if the march is cut short."""
    planner, terrain = runner.planner, runner.terrain
    degrees = affordable(planner.degrees(1e-2), terrain.free_axes, planner.patch_limit)
    boxes = natural_patches(terrain, terrain.box, {})
    patches = [patch_at(patch.box, degrees, patch.side) for patch in boxes]
    runner.run(planner.patched(planner.base, patches), "patches")
