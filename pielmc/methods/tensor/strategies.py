"""When a tensor-product basis is tried, and how far it is followed."""

from dataclasses import replace
from math import ceil

import numpy as np

from pielmc.methods.collocation.growth import FOLLOWED_GROWTH
from pielmc.methods.collocation.matrix import columns_for
from pielmc.methods.collocation.plan import Attempt, BasePlan
from pielmc.methods.collocation.planner import level_for
from pielmc.methods.collocation.rescaling import rescaled_by
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.dense.refinement import Refinement
from pielmc.methods.tensor.products import Products, Sizing, first_sizing
from pielmc.methods.tensor.refinement import next_sizing
from pielmc.rounding import rounded

MOST_SOLVES = 9
PATIENCE = 2  # solves in a row that do not halve the estimate
SLAB_GROWTH = 4  # when Newton's method fails, which it does not over a short enough time
HOPELESS_SLABS = 64  # if it still does, time is not to blame


def modest_sizing(search: Search) -> Sizing:
    """A source may hold the solution to its own frequencies, whatever waves the operator allows."""
    return first_sizing(
        search.planner.once(Products), search.tolerance, not search.planner.required.is_forced
    )


class Factors:
    def applies(self, search: Search) -> bool:
        return search.planner.once(Products).suit

    def first_base(self, search: Search) -> BasePlan:
        return search.planner.base

    def steps(self, search: Search) -> Steps:
        products = search.planner.once(Products)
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
        if not (search.analysis.constants and search.planner.once(Products).suit and search.kept):
            return False
        return search.best.settled and search.best.plan.has_matrix

    def first_base(self, search: Search) -> BasePlan:
        starts = tuple(rounded(value, 3) for value in search.best.constants)
        return replace(search.planner.base, starts=starts)


FACTORED_SOLVES = 2  # of full size, where one matrix is checked by a far smaller one


class SmallMatrix:
    """Before products of features are tried: one matrix, while its predicted cost is lower."""

    def applies(self, search: Search) -> bool:
        if not search.planner.once(Products).suit or search.planner.once(Products).is_rough:
            return False
        planner = search.planner
        degrees = planner.degrees(level_for(search.tolerance), not planner.required.is_forced)
        return planner.neurons(degrees) <= _break_even(search)

    def steps(self, search: Search) -> Steps:
        return Refinement(search, _break_even(search)).steps()


def _break_even(search: Search) -> int:
    """The neurons of one matrix that costs as much as factors would."""
    planner = search.planner
    factored = search.planner.once(Products).plan(planner.base, modest_sizing(search))
    work = FACTORED_SOLVES * factored.work(search.analysis)
    columns = columns_for(work)
    return min(columns // len(search.analysis.fields), planner.whole_limit)
