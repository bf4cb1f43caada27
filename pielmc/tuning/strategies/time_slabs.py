"""Passes over the time span in slabs of patches, each pass checked by a richer one."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import RESERVES
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.growth import FOLLOWED_GROWTH
from pielmc.tuning.mesh.enrichment import enriched
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.cutting import cutting_helps, plan_to_cut
from pielmc.tuning.strategies.march import ROUNDING_MISFIT, March, Marching, append_slab
from pielmc.tuning.strategy import JoinSlabs, SolveSlab, Steps

MOST_PASSES = 4
CHECKS_A_PASS = 2
TIGHTENING = 3  # the first goal is this far below the tolerance, and each later one below the last
# No misfit falls below the first, and no further pass follows one that aimed below the second.
LEAST_GOAL = 3e-15
LAST_GOAL = 1e-14


class TimeSlabs:
    def applies(self, search: Search) -> bool:
        return search.region.can_march and cutting_helps(search)

    def steps(self, search: Search) -> Steps:
        base = replace(plan_to_cut(search), continuation=False)
        e_folds = max((attempt.e_folds for attempt in search.kept), default=0)
        goal = search.tolerance / TIGHTENING
        if e_folds > FOLLOWED_GROWTH:  # a looser march could leave an unstable state the wrong way
            goal = min(max(goal * np.exp(-e_folds), ROUNDING_MISFIT), goal)
            base = replace(base, reserve=max(RESERVES))
        least_estimate = np.inf

        for _ in range(MOST_PASSES):
            slabs = yield from March(search, base, goal).run()
            attempt = yield JoinSlabs(_plan_of(search, base, slabs), "slabs", slabs)

            for _ in range(CHECKS_A_PASS):
                last = attempt
                slabs = yield from _enriched_march(search, base, slabs)
                plan = _plan_of(search, base, slabs)
                attempt = yield JoinSlabs(plan, "check", slabs, coarser=last, conclusive=True)
                if attempt.estimate * attempt.misfit / last.misfit > search.tolerance:
                    break  # another check as good as this one would still fall short

            if attempt.estimate > least_estimate / 2 or goal < LAST_GOAL:
                return
            least_estimate = attempt.estimate
            enough = attempt.misfit * search.tolerance / attempt.estimate
            goal = max(min(goal / TIGHTENING, enough), LEAST_GOAL)


def _plan_of(search: Search, base: Plan, slabs: list[Attempt]) -> Plan:
    patches = [patch for slab in slabs for patch in slab.plan.patches]
    return search.planner.patched(base, patches, marching=True)


def _enriched_march(search: Search, base: Plan, slabs: list[Attempt]) -> Marching:
    richer: list[Attempt] = []
    for slab in slabs:
        plan = search.planner.patched(base, enriched(slab.plan.patches), marching=True)
        previous = richer[-1] if richer else None
        append_slab(richer, (yield SolveSlab(plan, "check", previous, slab)))
    return richer
