"""Plans with poles, and their refinement corner by corner."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.plan import Attempt, BasePlan
from pielmc.methods.collocation.planner import RESERVES, Planner, level_for
from pielmc.methods.collocation.rescaling import rescaled_by
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.dense.plan import DensePlan, whole
from pielmc.methods.dense.poles import PoleCounts, Void
from pielmc.methods.dense.refinement import wanted_gain

MOST_POLE_COLUMNS = 4000  # past this, graded patches are cheaper


class PolePlans:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.region = planner.region
        self.analysis = planner.analysis

    @cached_property
    def suit(self) -> bool:
        """Whether the problem is steady, in the plane, and smooth inside."""
        analysis = self.analysis
        if len(analysis.coordinates) != 2 or analysis.time is not None or analysis.periodic:
            return False
        if analysis.interfaces or analysis.integrals or analysis.warnings:
            return False
        if self.region.spots or self.planner.gauge:
            return False
        return analysis.shares_features and self.counts.can_serve

    @cached_property
    def counts(self) -> PoleCounts:
        assert self.analysis.domain is not None
        return PoleCounts(self.analysis, self.analysis.domain, self.region.singular_points)

    def plan(self, base: BasePlan, degrees: Array, digits: Array) -> DensePlan:
        corners, holes = self.counts.for_digits(digits)
        cosines = whole(self.planner, replace(base, reserve=max(RESERVES)), degrees)
        return replace(cosines, family="poles", corners=corners, holes=holes)

    def nearest_place(self, points: Array, plan: DensePlan) -> Array:
        """For each point, the place within a step of the cosines, or else their `count`."""
        step = np.mean(np.ptp(self.region.box, axis=1) / plan.degrees)
        centres = np.array([place.at for place in self.counts.places])
        radii = [place.radius if isinstance(place, Void) else 0 for place in self.counts.places]
        distances = np.linalg.norm(points[:, None] - centres, axis=2) - radii
        return np.where(distances.min(axis=1) < step, distances.argmin(axis=1), len(centres))


def columns_of(plan: DensePlan) -> int:
    return len(plan.units) * (plan.neurons + plan.pole_columns)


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
        plans = search.planner.once(PolePlans)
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
        plans = search.planner.once(PolePlans)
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
