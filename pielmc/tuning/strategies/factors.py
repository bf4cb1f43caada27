"""Refinement of products of features, with a chart for each axis that needs one."""

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.products import Products
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.solution.product_network import ProductNetwork
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.mesh.axis_errors import axis_error
from pielmc.tuning.mesh.next_chart import (
    AxisPlan,
    chart_length,
    next_axis,
    representable,
    with_missed_ends,
)
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.rescaling import rescaled_by
from pielmc.tuning.strategy import Solve, Steps

MOST_SOLVES = 9
PATIENCE = 2  # solves in a row that do not halve the estimate
GOAL_SHARE = 1 / 3  # of the tolerance, for each axis
MISFIT_MARGIN = 3  # the error comes out a few times the misfit

SLOW_MISFIT = 0.1  # a smooth solution leaves less of its misfit than this at each refinement
LEAST_DEGREE = 12  # fewer save no time, and show too little of how the error falls
# Data that no degree resolves get this one at first; a chart gets so much for each unit of its
# length.
ROUGH_DEGREE = 24
DEGREES_A_CHART_UNIT = 2.5
# Where no focus will have to narrow, a chart can start at its last degree.
DEGREES_A_UNIT_AND_DIGIT = 0.9
STEADY_GROWTH = 1.3  # of an axis whose own error is not measured

MOST_DEGREE = 700  # along an axis; the factor's own SVD then takes a second
MOST_SHAPE_NEURONS = 2500
MOST_WEIGHTS = 3_000_000

# Each solve checks the one before, so it is finer in every way: it has this much more of each
# degree, and foci narrower by at least this. A disturbance spreads as the root of time, so there it
# is squared.
CHECK_GROWTH = 1.1
CHECK_DEGREES = 2
NARROWINGS = (0.1, 0.45)
SINGULAR_NARROWING = 0.02  # where the equation is unbounded, the error may fall as a tiny power
FOCUS_RATE = 1.5  # the power of the width at which the error of a jump falls


class Factors:
    def applies(self, search: Search) -> bool:
        return search.products.suit

    def steps(self, search: Search) -> Steps:
        plan = first_factored_plan(search)
        last = None
        estimates: list[float] = []
        while len(estimates) < MOST_SOLVES and _is_affordable(search.products, plan):
            earlier_misfit = np.inf if last is None else last.misfit
            last = yield Solve(plan, "factors", coarser=last)
            if not last.settled or last.size == 0 or not np.isfinite(last.misfit):
                return
            if last.has_free_mode:  # a direct solve can tell whether it is free or only weak
                return

            estimates.append(last.change)
            if len(estimates) > PATIENCE and estimates[-1] > estimates[-1 - PATIENCE] / 2:
                return
            plan = next_factored_plan(search, last, earlier_misfit)


def first_factored_plan(search: Search) -> Plan:
    """It aims at the tolerance itself, since the next solve can verify no less than its error."""
    foci = search.products.first.foci
    degrees = search.planner.degrees(GOAL_SHARE * search.tolerance / MISFIT_MARGIN)
    for axis, own in enumerate(foci):
        if own:  # the data's own degree is that without a chart
            length = chart_length(search.region.box[axis], own)
            density = DEGREES_A_CHART_UNIT
            if all((axis, centre) in search.products.first.smooth for centre, _ in own):
                density = max(density, -DEGREES_A_UNIT_AND_DIGIT * np.log10(search.tolerance))
            degrees[axis] = max(ROUGH_DEGREE, density * length)
    degrees[~np.isfinite(degrees)] = ROUGH_DEGREE

    lines = search.products.charted_axes
    degrees[lines] = np.maximum(degrees[lines], LEAST_DEGREE)
    return search.products.plan(search.planner.base, degrees, foci)


def next_factored_plan(search: Search, last: Attempt, earlier_misfit: float) -> Plan:
    before = [AxisPlan(*pair) for pair in zip(last.plan.degrees, last.plan.foci, strict=True)]
    wanted = _wanted(search, last, before, earlier_misfit)

    # The estimate is the error of the solve before. If much is left, though every axis seems
    # resolved, the foci pollute the rest.
    narrowing = NARROWINGS[1]
    if wanted == before and np.isfinite(last.estimate):
        left = last.estimate * narrowing**FOCUS_RATE
        narrowing = np.clip((search.tolerance / left) ** (1 / FOCUS_RATE), *NARROWINGS)

    axes = [
        _finer(search, axis, *pair, narrowing)
        for axis, pair in enumerate(zip(before, wanted, strict=True))
    ]
    degrees = np.ceil([axis.degree for axis in axes])
    base = rescaled_by(search.analysis, last)
    return search.products.plan(base, degrees, [axis.foci for axis in axes])


def _finer(search: Search, axis: int, old: AxisPlan, new: AxisPlan, narrowing: float) -> AxisPlan:
    """The new plan of an axis, made finer than the old in every way."""
    ends = search.region.box[axis]
    if search.products.first.is_singular[axis]:
        narrowing = SINGULAR_NARROWING
    elif axis == search.region.space:
        narrowing = narrowing**2

    widest = {
        centre: narrowing * width
        for centre, width in old.foci
        if (axis, centre) not in search.products.first.smooth
    }
    foci = tuple((c, representable(ends, c, min(w, widest.get(c, w)))) for c, w in new.foci)
    stretch = chart_length(ends, foci) / chart_length(ends, old.foci or foci)
    # The work of a shape's factor is the sixth power of its degree, so that grows more slowly.
    growth = CHECK_GROWTH if axis >= search.products.shape_axes else 1
    return AxisPlan(max(new.degree, growth * stretch * old.degree + CHECK_DEGREES), foci)


def _wanted(
    search: Search, last: Attempt, before: list[AxisPlan], earlier_misfit: float
) -> list[AxisPlan]:
    """For each axis, what would resolve it."""
    network = last.network
    assert isinstance(network, ProductNetwork)
    goal = GOAL_SHARE * search.tolerance

    # If the misfit falls exponentially, the degree need grow only as the digits do.
    most_growth = np.log(goal / MISFIT_MARGIN) / np.log(np.clip(last.misfit, TINY_DIVISOR, 0.5))

    is_slow = last.misfit > max(goal, SLOW_MISFIT * earlier_misfit)

    wanted = list(before)
    for index, factor in enumerate(network.factors):
        axis = factor.axes[0]
        if axis in search.products.charted_axes:
            error = axis_error(network, index, int(before[axis].degree), np.array(last.plan.units))
            in_space = axis < search.region.space
            ends = search.region.box[axis]
            wanted[axis] = next_axis(before[axis], error, ends, goal, most_growth, in_space)
            if in_space and is_slow:
                wanted[axis] = with_missed_ends(wanted[axis], last.misses, axis, ends)

    # The other axes are to blame when none of those is, or when the misfit is far from the goal.
    if wanted == before or most_growth > STEADY_GROWTH:
        for axis in set(range(len(before))) - set(search.products.charted_axes):
            wanted[axis] = AxisPlan(
                np.clip(most_growth, 1, STEADY_GROWTH) * before[axis].degree, ()
            )
    return wanted


def _is_affordable(products: Products, plan: Plan) -> bool:
    degrees: Array = np.array(plan.degrees)
    lines = degrees[products.shape_axes :]
    in_shape = plan.neurons / np.prod(lines, dtype=float)
    weights = plan.neurons * len(plan.units)
    return lines.max() <= MOST_DEGREE and in_shape <= MOST_SHAPE_NEURONS and weights <= MOST_WEIGHTS
