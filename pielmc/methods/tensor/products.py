"""Whether a domain is a product, and the first sizes of a basis that is one too."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pielmc.compiler.terms import is_local
from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import STRAIGHT_PART
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import neurons_for
from pielmc.methods.collocation.operator import FrozenOperator
from pielmc.methods.collocation.plan import BasePlan
from pielmc.methods.collocation.planner import LOOSEST_LEVEL, Planner
from pielmc.methods.collocation.uniqueness import has_no_spare_conditions
from pielmc.methods.dense.poles import PoleCounts
from pielmc.methods.tensor.charts import FirstFoci, Foci, first_foci
from pielmc.methods.tensor.layers import bounding_walls, layer_for
from pielmc.methods.tensor.plan import TensorPlan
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
            and has_no_spare_conditions(analysis)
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

    def plan(self, base: BasePlan, sizing: Sizing) -> TensorPlan:
        degrees = np.ceil([axis.degree for axis in sizing.axes])
        is_lone = self.factoring.count == 1
        plan = base.with_features(
            TensorPlan,
            neurons=0,  # until its factors are known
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

    def can_afford(self, plan: TensorPlan) -> bool:
        in_space = [axis for axis in self.factoring.line_axes if axis < self.region.space]
        along_lines = [plan.degrees[axis] * (1 + len(plan.cuts[axis])) for axis in in_space]
        return (
            max([plan.degrees[-1], *along_lines]) <= MOST_LINE_DEGREE
            and self.shape_neurons(plan) <= MOST_SHAPE_NEURONS
            and plan.neurons * len(plan.units) <= MOST_WEIGHTS
            and len(plan.cuts[-1]) <= MOST_SLABS
        )

    def shape_neurons(self, plan: TensorPlan) -> int:
        """1, if there is no shape."""
        if self.factoring.shape is None:
            return 1
        degrees = np.array(plan.degrees)[list(self.factoring.shape_axes)]
        in_layers = len(plan.walls) * plan.layer.neurons
        return neurons_for(degrees, plan.reserve) + plan.pole_columns + in_layers


GOAL_SHARE = 1 / 3  # of the tolerance, for each axis
MISFIT_MARGIN = 3  # the error comes out a few times the misfit

# The cosines of a shape are sized for its whole box, and so are this much more accurate than asked.
SHAPE_SURPLUS = 1000

LEAST_DEGREE = 12  # fewer save no time, and show too little of how the error falls
# Data that no degree resolves get this one at first; a chart gets so much for each unit of its
# length.
ROUGH_DEGREE = 24
DEGREES_A_CHART_UNIT = 2.5
# Where no focus will have to narrow, a chart can start at its last degree.
DEGREES_A_UNIT_AND_DIGIT = 0.9

FOCUS_RATE = 1.5  # the power of the width at which the error of a jump falls
ERROR_OF_FIRST_FOCI = 2e-3
FORECAST_MARGIN = 1.5  # of a chart's degree, which each refinement would raise too

FIRST_LAYER_SHARE = 1e-2
FIRST_POLE_DIGITS = 3.0

# The iteration slows as the degree in time grows, so past the first of these time is cut into slabs
# of the second. A slab's share of the degree comes on top of what even a short one needs.
MOST_TIME_DEGREE = 48
SLAB_DEGREE = 28
SLAB_OVERHEAD = 12


def chart_length(ends: Array, foci: Foci) -> float:
    """Of ξ, before it is scaled. The same detail everywhere takes a degree in proportion."""
    of_foci = (np.ptp(np.arcsinh((ends - centre) / width)) for centre, width in foci)
    return STRAIGHT_PART + sum(of_foci)


def longest_chart(products: Products, axis: int, foci: Foci) -> float:
    """Among the pieces of the axis."""
    low, high = products.region.box[axis]
    return max(
        chart_length(np.array([start, end]), tuple(f for f in foci if start <= f[0] <= end))
        for start, end in pairwise([low, *products.cuts(1)[axis], high])
    )


def first_sizing(products: Products, tolerance: float, coupled: bool = True) -> Sizing:
    """It aims at the tolerance itself, since the next solve can verify no less than its error.

    See `RequiredDegrees.degrees` for `coupled`.
    """
    first = products.first
    level = GOAL_SHARE * tolerance / MISFIT_MARGIN
    degrees = _of_data(products, level, coupled)
    if in_shape := list(products.factoring.shape_axes):
        degrees[in_shape] = _of_data(products, min(SHAPE_SURPLUS * level, LOOSEST_LEVEL), coupled)[
            in_shape
        ]
    for axis, own in enumerate(first.foci):
        if own:  # the data's own degree is that without a chart
            density = DEGREES_A_CHART_UNIT
            if all((axis, centre) in first.smooth for centre, _ in own):
                density = max(density, -DEGREES_A_UNIT_AND_DIGIT * np.log10(tolerance))
            degrees[axis] = max(ROUGH_DEGREE, density * longest_chart(products, axis, own))
    degrees[~np.isfinite(degrees)] = ROUGH_DEGREE

    least = np.isin(np.arange(len(degrees)), products.charted_axes) | first.at_walls
    degrees[least] = np.maximum(degrees[least], LEAST_DEGREE)

    # A corner between two layers is singular too.
    poles = products.poles
    has_poles = poles is not None and (first.at_walls or poles.are_surely_needed)
    sizing = Sizing(
        tuple(map(AxisPlan, degrees, first.foci)),
        layer_share=FIRST_LAYER_SHARE * first.at_walls,
        pole_digits=FIRST_POLE_DIGITS * has_poles,
    )
    return in_slabs(products, sizing)


def forecast_sizing(products: Products, tolerance: float) -> Sizing:
    """For a module that no solve will refine: with the foci as narrow as they should end up."""
    sizing = first_sizing(products, tolerance)
    narrowing = min((tolerance / ERROR_OF_FIRST_FOCI) ** (1 / FOCUS_RATE), 1)

    axes = []
    for axis, (degree, foci) in enumerate(sizing.axes):
        by = narrowing**2 if axis == products.region.space else narrowing
        narrow = tuple((c, w if (axis, c) in products.first.smooth else by * w) for c, w in foci)
        stretch = longest_chart(products, axis, narrow) / longest_chart(products, axis, foci)
        axes.append(AxisPlan(degree * stretch * (FORECAST_MARGIN if foci else 1) + 2, narrow))

    digits = sizing.pole_digits and -np.log10(tolerance)
    return Sizing(tuple(axes), sizing.slabs, narrowing * sizing.layer_share, digits)


def _of_data(products: Products, level: float, coupled: bool) -> Array:
    """The most that any material calls for."""
    if not products.analysis.interfaces:
        return products.planner.degrees(level, coupled)

    boxes = np.array(products.materials)
    sides = products.region.side_of(boxes.mean(axis=2)).tolist()
    pairs = zip(boxes, sides, strict=True)
    required = products.planner.required
    return np.max([required.degrees(box, level, side, coupled) for box, side in pairs], axis=0)


def in_slabs(products: Products, sizing: Sizing) -> Sizing:
    """With more slabs in place of a high degree in time, unless that is a chart's."""
    *in_space, in_time = sizing.axes
    if not products.region.can_march:
        return sizing

    stretch = longest_chart(products, len(in_space), in_time.foci) / STRAIGHT_PART
    plain = in_time.degree / stretch
    if plain <= MOST_TIME_DEGREE:
        return sizing

    more = (plain - SLAB_OVERHEAD) / (SLAB_DEGREE - SLAB_OVERHEAD)
    shorter = in_time._replace(degree=stretch * SLAB_DEGREE)
    return sizing._replace(axes=(*in_space, shorter), slabs=int(np.ceil(more * sizing.slabs)))


def forecast(planner: Planner) -> TensorPlan | None:
    """For a module that no solve will refine. None if it would be too large."""
    products = planner.once(Products)
    plan = products.plan(planner.base, forecast_sizing(products, planner.base.tolerance))
    return plan if products.can_afford(plan) else None
