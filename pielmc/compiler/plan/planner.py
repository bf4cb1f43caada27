"""First plans, made from the problem alone, and the sizes that follow from a choice of degrees."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.decay import least_degree, tone_phase
from pielmc.compiler.plan.groups import find_groups
from pielmc.compiler.plan.guesses import starting_guesses
from pielmc.compiler.plan.measured import data_limit, fine_share, first_weight
from pielmc.compiler.plan.partition import (
    FIRST_PATCHES,
    natural_patches,
    opened,
    partition,
    patch_at,
    with_slack,
)
from pielmc.compiler.plan.record import Plan, Waves
from pielmc.compiler.plan.survey import Survey
from pielmc.compiler.plan.symbols import Operator
from pielmc.compiler.plan.terrain import Terrain
from pielmc.compiler.plan.waves import find_waves, size_waves
from pielmc.errors import UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.patches.patch import Patch
from pielmc.language.method import DEFAULT_TOL, Method

# Columns of one dense matrix, by dimension, past which patches are cheaper.
WHOLE_COLUMNS = {1: 700, 2: 4500, 3: 9000}
# Past these sizes a patch is cut: two halves then cost less than the whole.
NEURONS_PER_PATCH = {1: 60, 2: 560, 3: 1500}


def level_for(tolerance: float) -> float:
    """Errors come out some tens of times the last Chebyshev coefficient that is resolved."""
    return max(tolerance / 50, 1e-15)


def coarse_level(tolerance: float) -> float:
    """Loose enough to be cheap, tight enough that the error already falls as the misfit does."""
    return min(3 * np.sqrt(tolerance), 3e-3)


class Planner:
    def __init__(self, analysis: Analysis, method: Method) -> None:
        self.analysis, self.method, self.terrain = analysis, method, Terrain(analysis)
        guesses = starting_guesses(self.terrain)
        operator = Operator(self.terrain, guesses)
        self.survey = Survey(self.terrain, operator)
        tolerance = method.tol or DEFAULT_TOL
        outlook, units = self.survey.outlook, operator.units()
        shift, spacing = (outlook.shift, outlook.spacing) if outlook else (0.0, 1.0)
        misfit_limit = float(f"{min(max(10 * tolerance, 1e-9), 1e-4):.3g}")
        self.base = Plan(
            family="box",
            method=method,
            tolerance=tolerance,
            seed=method.seed or 0,
            misfit_limit=misfit_limit,
            data_limit=data_limit(analysis, misfit_limit),
            reserve=round(float(np.clip(2.6 - 0.09 * np.log(tolerance), 3.3, 5.2)), 1),
            recovered={f.name: (6,) * len(f.coordinates) for f in analysis.fields if f.from_data},
            units=units,
            guesses=guesses,
            # Noise must not bend the equations, and their misfit must not outweigh the data.
            data_weight=1 if method.plain else first_weight(operator, units, fine_share(tolerance)),
            shift=shift,
            spacing=spacing,
        )

    @cached_property
    def waves(self) -> Waves | None:
        return find_waves(self.terrain)

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        return find_groups(self.analysis)

    @property
    def whole_limit(self) -> int:
        """The most neurons that one set of features should have."""
        columns = WHOLE_COLUMNS.get(len(self.terrain.box), 9000)
        return max(columns if self.terrain.free_axes else 9000, 300) // len(self.analysis.fields)

    @property
    def patch_limit(self) -> float:
        """The most neurons that a patch should have. Fewer digits are cheapest on small ones."""
        most: float = NEURONS_PER_PATCH.get(len(self.terrain.box), 3000)
        if self.terrain.can_march and self.terrain.space and not self.analysis.linear:
            most *= min(0.1 + 0.05 * self._digits, 0.8)
        return most / np.sqrt(len(self.analysis.fields))

    @property
    def slab_degree(self) -> int:
        """The highest degree in time on a slab. An ODE has all the neurons to spend on it."""
        if not self.terrain.space:
            return 44
        cheap = self.analysis.linear and self.terrain.space == 1
        return round((10 if cheap else 4) + max(self._digits, 4))

    @property
    def _digits(self) -> float:
        return float(-np.log10(self.base.tolerance))

    def degrees(self, level: float, coupled: bool = True) -> Array:
        return self.survey.degrees(self.terrain.box, level, coupled=coupled)

    def neurons(self, degrees: Array) -> int:
        """A domain that fills less of its box has fewer degrees of freedom."""
        share = max(self.terrain.fill, 0.1) ** 0.4 if len(degrees) > 1 else 1.0
        share *= 0.8 if len(degrees) == 3 else 1  # the band is narrower: see `band`
        return 2 * round(neurons_for(np.minimum(degrees, 1e5), self.base.reserve) * share / 2)

    def within(self, degrees: Array, neurons: int) -> Array:
        """The degrees, with the highest lowered until they take no more than `neurons`."""
        lowered = np.minimum(degrees, 2.0 * neurons + 8)
        while self.neurons(lowered) > neurons and lowered.max() > 1:
            lowered = np.minimum(lowered, np.floor(0.97 * lowered.max()))
        return lowered

    def at_least(self, degrees: Array, neurons: int) -> Array:
        """The degrees, all raised until one more step would take more than `neurons`."""
        while self.neurons(raised := np.floor(1.02 * degrees + 1)) <= neurons:
            degrees = raised
        return degrees

    def band(self, degrees: Array, reserve: float) -> Array:
        box, level = self.terrain.box, level_for(self.base.tolerance)
        band = band_for(box, degrees, reserve)
        if len(box) < 3:
            return band
        # Spare band is paid for once an axis, so here it stops near the data's highest tone. The
        # least degree is given to any axis, and says nothing of its tones.
        foretold = np.minimum(self.degrees(level), 1e5)
        tones = [tone_phase(n - 2, level) * (n > least_degree(level) + 1) for n in foretold]
        narrow = np.maximum(tones, 0.02 * foretold) * (2.7 if len(box) == 3 else 2.2)
        # What the solution needs beyond the data has no known tone, and gets its full band.
        beyond = 2 * np.maximum(band - band_for(box, foretold + 1, reserve), 0)
        return np.minimum(band, narrow / np.ptp(box, axis=1) + beyond)

    def whole(self, plan: Plan, degrees: Array) -> Plan:
        band = self.band(degrees, plan.reserve)
        sized = _with_size(plan, degrees, band, self.neurons(degrees))
        return replace(sized, family="box", layout="whole", waves=None, groups=(), patches=())

    def of_groups(self, plan: Plan, degrees: Array) -> Plan:
        most = max(neurons_for(degrees[list(axes)], plan.reserve) for axes in self.groups)
        return replace(
            self.whole(plan, degrees), groups=self.groups, neurons=most * len(self.groups)
        )

    def of_waves(self, plan: Plan, degrees: Array) -> Plan:
        assert self.waves is not None
        sized = _with_size(plan, degrees, *size_waves(self.terrain, self.waves, degrees))
        return replace(sized, family="waves", waves=self.waves)

    def patched(self, plan: Plan, patches: list[Patch], marching: bool = False) -> Plan:
        return replace(
            plan,
            family="box",
            layout="slabs" if marching else "patches",
            waves=None,
            groups=(),
            patches=tuple(with_slack(self.terrain, patch) for patch in patches),
            degrees=tuple(np.max([patch.degrees for patch in patches], axis=0).tolist()),
            neurons=sum(neurons_for(np.array(patch.degrees), plan.reserve) for patch in patches),
        )

    def first_patches(self, box: Array, level: float, marching: bool = False) -> list[Patch]:
        terrain = self.terrain
        if self.analysis.interfaces and len(terrain.free_axes) < len(box):
            raise UnsupportedError(
                "an interface or point load cannot be combined with an unknown field, an unknown "
                "of fewer coordinates, or a term taken at another point."
            )
        axes = tuple(a for a in terrain.free_axes if a < terrain.space or not marching)

        def wanted(part: Array, side: int) -> Array:
            degrees = self.survey.degrees(part, level, side)
            if marching:
                degrees[-1] = min(degrees[-1], self.slab_degree)
            fixed = [axis for axis in range(len(box)) if axis not in axes]
            degrees[fixed] = np.minimum(degrees[fixed], 200)
            return degrees

        cuts = {axis: terrain.kinks(axis) + self.survey.layer_cuts(axis) for axis in axes}
        parts = [opened(terrain, patch, axes) for patch in natural_patches(terrain, box, cuts)]
        return partition(terrain, sum(parts, []), axes, wanted, self.patch_limit)

    def first_slab(self, level: float) -> Array:
        """The box from the start to the first kink in time, halved until the data allow it."""
        box = self.terrain.box.copy()
        box[-1, 1] = min([box[-1, 1], *self.terrain.kinks(len(box) - 1)])
        for _ in range(24):
            if self.survey.degrees(box, level)[-1] <= self.slab_degree:
                break
            box[-1, 1] = box[-1].mean()
        return box

    def first_slabs(self, level: float) -> list[Patch]:
        """Slabs like the first, all the way to the end."""
        first, (start, end) = self.first_slab(level), self.terrain.box[-1]
        pattern = self.first_patches(first, level, marching=True)
        count = int(np.ceil((end - start) / np.ptp(first[-1]) - 1e-9))
        ends = np.linspace(start, end, min(count, FIRST_PATCHES) + 1)
        if count * len(pattern) > FIRST_PATCHES:  # so short a start is a transient: let slabs grow
            doubling = start + np.ptp(first[-1]) * 2.0 ** np.arange(np.log2(count / 8))
            ends = np.append(np.linspace(start, end, 9), doubling)
        times = sorted({*ends, *self.terrain.kinks(len(first) - 1)})
        return [
            patch_at(np.array([*p.box[:-1], span]), p.degrees, p.side)
            for span in zip(times, times[1:], strict=False)
            if span[1] - span[0] > 1e-12 * (end - start)
            for p in pattern
        ]


def _with_size(plan: Plan, degrees: Array, band: Array, neurons: int) -> Plan:
    # Three digits, so that the module reads well and is the same on every machine.
    rounded = tuple(float(f"{frequency:.3g}") for frequency in band)
    return replace(plan, degrees=tuple(map(int, degrees)), band=rounded, neurons=int(neurons))
