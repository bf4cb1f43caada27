"""Refinement of bases that cost little and often suffice: exact waves, or groups of coordinates."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.methods.collocation.estimate import RESOLVED_MISFIT
from pielmc.methods.collocation.plan import BasePlan, Plan
from pielmc.methods.collocation.planner import Planner, coarse_level, level_for
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.dense.plan import groups_of, waves_of, with_groups, with_waves

MOST_SOLVES = 8
DATA_ALLOWANCE = 3  # times the degree of the waves; a curved boundary takes some of that
GROWTH = 1.3  # of the degrees, from one solve to the next
# Where these features suit the problem, the misfit falls at least to this share each time.
FAST_FALL = 0.2
# They are worth trying while they are fewer than the ordinary ones, or too few to take any time,
# and up to this many times the size at which the ordinary ones would give way to patches.
CHEAP_NEURONS = 200
SIZE_ALLOWANCE = 2


class ExactWaves:
    """Waves that meet the equation by themselves, so that only the conditions are fitted."""

    def applies(self, search: Search) -> bool:
        planner = search.planner
        waves = planner.once(waves_of)
        if waves is None or waves.kind != "plane":
            return waves is not None

        # Plane waves follow no singularity, and data that are near one show it by their degrees.
        level = level_for(search.tolerance)
        of_waves = planner.required.of_equations(level).max()
        return bool(planner.degrees(level).max() <= DATA_ALLOWANCE * of_waves)

    def steps(self, search: Search) -> Steps:
        return _grown(search, with_waves, "waves")


class CoordinateGroups:
    """In many dimensions: features that each vary along one group of coordinates."""

    def applies(self, search: Search) -> bool:
        return bool(search.planner.once(groups_of)) and not search.analysis.interfaces

    def steps(self, search: Search) -> Steps:
        return _grown(search, with_groups, "groups")


def _grown(
    search: Search, plan_for: Callable[[Planner, BasePlan, Array], Plan], stage: str
) -> Steps:
    planner = search.planner
    degrees = planner.degrees(coarse_level(search.tolerance))
    target = planner.degrees(level_for(search.tolerance))
    if not np.isfinite(target).all():
        return

    last = None
    for _ in range(MOST_SOLVES):
        plan = plan_for(planner, planner.base, degrees)
        worthwhile = max(planner.neurons(degrees), CHEAP_NEURONS)
        if plan.neurons > min(worthwhile, SIZE_ALLOWANCE * planner.whole_limit):
            return

        attempt = yield Solve(plan, stage, coarser=last)
        if attempt.size == 0 or (last is not None and attempt.misfit > FAST_FALL * last.misfit):
            return
        last = attempt
        degrees = np.ceil(GROWTH * degrees)
        if attempt.misfit < RESOLVED_MISFIT:  # or else the data's own degrees are no guide
            degrees = np.maximum(degrees, target)
