"""Whether a problem's domain is a product, and the plans whose features are products too."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Foci, Plan
from pielmc.compiler.plan.resolution.foci import FirstFoci, first_foci
from pielmc.compiler.terms import is_local
from pielmc.harness.arrays import Array
from pielmc.harness.features.degrees import neurons_for
from pielmc.rounding import rounded

# Where a coefficient or source is itself singular, and along a lone axis, the equations' rows are
# graded until all have about the same length: see `Sites.grading`.
FULL_GRADING = 1.25


class Products:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.analysis = planner.analysis
        self.shape_axes = self.analysis.shape_axes

    @cached_property
    def exist(self) -> bool:
        """Whether every condition holds on a product of points, and looks only at its own point."""
        analysis = self.analysis
        if self.shape_axes and (analysis.time is None or self.shape_axes == 1 or analysis.periodic):
            return False
        if analysis.constants or analysis.spectrum or analysis.interfaces or analysis.integrals:
            return False
        if analysis.warnings:  # a condition may be missing, which a direct solve can diagnose
            return False

        on_grids = all(c.kind in ("equation", "boundary", "initial") for c in analysis.conditions)
        local = all(is_local(analysis, jet) for jet in analysis.jets.values())
        return (
            bool(analysis.space)
            and self._has_no_spare_conditions()
            and analysis.shares_features
            and on_grids
            and local
        )

    def _has_no_spare_conditions(self) -> bool:
        """One too many would be met in a layer, which a chart could make too thin to notice."""
        analysis = self.analysis
        orders = np.sum([field.orders for field in analysis.fields], axis=0)
        if analysis.time is not None and len(analysis.of_kind("initial")) > orders[-1]:
            return False
        if analysis.domain is None:
            return True

        def conditions_on(part: str) -> int:
            return sum(part in condition.parts for condition in analysis.of_kind("boundary"))

        if self.shape_axes:  # each line through a shape meets its boundary twice
            return all(
                2 * conditions_on(part) <= orders[:-1].min() for part in analysis.domain.parts
            )
        ends = analysis.domain.runtime().names.reshape(-1, 2)
        return all(sum(map(conditions_on, own)) <= orders[axis] for axis, own in enumerate(ends))

    @property
    def count(self) -> int:
        """Of the factors."""
        return len(self.analysis.coordinates) - max(self.shape_axes - 1, 0)

    @cached_property
    def charted_axes(self) -> list[int]:
        coordinates = list(enumerate(self.analysis.coordinates))[self.shape_axes :]
        return [axis for axis, x in coordinates if x not in self.analysis.periodic]

    @cached_property
    def first(self) -> FirstFoci:
        return first_foci(FrozenOperator(self.planner.region, self.planner.base.guesses))

    @cached_property
    def suit(self) -> bool:
        """Whether they exist, and charts can follow what the formulas say is rough."""
        if not self.exist or self.first.has_fronts:
            return False
        rough_axes = {axis for axis, foci in enumerate(self.first.foci) if foci}
        if not rough_axes <= set(self.charted_axes):
            return False

        # Newton's method converges only over a short time, and on a line slabs of patches are
        # cheap.
        evolves = self.planner.region.can_march and not self.analysis.linear
        return not (evolves and len(self.analysis.space) == 1 and not rough_axes)

    def weights(self, degrees: Array) -> int:
        """The most that one field can have."""
        lines = np.prod(degrees[self.shape_axes :], dtype=float)
        if not self.shape_axes:
            return int(lines)
        return int(lines * neurons_for(degrees[: self.shape_axes], self.planner.base.reserve))

    def plan(self, base: Plan, degrees: Array, foci: Sequence[Foci]) -> Plan:
        gradings = [
            FULL_GRADING if is_singular or self.count == 1 else 0.0
            for is_singular in self.first.is_singular
        ]
        return replace(
            base,
            family="box",
            layout="factors",
            waves=None,
            groups=(),
            patches=(),
            degrees=tuple(map(int, degrees)),
            neurons=self.weights(degrees),
            foci=tuple(tuple((centre, rounded(width, 2)) for centre, width in own) for own in foci),
            gradings=tuple(gradings),
        )
