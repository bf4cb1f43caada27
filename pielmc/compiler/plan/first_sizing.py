"""The first sizes of a plan with factors, from the problem alone."""

from itertools import pairwise

import numpy as np

from pielmc.compiler.plan.planner import LOOSEST_LEVEL
from pielmc.compiler.plan.products import AxisPlan, Products, Sizing
from pielmc.compiler.plan.record import Foci
from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import STRAIGHT_PART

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
