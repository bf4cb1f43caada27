"""The detail that a problem's data and operator call for. It never looks at `exact`."""

import numpy as np

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.resolution.chebyshev import (
    LEAST_LEVEL,
    STRETCH_POWER,
    layer_degree,
    least_degree,
    tone_degree,
    tone_phase,
)
from pielmc.compiler.plan.resolution.data_degrees import DataDegrees
from pielmc.compiler.plan.resolution.eigenvalues import EigenvalueForecast
from pielmc.compiler.plan.resolution.turning_points import turning_points
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.rounding import rounded

# A layer may not be there at all, so it gets this much at first, and refinement finds out.
LAYER_CAP = 40
# A layer this many times thinner than the domain shows in no solve that does not resolve it.
THIN_LAYER = 500
LAYER_DEPTHS = 4.0 ** np.arange(1, 5)  # of the cuts, in widths of the layer
# Coefficients vary, and a few extreme points should not size the whole domain.
TYPICAL_QUANTILE = 0.75
LEAST_RESONANCE = 0.75  # radians across half of the box: just short of a quarter wave across it all
ROUGH_DEGREE = 64  # what data that no degree resolves are taken to drive

# With guessed constants the operator says little, but the fields must follow the data. By
# dimension: the least degree, and how it grows with each factor of e in the level.
DEGREE_FOR_DATA = {1: (36, 2.5), 2: (7, 0.5)}
DEGREE_FOR_DATA_BEYOND = (6, 0)


class RequiredDegrees:
    def __init__(self, region: SampledRegion, operator: FrozenOperator) -> None:
        self.region = region
        self.operator = operator
        self.analysis = region.analysis
        self.eigenvalues = EigenvalueForecast(region) if self.analysis.spectrum else None
        self.known = DataDegrees(region, operator)

        equations = self.analysis.of_kind("equation")
        self.is_forced = any(terms_of(self.analysis, e.residual).data != 0 for e in equations)

    def degrees(
        self, box: Array, level: float, side: int | None = None, coupled: bool = True
    ) -> Array:
        """The degree along each axis that resolves the box to `level`; inf where none would.

        With `coupled`, that includes the waves into which the operator turns the data. A patch,
        which has a `side`, gets nothing for layers: refinement grades toward those that exist.
        """
        level = max(level, LEAST_LEVEL)
        of_data = self.known.degrees(box, level, side)
        of_operator = self._of_operator(box, level, of_data, coupled, with_layers=side is None)
        wanted = np.max([*of_data.values(), of_operator], axis=0)

        orders = np.max([field.orders for field in self.analysis.fields], axis=0)
        return np.ceil(np.maximum(wanted, least_degree(level) + orders // 2))

    def of_equations(self, level: float) -> Array:
        """The same over the whole box, whatever the data on the boundary."""
        box = self.region.box
        level = max(level, LEAST_LEVEL)
        of_data = self.known.degrees(box, level, None)
        of_operator = self._of_operator(box, level, of_data, coupled=False, with_layers=True)
        return np.ceil(np.maximum(of_data["equation"], of_operator))

    def of_own_waves(self) -> Array:
        """What resolves the operator's waves to rounding. Zeros, if none can resonate."""
        halves = np.ptp(self.region.box, axis=1) / 2
        phases = [self._phase(axis, 0 * halves, halves) for axis in range(len(halves))]
        return np.ceil(tone_degree(np.array(phases), LEAST_LEVEL)) * (max(phases) > LEAST_RESONANCE)

    def _phase(self, axis: int, others: Array, halves: Array) -> float:
        """Of the operator's waves, across half of the box."""
        roots = self.operator.roots(axis, others) * halves[axis]
        waves = np.where(abs(roots.imag) < abs(roots.real), abs(roots.real), 0).max(axis=1)
        return float(np.quantile(waves, TYPICAL_QUANTILE))

    def layer_cuts(self, axis: int) -> list[float]:
        """Cuts around each layer that the operator allows, and that is too thin to be noticed."""
        region, cuts = self.region, []
        (low, high), corners = region.box[axis], region.corners
        if axis >= region.space or self.analysis.coordinates[axis] in self.analysis.periodic:
            return []
        rates = self.operator.roots(axis, np.zeros(len(region.box))).imag
        for end, inward in (low, 1), (high, -1):
            flat = self.analysis.fills_box or np.count_nonzero(corners[:, axis] == end) > 1
            rate = np.quantile((inward * rates).max(axis=1), 0.9)
            if flat and rate * (high - low) > THIN_LAYER:
                depths = LAYER_DEPTHS / rate
                cuts += [end + inward * rounded(d, 2) for d in depths if d < (high - low) / 4]
        for at, width in turning_points(self.operator, axis):
            depths = width * LAYER_DEPTHS
            cuts += [cut for cut in (*(at - depths), *(at + depths)) if low < cut < high]
        return cuts

    def _of_operator(
        self, box: Array, level: float, of_data: dict[str, Array], coupled: bool, with_layers: bool
    ) -> Array:
        halves = np.ptp(box, axis=1) / 2
        space = self.region.space

        def degree(axis: int, others: Array, layers: bool) -> float:
            of_waves = tone_degree(self._phase(axis, others, halves), level)
            if not layers:
                return of_waves
            roots = self.operator.roots(axis, others) * halves[axis]
            rate = np.quantile(abs(roots.imag).max(axis=1), TYPICAL_QUANTILE)
            return max(of_waves, min(layer_degree(rate, level), LAYER_CAP))

        def frequencies_in(*kinds: str) -> Array:
            degrees = [np.nan_to_num(of_data[kind], posinf=ROUGH_DEGREE) for kind in kinds]
            phases = [tone_phase(n, level) if n > 0 else 0 for n in np.max(degrees, axis=0)]
            return np.array(phases) / halves

        wanted = np.array([degree(axis, 0 * halves, with_layers) for axis in range(len(box))])
        if coupled and 0 < space < len(box):
            # What the start holds in space, the equation turns into waves or decay in time.
            in_time = degree(space, frequencies_in("initial", "equation"), not self.is_forced)
            wanted[space] = max(wanted[space], in_time)

            # And what the boundary does in time, it turns into waves in space.
            driven = frequencies_in("boundary") * (np.arange(len(box)) == space)
            in_space = [degree(axis, driven, layers=False) for axis in range(space)]
            wanted[:space] = np.maximum(wanted[:space], in_space)

        if self.eigenvalues:
            return np.maximum(wanted, self.eigenvalues.degrees(box, level))
        if self.analysis.constants and not self.analysis.linear:
            return self._to_follow_data(box, level, wanted)
        return wanted

    def _to_follow_data(self, box: Array, level: float, of_operator: Array) -> Array:
        start, growth = DEGREE_FOR_DATA.get(len(box), DEGREE_FOR_DATA_BEYOND)
        least = start - growth * np.log(level)
        shares = np.ptp(box, axis=1) / np.ptp(self.analysis.box, axis=1)
        return np.clip(of_operator, least * shares**STRETCH_POWER, 2 * least)
