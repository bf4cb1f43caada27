"""First plans, made from the problem alone, and the sizes that follow from a choice of degrees."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from time import perf_counter

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.record import Plan, Waves
from pielmc.compiler.plan.resolution.chebyshev import LEAST_LEVEL, least_degree, tone_phase
from pielmc.compiler.plan.resolution.coordinate_groups import find_groups
from pielmc.compiler.plan.resolution.exact_waves import find_waves, size_waves
from pielmc.compiler.plan.resolution.first_patches import (
    FIRST_PATCHES,
    around_spots,
    natural_patches,
    opened,
    partition,
    patch_at,
    with_slack,
)
from pielmc.compiler.plan.resolution.required_degrees import RequiredDegrees
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.plan.scales.data_weight import data_limit, fine_share, first_weight
from pielmc.compiler.plan.scales.gauge import Gauge, gauge_of
from pielmc.compiler.plan.scales.newton_guess import starting_guesses
from pielmc.compiler.plan.scales.units import typical_sizes
from pielmc.errors import UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.patches.patch import Patch
from pielmc.language.method import DEFAULT_SECONDS, DEFAULT_TOL, Method
from pielmc.rounding import rounded

# Columns of one dense matrix past which patches are cheaper, by dimension; and the most in any
# case.
WHOLE_COLUMNS = {1: 700, 2: 4500}
MOST_COLUMNS = 9000
# Past these sizes a patch is cut: two halves then cost less than the whole.
NEURONS_PER_PATCH = {1: 60, 2: 560, 3: 1500}
NEURONS_PER_PATCH_BEYOND = 3000
# Newton's method solves each slab many times, so at these digits its patches get these shares.
MARCHING_SHARES = ((0, 14), (0.1, 0.8))
MOST_UNCUT_DEGREE = 200  # of a patch, along an axis that cannot be cut
# A slab has a degree for each digit, and so many more. More are cheap if each solve is.
SLAB_DEGREES = 4
CHEAP_SLAB_DEGREES = 10
ODE_SLAB_DEGREE = 44
MOST_SLAB_HALVINGS = 24
CUTTING_SHARE = 0.05  # of the time limit; each round of cuts can take as long as all before it
SAME_TIME = 1e-12  # of the span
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

        # Their names in the first release.
        self.terrain = self.region
        self.survey = self.required

    def _base_plan(self, operator: FrozenOperator, guesses: tuple[Expr, ...]) -> Plan:
        """All that does not depend on the features."""
        analysis = self.analysis
        tolerance = self.method.tol or DEFAULT_TOL
        misfit_limit = rounded(np.clip(MISFIT_IN_TOLERANCES * tolerance, *MISFIT_LIMITS), 3)
        reserve = np.clip(RESERVE_AT_NO_DIGITS - RESERVE_SLOPE * np.log(tolerance), *RESERVES)
        sought = [field for field in analysis.fields if field.from_data]

        plan = Plan(
            family="box",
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
    def waves(self) -> Waves | None:
        return find_waves(self.region)

    @cached_property
    def gauge(self) -> Gauge | None:
        return gauge_of(self.required.operator)

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        return find_groups(self.analysis)

    @property
    def whole_limit(self) -> int:
        """The most neurons that one set of features should have."""
        columns = MOST_COLUMNS
        if self.region.free_axes:
            columns = WHOLE_COLUMNS.get(len(self.region.box), MOST_COLUMNS)
        return columns // len(self.analysis.fields)

    @property
    def patch_limit(self) -> float:
        """The most neurons that a patch should have. Fewer digits are cheapest on small ones."""
        most: float = NEURONS_PER_PATCH.get(len(self.region.box), NEURONS_PER_PATCH_BEYOND)
        if self.region.can_march and self.region.space and not self.analysis.linear:
            most *= np.interp(self._digits, *MARCHING_SHARES)
        return most / np.sqrt(len(self.analysis.fields))

    @property
    def slab_degree(self) -> int:
        """The highest degree in time on a slab. An ODE has all the neurons to spend on it."""
        if not self.region.space:
            return ODE_SLAB_DEGREE
        is_cheap = self.analysis.linear and self.region.space == 1
        spare = CHEAP_SLAB_DEGREES if is_cheap else SLAB_DEGREES
        return round(spare + max(self._digits, SLAB_DEGREES))

    @property
    def _digits(self) -> float:
        return float(-np.log10(self.base.tolerance))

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

    def whole(self, plan: Plan, degrees: Array) -> Plan:
        band = self.band(degrees, plan.reserve)
        sized = _with_size(plan, degrees, band, self.neurons(degrees))
        return sized.of_layout("whole")

    def of_groups(self, plan: Plan, degrees: Array) -> Plan:
        most = max(neurons_for(degrees[list(axes)], plan.reserve) for axes in self.groups)
        return replace(
            self.whole(plan, degrees), groups=self.groups, neurons=most * len(self.groups)
        )

    def of_waves(self, plan: Plan, degrees: Array) -> Plan:
        assert self.waves is not None
        sized = _with_size(plan, degrees, *size_waves(self.region, self.waves, degrees))
        return replace(sized, family="waves", waves=self.waves)

    def patched(self, plan: Plan, patches: list[Patch], marching: bool = False) -> Plan:
        if gauge := self.gauge:
            patches = [gauge.applied_to(patch) for patch in patches]
        return replace(
            plan.of_layout("slabs" if marching else "patches"),
            patches=tuple(with_slack(self.region, patch) for patch in patches),
            degrees=tuple(np.max([patch.degrees for patch in patches], axis=0).tolist()),
            neurons=sum(neurons_for(np.array(patch.degrees), plan.reserve) for patch in patches),
        )

    def first_patches(self, box: Array, level: float, marching: bool = False) -> list[Patch]:
        region = self.region
        if self.analysis.interfaces and len(region.free_axes) < len(box):
            raise UnsupportedError(
                "an interface or point load cannot be combined with an unknown field, an unknown "
                "of fewer coordinates, or a term taken at another point."
            )
        axes = tuple(a for a in region.free_axes if a < region.space or not marching)

        def wanted(part: Array, side: int) -> Array:
            degrees = self.required.degrees(part, level, side)
            if marching:
                degrees[-1] = min(degrees[-1], self.slab_degree)
            fixed = [axis for axis in range(len(box)) if axis not in axes]
            degrees[fixed] = np.minimum(degrees[fixed], MOST_UNCUT_DEGREE)
            return degrees

        cuts = {axis: region.kinks(axis) + self.required.layer_cuts(axis) for axis in axes}
        if gauge := self.gauge:
            cuts = {axis: own + gauge.cuts(axis) for axis, own in cuts.items()}

        patches = natural_patches(region, box, cuts)
        if set(range(region.space)) <= set(axes):
            patches = around_spots(region, patches)
        parts = [part for patch in patches for part in opened(region, patch, axes)]
        return partition(region, parts, axes, wanted, self.patch_limit, self._timer())

    def _timer(self) -> Callable[[], bool]:
        """Tells when cutting has had its share of the time."""
        end = perf_counter() + CUTTING_SHARE * (self.method.max_seconds or DEFAULT_SECONDS)
        return lambda: perf_counter() > end

    def first_slab(self, level: float) -> Array:
        """The box from the start to the first kink in time, halved until the data allow it."""
        box = self.region.box.copy()
        box[-1, 1] = min([box[-1, 1], *self.region.kinks(len(box) - 1)])
        for _ in range(MOST_SLAB_HALVINGS):
            if self.required.degrees(box, level)[-1] <= self.slab_degree:
                break
            box[-1, 1] = box[-1].mean()
        return box

    def first_slabs(self, level: float) -> list[Patch]:
        """Slabs like the first, all the way to the end."""
        first = self.first_slab(level)
        pattern = self.first_patches(first, level, marching=True)
        start, end = self.region.box[-1]

        count = round((end - start) / np.ptp(first[-1]))
        count = int(np.clip(count, 1, max(FIRST_PATCHES // len(pattern), 1)))
        times = sorted({*np.linspace(start, end, count + 1), *self.region.kinks(len(first) - 1)})
        return [
            patch_at(np.array([*patch.box[:-1], span]), patch.degrees, patch.side)
            for span in pairwise(times)
            if span[1] - span[0] > SAME_TIME * (end - start)
            for patch in pattern
        ]


def _with_size(plan: Plan, degrees: Array, band: Array, neurons: int) -> Plan:
    short = tuple(rounded(frequency, 3) for frequency in band)
    return replace(plan, degrees=tuple(map(int, degrees)), band=short, neurons=int(neurons))
