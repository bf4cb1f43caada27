"""Refinement of products of features, with a chart for each axis that needs one."""

from dataclasses import replace
from math import ceil

import numpy as np

from pielmc.compiler.plan.first_sizing import first_sizing
from pielmc.compiler.plan.products import Sizing
from pielmc.compiler.plan.record import Plan
from pielmc.rounding import rounded
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.growth import FOLLOWED_GROWTH
from pielmc.tuning.mesh.next_sizing import next_sizing
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.rescaling import rescaled_by
from pielmc.tuning.strategy import Solve, Steps

MOST_SOLVES = 9
PATIENCE = 2  # solves in a row that do not halve the estimate
SLAB_GROWTH = 4  # when Newton's method fails, which it does not over a short enough time
HOPELESS_SLABS = 64  # if it still does, time is not to blame


def modest_sizing(search: Search) -> Sizing:
    """A source may hold the solution to its own frequencies, whatever waves the operator allows."""
    return first_sizing(search.products, search.tolerance, not search.planner.required.is_forced)


class Factors:
    def applies(self, search: Search) -> bool:
        return search.products.suit

    def first_base(self, search: Search) -> Plan:
        return search.planner.base

    def steps(self, search: Search) -> Steps:
        products = search.products
        sizing = modest_sizing(search)
        base = self.first_base(search)

        last: Attempt | None = None
        changes: list[float] = []
        while len(changes) < MOST_SOLVES:
            plan = products.plan(base, sizing)
            if not products.can_afford(plan):
                return

            attempt = yield Solve(plan, "factors", coarser=last)
            if not attempt.settled and search.region.can_march and sizing.slabs < HOPELESS_SLABS:
                sizing = sizing._replace(slabs=SLAB_GROWTH * sizing.slabs)
                continue
            if not attempt.settled or attempt.size == 0 or not np.isfinite(attempt.misfit):
                return
            if attempt.has_free_mode:  # a direct solve can tell whether it is free or only weak
                return

            if (
                attempt.doubt
                and attempt.e_folds > FOLLOWED_GROWTH
                and sizing.slabs < HOPELESS_SLABS
            ):
                sizing = sizing._replace(
                    slabs=ceil(sizing.slabs * attempt.e_folds / FOLLOWED_GROWTH) + 1
                )
                last = None
                changes = []
                continue

            changes.append(attempt.change)
            if len(changes) > PATIENCE and changes[-1] > changes[-1 - PATIENCE] / 2:
                return

            sizing = next_sizing(products, sizing, attempt, last)
            base = rescaled_by(search.analysis, attempt)
            last = attempt


class FactorsFromConstants(Factors):
    """Once more, from the constants that one matrix found. That copes with far poorer guesses."""

    def applies(self, search: Search) -> bool:
        if not (search.analysis.constants and search.products.suit and search.kept):
            return False
        return search.best.settled and search.best.plan.layout != "factors"

    def first_base(self, search: Search) -> Plan:
        starts = tuple(rounded(value, 3) for value in search.best.constants)
        return replace(search.planner.base, starts=starts)
