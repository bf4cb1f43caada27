"""Refinement of the bases that suit one kind of problem: exact waves, groups, and poles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.estimate import RESOLVED_MISFIT
from pielmc.methods.collocation.plan import Attempt, BasePlan, Plan
from pielmc.methods.collocation.planner import RESERVES, Planner, coarse_level, level_for
from pielmc.methods.collocation.rescaling import rescaled_by
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.dense.plan import DensePlan, groups_of, waves_of, whole, with_groups, with_waves
from pielmc.methods.dense.poles import PoleCounts, Void
from pielmc.methods.dense.refinement import wanted_gain

# Refinement of bases that cost little and often suffice: exact waves, or groups of coordinates.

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


# Plans with poles, and their refinement corner by corner.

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


MOST_POLE_SOLVES = 7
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
        while len(misfits) < MOST_POLE_SOLVES and columns_of(plan) <= MOST_POLE_COLUMNS:
            last = yield Solve(plan, "poles", coarser=last)
            misfits.append(last.misfit)
            if not last.settled or last.size == 0 or last.misfit > LARGEST_MISFIT:
                return
            if len(misfits) > PATIENCE and misfits[-1] > misfits[-1 - PATIENCE] / STALLED_RATIO:
                return

            *of_places, of_cosines = _gains(plans, last)
            digits = digits + np.log10(of_places)
            plan = plans.plan(
                rescaled_by(search.analysis, last), _grown_degrees(last, of_cosines), digits
            )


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


def _grown_degrees(last: Attempt, gain: float) -> Array:
    """The degrees, as if the digits grew in proportion to them."""
    digits = max(-np.log10(last.misfit + TINY_DIVISOR), 1)
    growth = np.clip(1 + np.log10(gain) / digits, *DEGREE_GROWTHS)
    return np.ceil(growth * np.array(last.plan.degrees))
