"""The two plans that verified one right-hand side, tried again on another."""

from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.methods.collocation.plan import Plan
from pielmc.methods.collocation.planner import Planner, level_for
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.dense.plan import waves_of
from pielmc.tuning.forecast import first_plan

# The unknowns' sizes may change together by any factor, but against each other only by this.
MOST_IMBALANCE = 10
PATCH_SURPLUS = 1.5  # refined patches resolve at least this much more than their data asked


@dataclass(frozen=True)
class ReusedPlans:
    """A strategy of two steps."""

    planner: Planner  # of the problem that they verified
    coarse: Plan
    fine: Plan

    def applies(self, search: Search) -> bool:
        """Two solves agree, and are wrong, if both miss a narrow source or assume there is none."""
        old = self.planner
        new = search.planner
        assumed = {plan.assumption for plan in (self.coarse, self.fine)} - {None}
        if assumed and assumed != {new.once(waves_of)}:
            return False

        growth = np.array(new.base.units) / np.array(old.base.units)
        if growth.max() > MOST_IMBALANCE * growth.min():
            return False

        demand = demand_of(new)
        if self.fine.is_one_matrix and np.isfinite(demand).all():
            return bool((demand <= np.maximum(demand_of(old), self.fine.degrees)).all())
        is_alike = first_plan(old).places == first_plan(new).places
        return is_alike and bool((demand <= PATCH_SURPLUS * demand_of(old)).all())

    def steps(self, search: Search) -> Steps:
        coarse = yield Solve(self.coarse, "reused")
        if coarse.size > 0:
            yield Solve(self.fine, "reused", coarser=coarse)


def plans_to_reuse(search: Search) -> ReusedPlans | None:
    """None where the user fixed the plan, or where measurements had a say in it."""
    if search.planner.method.is_chosen or search.analysis.of_kind("data") or not search.compared:
        return None
    if not search.latest.plan.has_matrix:  # and so no factors to share
        return None
    return ReusedPlans(search.planner, *search.compared)


def demand_of(planner: Planner) -> Array:
    """The degree along each axis that the problem's data call for."""
    return planner.degrees(level_for(planner.base.tolerance))
