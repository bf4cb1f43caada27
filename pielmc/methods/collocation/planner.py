"""What the problem alone says of any plan, and the sizes that follow from a choice of degrees."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import band_for, neurons_for
from pielmc.language.method import DEFAULT_TOL, Method
from pielmc.methods.collocation.chebyshev import LEAST_LEVEL, least_degree, tone_phase
from pielmc.methods.collocation.degrees import RequiredDegrees
from pielmc.methods.collocation.operator import FrozenOperator
from pielmc.methods.collocation.plan import BasePlan
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.scales import (
    Gauge,
    data_limit,
    fine_share,
    first_weight,
    gauge_of,
    starting_guesses,
    typical_sizes,
)
from pielmc.rounding import rounded

# Columns of one dense matrix past which patches are cheaper, by dimension; and the most in any
# case.
WHOLE_COLUMNS = {1: 700, 2: 4500}
MOST_COLUMNS = 9000
MOST_DEGREE = 1e5  # stands in for the degree of data that no degree resolves

# Errors come out some tens of times the last Chebyshev coefficient that is resolved.
ERROR_OVER_LEVEL = 50
# A coarse solve gets about half the digits, and at least enough that its error falls as its misfit
# does.
COARSE_FACTOR = 3
LOOSEST_LEVEL = 3e-3

# A module that was not verified passes with a misfit of this many tolerances, within this range.
MISFIT_IN_TOLERANCES = 7
MISFIT_LIMITS = (7e-10, 7e-5)
# More digits need a band that stops further short of the degree: see `band_for`.
RESERVE_AT_NO_DIGITS = 2.6
RESERVE_SLOPE = 0.09
RESERVES = (3.3, 5.2)
FIRST_RECOVERED_DEGREE = 6  # of an unknown field: some shape, and too little to follow noise

# A domain that fills less of its box has fewer degrees of freedom, by this power of its share.
FILL_POWER = 0.4
LEAST_COUNTED_FILL = 0.1
# From three axes on, the band stops at this multiple of the data's highest phase across the box,
# and no lower than this share of the degree. In three, that saves a fifth of the neurons.
NARROW_BAND = {3: 2.7}
NARROW_BAND_BEYOND = 2.2
LEAST_TONE_SHARE = 0.02
NARROW_BAND_SAVING = 0.8

# Steps small enough to land within a few percent of a number of neurons.
STEP_DOWN = 0.97
STEP_UP = 1.02


Made = TypeVar("Made")


def level_for(tolerance: float) -> float:
    """The size of Chebyshev coefficient that must be resolved."""
    return max(tolerance / ERROR_OVER_LEVEL, LEAST_LEVEL)


def coarse_level(tolerance: float) -> float:
    return min(COARSE_FACTOR * np.sqrt(tolerance), LOOSEST_LEVEL)


class Planner:
    def __init__(self, analysis: Analysis, method: Method) -> None:
        self.analysis = analysis
        self.method = method
        self.region = SampledRegion(analysis)

        guesses = starting_guesses(self.region)
        operator = FrozenOperator(self.region, guesses)
        self.required = RequiredDegrees(self.region, operator)
        self.base = self._base_plan(operator, guesses)
        self._made: dict[Callable[..., Any], Any] = {}

    def once(self, make: Callable[["Planner"], Made]) -> Made:
        """What a method works out from the problem, for as long as the problem is being solved."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def _base_plan(self, operator: FrozenOperator, guesses: tuple[Expr, ...]) -> BasePlan:
        """All that does not depend on the features."""
        analysis = self.analysis
        tolerance = self.method.tol or DEFAULT_TOL
        misfit_limit = rounded(np.clip(MISFIT_IN_TOLERANCES * tolerance, *MISFIT_LIMITS), 3)
        reserve = np.clip(RESERVE_AT_NO_DIGITS - RESERVE_SLOPE * np.log(tolerance), *RESERVES)
        sought = [field for field in analysis.fields if field.from_data]

        plan = BasePlan(
            method=self.method,
            tolerance=tolerance,
            seed=self.method.seed or 0,
            misfit_limit=misfit_limit,
            data_limit=data_limit(analysis, misfit_limit),
            reserve=round(float(reserve), 1),
            recovered={f.name: (FIRST_RECOVERED_DEGREE,) * len(f.coordinates) for f in sought},
            units=typical_sizes(operator),
            guesses=guesses,
        )
        if not self.method.plain:
            plan = replace(
                plan, data_weight=first_weight(operator, plan.units, fine_share(tolerance))
            )
        if eigenvalues := self.required.eigenvalues:
            plan = replace(plan, shift=eigenvalues.shift, spacing=eigenvalues.spacing)
        return plan

    @cached_property
    def gauge(self) -> Gauge | None:
        return gauge_of(self.required.operator)

    @property
    def whole_limit(self) -> int:
        """The most neurons that one set of features should have."""
        columns = MOST_COLUMNS
        if self.region.free_axes:
            columns = WHOLE_COLUMNS.get(len(self.region.box), MOST_COLUMNS)
        return columns // len(self.analysis.fields)

    def degrees(self, level: float, coupled: bool = True) -> Array:
        return self.required.degrees(self.region.box, level, coupled=coupled)

    def neurons(self, degrees: Array) -> int:
        """An even number, since features come in pairs."""
        share = 1.0
        if len(degrees) > 1:
            share = max(self.region.fill, LEAST_COUNTED_FILL) ** FILL_POWER
        if len(degrees) == 3:
            share *= NARROW_BAND_SAVING

        in_the_box = neurons_for(np.minimum(degrees, MOST_DEGREE), self.base.reserve)
        return 2 * round(in_the_box * share / 2)

    def within(self, degrees: Array, neurons: int) -> Array:
        """The degrees, with the highest lowered until they take no more than `neurons`."""
        lowered = np.minimum(degrees, 2.0 * neurons + 8)  # finite, and still surely too many
        while self.neurons(lowered) > neurons and lowered.max() > 1:
            lowered = np.minimum(lowered, np.floor(STEP_DOWN * lowered.max()))
        return lowered

    def at_least(self, degrees: Array, neurons: int) -> Array:
        """The degrees, all raised until one more step would take more than `neurons`."""
        while self.neurons(raised := np.floor(STEP_UP * degrees + 1)) <= neurons:
            degrees = raised
        return degrees

    def band(self, degrees: Array, reserve: float) -> Array:
        box = self.region.box
        band = band_for(box, degrees, reserve)
        if len(box) < 3:
            return band

        # Spare band is paid for once an axis, so here it stops near the data's highest tone. The
        # least degree is given to any axis, and says nothing of its tones.
        level = level_for(self.base.tolerance)
        foretold = np.minimum(self.degrees(level), MOST_DEGREE)
        tones = [tone_phase(n - 2, level) if n > least_degree(level) + 1 else 0 for n in foretold]
        margin = NARROW_BAND.get(len(box), NARROW_BAND_BEYOND)
        narrow = np.maximum(tones, LEAST_TONE_SHARE * foretold) * margin

        # What the solution needs beyond the data has no known tone, and gets its full band.
        beyond = 2 * np.maximum(band - band_for(box, foretold + 1, reserve), 0)
        return np.minimum(band, narrow / np.ptp(box, axis=1) + beyond)
