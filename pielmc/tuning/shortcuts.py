"""Features that cost little and often suffice: exact waves, or groups of few coordinates."""

from collections.abc import Callable

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import coarse_level, level_for
from pielmc.harness.arrays import Array
from pielmc.tuning.identifying import is_enough
from pielmc.tuning.runner import Runner


def try_shortcuts(runner: Runner) -> bool:
    """Whether one of them reaches the tolerance."""
    planner = runner.planner
    if planner.waves is not None and _try(runner, planner.of_waves, "waves"):
        return True
    return bool(planner.groups) and _try(runner, planner.of_groups, "groups")


def _try(runner: Runner, plan_for: Callable[[Plan, Array], Plan], stage: str) -> bool:
    planner, last = runner.planner, None
    degrees = planner.degrees(coarse_level(runner.tolerance))
    target = planner.degrees(level_for(runner.tolerance))
    if not np.isfinite(target).all():
        return False
    for _ in range(8):
        plan = plan_for(planner.base, degrees)
        if plan.neurons > min(max(planner.neurons(degrees), 200), planner.whole_limit * 2):
            return False
        attempt = runner.run(plan, stage, last)
        if last is not None and attempt.size > 0 and is_enough(last, attempt):
            return True
        if attempt.size == 0 or (last is not None and attempt.misfit > 0.2 * last.misfit):
            return False
        last, degrees = attempt, np.maximum(np.ceil(1.3 * degrees), target)
    return False
