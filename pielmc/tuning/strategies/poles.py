"""Refinement of cosines with poles beside them, at the corners and holes of a plane domain."""

from dataclasses import dataclass

import numpy as np

from pielmc.compiler.plan.planner import level_for
from pielmc.compiler.plan.pole_plans import MOST_POLE_COLUMNS, PolePlans, columns_of
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.rescaling import rescaled_by
from pielmc.tuning.strategies.single_matrix import wanted_gain
from pielmc.tuning.strategy import Solve, Steps

MOST_SOLVES = 7
PATIENCE = 2  # solves in a row that do not lower the misfit by STALLED_RATIO
STALLED_RATIO = 10
LARGEST_MISFIT = 0.3  # with more, the trouble is not one that poles can mend

FIRST_DIGITS_SHARE = 0.6  # of those that are asked for, in the first solve
LEAST_DIGITS = 3  # with fewer, a narrow notch looks hopeless
# What is left of a singularity needs the lower, however smooth the data. Boundary data get no more
# than the higher, since the poles may account for their detail.
FIRST_DEGREES = (14, 20)
# Each solve checks the one before, so every place gains at least this, and every degree grows.
LEAST_GAIN = 4
MOST_GAIN = 1e4
DEGREE_GROWTHS = (1.1, 1.6)


@dataclass(frozen=True)
class Poles:
    surely_needed: bool

    def applies(self, search: Search) -> bool:
        plans = search.poles
        if not (
            plans.suit
            and plans.counts.are_surely_needed == self.surely_needed
            and plans.counts.have_room
        ):
            return False

        planner = search.planner
        for_data = planner.neurons(planner.required.of_equations(level_for(search.tolerance)))
        return for_data * len(search.analysis.fields) <= MOST_POLE_COLUMNS

    def steps(self, search: Search) -> Steps:
        plans = search.poles
        first_digits = max(-FIRST_DIGITS_SHARE * np.log10(search.tolerance), LEAST_DIGITS)
        digits = np.full(plans.counts.count, first_digits)
        plan = plans.plan(search.planner.base, _first_degrees(search), digits)

        last = None
        misfits: list[float] = []
        while len(misfits) < MOST_SOLVES and columns_of(plan) <= MOST_POLE_COLUMNS:
            last = yield Solve(plan, "poles", coarser=last)
            misfits.append(last.misfit)
            if not last.settled or last.size == 0 or last.misfit > LARGEST_MISFIT:
                return
            if len(misfits) > PATIENCE and misfits[-1] > misfits[-1 - PATIENCE] / STALLED_RATIO:
                return

            *of_places, of_cosines = _gains(plans, last)
            digits = digits + np.log10(of_places)
            plan = plans.plan(rescaled_by(search.analysis, last), _grown(last, of_cosines), digits)


def _first_degrees(search: Search) -> Array:
    level = level_for(search.tolerance) ** FIRST_DIGITS_SHARE
    of_all_data = search.planner.degrees(level).clip(*FIRST_DEGREES)
    return np.maximum(of_all_data, search.planner.required.of_equations(level))


def _gains(plans: PolePlans, last: Attempt) -> Array:
    """By how much the miss should fall at each place, and then away from them all."""
    misses = np.zeros(plans.counts.count + 1)
    for miss in last.misses:
        owners = plans.nearest_place(miss.points, last.plan)
        squares = np.bincount(owners, miss.scaled**2, len(misses)) / len(owners)
        misses = np.maximum(misses, np.sqrt(squares))

    shares = misses / (misses.max() + TINY_DIVISOR)
    return np.clip(shares * wanted_gain(last), LEAST_GAIN, MOST_GAIN)


def _grown(last: Attempt, gain: float) -> Array:
    """The degrees, as if the digits grew in proportion to them."""
    digits = max(-np.log10(last.misfit + TINY_DIVISOR), 1)
    growth = np.clip(1 + np.log10(gain) / digits, *DEGREE_GROWTHS)
    return np.ceil(growth * np.array(last.plan.degrees))
