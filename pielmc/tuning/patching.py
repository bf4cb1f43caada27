"""Refinement of patches that are all solved together."""

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import level_for
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.diagnosis import require_well_posed
from pielmc.tuning.learning import learned
from pielmc.tuning.meshing import Remesher, enriched
from pielmc.tuning.runner import Runner

# Rounds without a better misfit, after which refinement has stopped helping.
PATIENCE = 6


def refine_patches(runner: Runner, base: Plan, start: Attempt | None) -> bool:
    planner, terrain, tolerance = runner.planner, runner.terrain, runner.tolerance
    patches = planner.first_patches(terrain.box, 30 * level_for(tolerance))
    goal, least, idle, last = tolerance, 1e300, 0, start
    while idle < PATIENCE:
        attempt = runner.run(planner.patched(base, patches), "patches", last, judge=False)
        if attempt.misfit <= goal or (idle == PATIENCE - 1 and attempt.settled):
            richer = planner.patched(attempt.plan, enriched(attempt.plan.patches))
            check = runner.run(richer, "check", attempt)
            if check.estimate <= tolerance and not check.undetermined:
                return True
            require_well_posed(runner, attempt, check)
            attempt, goal = check, check.misfit * max(tolerance / check.estimate / 2, 1e-2)
        elif last is None:
            require_well_posed(runner, None, attempt)
        least, idle = (attempt.misfit, 0) if attempt.misfit < 0.75 * least else (least, idle + 1)
        idle += 2 * (attempt.misfit < 1e-13 or not attempt.settled)
        remesher = Remesher(terrain, attempt, goal, terrain.free_axes, planner.patch_limit)
        patches = remesher.refined(remesher.shortcomings())
        base, last = learned(runner.analysis, attempt), attempt
    return False
