"""Whether a problem's domain is a product, and the plans whose features are products too."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Foci, Plan
from pielmc.compiler.plan.resolution.foci import FirstFoci, first_foci
from pielmc.compiler.plan.resolution.layers import bounding_walls, layer_for
from pielmc.compiler.plan.resolution.pole_counts import PoleCounts
from pielmc.compiler.terms import is_local
from pielmc.harness.arrays import Array
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.degrees import neurons_for
from pielmc.rounding import rounded

# Where a coefficient or source is itself singular, and along a lone axis, the equations' rows are
# graded until all have about the same length: see `Sites.grading`.
FULL_GRADING = 1.25
MOST_MATERIALS = 64  # boxes between interfaces, each of which has all the degrees
LEAST_SLAB_SHARE = 0.3  # of an even slab: no cut comes nearer than this to a break in the data

MOST_LINE_DEGREE = 700  # the factor's own SVD then takes a second
MOST_SHAPE_NEURONS = 2500
MOST_WEIGHTS = 3_000_000
MOST_SLABS = 300


class AxisPlan(NamedTuple):
    degree: float  # on each of its pieces
    foci: Foci


class Sizing(NamedTuple):
    """All that refinement chooses for a plan with factors."""

    axes: tuple[AxisPlan, ...]
    slabs: int = 1  # even ones, besides those that breaks in the data make
    layer_share: float = 0.0  # of the shape's size: the width of the layers at its walls, if any
    pole_digits: float = 0.0  # that the poles of the shape aim at, if it has any


class Products:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.analysis = planner.analysis
        self.region = planner.region
        self.factoring = self.analysis.factoring

    @cached_property
    def exist(self) -> bool:
        """Whether every condition holds on a product of points, and looks only at its own point."""
        analysis = self.analysis
        if not analysis.space or not analysis.shares_features:
            return False
        if analysis.spectrum or analysis.integrals or analysis.of_kind("constraint"):
            return False
        if analysis.warnings:  # a condition may be missing, which a direct solve can diagnose
            return False
        if bool(analysis.constants) != bool(analysis.of_kind("data")):
            return False

        is_local_only = all(is_local(analysis, jet) for jet in analysis.jets.values())
        return (
            is_local_only
            and self._shape_is_a_factor()
            and self._interfaces_cut_lines()
            and self.has_no_spare_conditions()
        )

    def _shape_is_a_factor(self) -> bool:
        factoring = self.factoring
        if factoring.shape is None:
            return True
        if not factoring.line_axes or len(factoring.shape_axes) == 1 or self.analysis.periodic:
            return False

        # A condition must cover all of an end, or none of it.
        covered = [set(condition.parts) for condition in self.analysis.of_kind("boundary")]
        pairs = product(factoring.ends.values(), covered)
        return all(end <= parts or end.isdisjoint(parts) for end, parts in pairs)

    def _interfaces_cut_lines(self) -> bool:
        planes = [interface.plane for interface in self.analysis.interfaces]
        on_lines = all(plane and plane[0] in self.charted_axes for plane in planes)
        return on_lines and len(self.materials) <= MOST_MATERIALS

    def has_no_spare_conditions(self) -> bool:
        """One too many would be met in a layer, which a chart could make too thin to notice."""
        analysis = self.analysis
        factoring = self.factoring
        orders = np.sum([field.orders for field in analysis.fields], axis=0)
        if analysis.time is not None and len(analysis.of_kind("initial")) > orders[-1]:
            return False

        def conditions_on(*parts: str) -> int:
            return sum(set(parts) <= set(c.parts) for c in analysis.of_kind("boundary"))

        # Each line through a shape meets its boundary twice.
        for part in factoring.shape.parts if factoring.shape else ():
            if 2 * conditions_on(part) > orders[list(factoring.shape_axes)].min():
                return False

        given = np.zeros(len(orders))
        for (axis, _), parts in factoring.ends.items():
            given[axis] += conditions_on(*parts)
        return bool(np.all(given <= orders))

    @cached_property
    def charted_axes(self) -> list[int]:
        coordinates = self.analysis.coordinates
        lines = self.factoring.line_axes
        return [axis for axis in lines if coordinates[axis] not in self.analysis.periodic]

    @cached_property
    def materials(self) -> list[Array]:
        """The boxes between the interfaces."""
        spans = [
            pairwise([low, *self.analysis.planes(axis), high])
            for axis, (low, high) in enumerate(self.region.box)
        ]
        return [np.array(box) for box in product(*spans)]

    @cached_property
    def first(self) -> FirstFoci:
        return first_foci(FrozenOperator(self.region, self.planner.base.guesses))

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        return bounding_walls(self.factoring.shape) if self.factoring.shape else ()

    @cached_property
    def poles(self) -> PoleCounts | None:
        """None unless the shape has corners or holes, and room for their poles."""
        if self.factoring.shape is None:
            return None
        counts = PoleCounts(self.analysis, self.factoring.shape)
        return counts if counts.can_serve and counts.have_room else None

    @property
    def is_rough(self) -> bool:
        return any(self.first.foci) or bool(self.analysis.interfaces)

    @cached_property
    def suit(self) -> bool:
        """Whether they exist, and charts can follow what the formulas say is rough."""
        if not self.exist or self.first.has_fronts or (self.first.at_walls and not self.walls):
            return False
        rough_axes = {axis for axis, foci in enumerate(self.first.foci) if foci}
        if not rough_axes <= set(self.charted_axes):
            return False

        # On a line, slabs of patches follow the fronts that a nonlinear evolution makes.
        evolves = self.region.can_march and not self.analysis.linear
        if evolves and self.region.space == 1 and not self.is_rough:
            return False

        # Along a lone axis, patches are already one small matrix for each material.
        if self.analysis.interfaces and len(self.region.box) == 1 and not rough_axes:
            return False

        # One matrix finds constants in one solve, and needs no well-posed problem without the data.
        return not self.analysis.constants or self.is_rough or len(self.region.box) > 2

    def cuts(self, slabs: int) -> tuple[tuple[float, ...], ...]:
        cuts = [tuple(self.analysis.planes(axis)) for axis in range(len(self.region.box))]
        if self.region.can_march:
            start, end = self.region.box[-1]
            breaks = self.region.kinks(self.region.space)
            least = LEAST_SLAB_SHARE * (end - start) / slabs
            even = np.linspace(start, end, slabs + 1)[1:-1].tolist()
            apart = [time for time in even if all(abs(time - other) > least for other in breaks)]
            cuts[-1] = tuple(sorted({*breaks, *apart}))
        return tuple(cuts)

    def plan(self, base: Plan, sizing: Sizing) -> Plan:
        degrees = np.ceil([axis.degree for axis in sizing.axes])
        is_lone = self.factoring.count == 1
        plan = replace(
            base.of_layout("factors"),
            degrees=tuple(map(int, degrees)),
            cuts=self.cuts(sizing.slabs),
            foci=tuple(tuple((c, rounded(w, 2)) for c, w in axis.foci) for axis in sizing.axes),
            gradings=tuple(FULL_GRADING * (each or is_lone) for each in self.first.is_singular),
        )

        shape = self.factoring.shape
        if shape and sizing.layer_share:
            degree = degrees[self.factoring.shape_axes[0]]
            layer = layer_for(shape, self.walls, sizing.layer_share, degree)
            plan = replace(plan, walls=self.walls, layer=layer)
        if sizing.pole_digits and self.poles:
            corners, holes = self.poles.for_digits(np.full(self.poles.count, sizing.pole_digits))
            plan = replace(plan, corners=corners, holes=holes)

        lines = [degrees[axis] * (1 + len(plan.cuts[axis])) for axis in self.factoring.line_axes]
        return replace(plan, neurons=int(np.prod(lines) * self.shape_neurons(plan)))

    def can_afford(self, plan: Plan) -> bool:
        in_space = [axis for axis in self.factoring.line_axes if axis < self.region.space]
        along_lines = [plan.degrees[axis] * (1 + len(plan.cuts[axis])) for axis in in_space]
        return (
            max([plan.degrees[-1], *along_lines]) <= MOST_LINE_DEGREE
            and self.shape_neurons(plan) <= MOST_SHAPE_NEURONS
            and plan.neurons * len(plan.units) <= MOST_WEIGHTS
            and len(plan.cuts[-1]) <= MOST_SLABS
        )

    def shape_neurons(self, plan: Plan) -> int:
        """1, if there is no shape."""
        if self.factoring.shape is None:
            return 1
        degrees = np.array(plan.degrees)[list(self.factoring.shape_axes)]
        in_layers = len(plan.walls) * plan.layer.neurons
        return neurons_for(degrees, plan.reserve) + plan.pole_columns + in_layers
