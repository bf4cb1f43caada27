"""Refinement of patches that are all solved together."""

from functools import partial

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import level_for
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.diagnosis import require_well_posed
from pielmc.tuning.identifying import is_enough
from pielmc.tuning.learning import learned
from pielmc.tuning.remeshing.appraisal import Appraisal, Needs
from pielmc.tuning.remeshing.checking import for_check
from pielmc.tuning.remeshing.corners import singular_corners
from pielmc.tuning.remeshing.meshing import refined
from pielmc.tuning.runner import Runner

# Rounds without a better misfit, after which refinement has stopped helping.
PATIENCE = 6
# Within a hundredth of the domain from a singular re-entrant corner, the error is this many times
# the mean. Users look there, and grading is cheap.
POLLUTION = 30.0


def refine_patches(runner: Runner, base: Plan, start: Attempt | None) -> bool:
    planner, terrain, tolerance = runner.planner, runner.terrain, runner.tolerance
    appraise = partial(Appraisal, terrain, axes=terrain.free_axes, most=planner.patch_limit)
    patches = planner.first_patches(terrain.box, 30 * level_for(tolerance))
    goal, least, idle, last = tolerance, 1e300, 0, start
    while idle < PATIENCE:
        attempt = runner.run(planner.patched(base, patches), "patches", last, judge=False)
        if attempt.misfit <= goal or (idle == PATIENCE - 1 and attempt.settled):
            richer = planner.patched(attempt.plan, for_check(appraise(attempt, goal)))
            check = runner.run(richer, "check", attempt)
            if is_enough(attempt, check):
                return True
            require_well_posed(runner, attempt, check)
            # So large an estimate is no measure of how much is missing.
            least_step = 0.2 if check.estimate > 0.1 else 1e-3
            goal = attempt.misfit * max(tolerance / check.estimate / 4, least_step)
        elif last is None:
            require_well_posed(runner, None, attempt)
        better = attempt.misfit < 0.75 * least and attempt.settled
        least, idle = (attempt.misfit, 0) if better else (least, idle + 1)
        idle += 2 * (attempt.misfit < 1e-13 or not attempt.settled)
        appraisal = appraise(attempt, goal)
        needs = appraisal.shortcomings()
        if goal == tolerance and _pollutes(appraisal, needs):
            goal = min(max(tolerance / POLLUTION, 1e-11), tolerance / 2)
        patches, base, last = refined(appraisal, needs), learned(runner.analysis, attempt), attempt
    return False


def _pollutes(appraisal: Appraisal, needs: dict[int, Needs]) -> bool:
    singular = {index: own for index, own in needs.items() if own.singular}
    return any(
        appraisal.terrain.is_reentrant(at) for at, _ in singular_corners(appraisal, singular)
    )
