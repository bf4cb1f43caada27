"""The sizes of the next plan with factors, from what the last solve left unresolved."""

import numpy as np

from pielmc.compiler.plan.first_sizing import (
    FIRST_LAYER_SHARE,
    FIRST_POLE_DIGITS,
    FOCUS_RATE,
    GOAL_SHARE,
    MISFIT_MARGIN,
    in_slabs,
    longest_chart,
)
from pielmc.compiler.plan.products import AxisPlan, Products, Sizing
from pielmc.compiler.plan.resolution.foci import JUMP_WIDTH, NARROWEST_AT_A_JUMP
from pielmc.harness.arrays import TINY_DIVISOR
from pielmc.solution.product_network import ProductNetwork
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.mesh.axis_errors import axis_error
from pielmc.tuning.mesh.next_chart import BULK_POWER, next_axis, representable, with_missed_ends

SLOW_MISFIT = 0.1  # a smooth solution leaves less of its misfit than this at each refinement
FORETOLD_WITHIN = 10  # tolerances: a first solve that misses by more has detail beyond its data's
STEADY_GROWTH = 1.3  # of an axis whose own error is not measured

# Each solve checks the one before, so it is finer in every way: it has this much more of each
# degree, and foci narrower by at least this. A disturbance spreads as the root of time, so there it
# is squared.
CHECK_GROWTH = 1.1
CHECK_DEGREES = 2
NARROWINGS = (0.1, 0.45)
SINGULAR_NARROWING = 0.02  # where the equation is unbounded, the error may fall as a tiny power
MORE_POLE_DIGITS = 1.0
TIME_LAG = 10  # a focus resolves times well below its width, since points crowd toward the start
LAST_NARROWING = 0.6  # even there, or two solves would share the error of a focus


def next_sizing(
    products: Products, before: Sizing, last: Attempt, earlier: Attempt | None
) -> Sizing:
    tolerance = last.plan.tolerance
    expected = np.inf if last.plan.has_foci else FORETOLD_WITHIN * tolerance
    if earlier is not None:
        expected = SLOW_MISFIT * earlier.misfit
    is_slow = last.misfit > max(GOAL_SHARE * tolerance, expected)
    wanted = _wanted(products, before, last, is_slow)
    wanted = _with_brief_start(products, wanted, tolerance)

    # The estimate is the error of the solve before. If much is left, though every axis seems
    # resolved, the foci pollute the rest.
    narrowing = NARROWINGS[1]
    if wanted == before.axes and np.isfinite(last.estimate):
        left = last.estimate * narrowing**FOCUS_RATE
        narrowing = np.clip((tolerance / left) ** (1 / FOCUS_RATE), *NARROWINGS)

    pairs = enumerate(zip(before.axes, wanted, strict=True))
    sizing = Sizing(
        tuple(_finer(products, axis, *pair, narrowing, tolerance) for axis, pair in pairs),
        slabs=before.slabs + (before.slabs > 1),  # so that the two solves share no cut
        layer_share=narrowing * before.layer_share,
        pole_digits=before.pole_digits and before.pole_digits + MORE_POLE_DIGITS,
    )

    # Where the cosines of a shape converge slowly, its boundary is to blame.
    if is_slow and not sizing.layer_share and products.walls and products.analysis.time:
        sizing = sizing._replace(layer_share=FIRST_LAYER_SHARE)
    if is_slow and not sizing.pole_digits and products.poles:
        sizing = sizing._replace(pole_digits=FIRST_POLE_DIGITS)
    return in_slabs(products, sizing)


def _with_brief_start(
    products: Products, axes: tuple[AxisPlan, ...], tolerance: float
) -> tuple[AxisPlan, ...]:
    """A jump spreads as the root of time, so the focus at the start must keep up with its own.

    One that lags leaves a solution that looks smooth in time, and the foci in space get the blame.
    """
    *in_space, in_time = axes
    time = len(in_space)
    start = float(products.region.box[time, 0])
    first = [dict(foci) for foci in products.first.foci]
    if products.analysis.time is None or start not in first[-1]:
        return axes

    narrowings = [
        width / first[axis][centre]
        for axis, own in enumerate(in_space)
        for centre, width in own.foci
        if centre in first[axis]
    ]
    in_step = TIME_LAG * first[-1][start] * min(narrowings, default=1) ** 2
    foci = dict(in_time.foci)
    foci[start] = min(foci[start], max(in_step, _useful_width(products, time, tolerance)))

    new_foci = tuple(sorted(foci.items()))
    stretch = longest_chart(products, time, new_foci) / longest_chart(products, time, in_time.foci)
    return (*in_space, AxisPlan(in_time.degree * stretch**BULK_POWER, new_foci))


def _useful_width(products: Products, axis: int, tolerance: float) -> float:
    """Below this, a narrower focus gains nothing."""
    lengths = np.ptp(products.region.box, axis=1)
    if products.first.is_singular[axis] or len(lengths) == 1:
        return 0.0
    if axis < products.region.space:
        return NARROWEST_AT_A_JUMP * lengths[axis]

    in_space = max((GOAL_SHARE * tolerance) ** (1 / FOCUS_RATE), NARROWEST_AT_A_JUMP)
    first = min((width for _, width in products.first.foci[axis]), default=np.inf)
    return in_space**2 * min(first / JUMP_WIDTH, lengths[axis])


def _finer(
    products: Products, axis: int, old: AxisPlan, new: AxisPlan, narrowing: float, tolerance: float
) -> AxisPlan:
    """The new plan of an axis, made finer than the old in every way."""
    ends = products.region.box[axis]
    if products.first.is_singular[axis]:
        narrowing = SINGULAR_NARROWING
    elif axis == products.region.space:
        narrowing = narrowing**2

    widest = {
        centre: narrowing * width
        for centre, width in old.foci
        if (axis, centre) not in products.first.smooth
    }
    floor = _useful_width(products, axis, tolerance)
    foci = tuple(
        (centre, representable(ends, centre, min(width, widest.get(centre, width))))
        for centre, width in new.foci
    )
    least = {centre: min(floor, LAST_NARROWING * width) for centre, width in old.foci}
    foci = tuple((centre, max(width, least.get(centre, 0))) for centre, width in foci)
    stretch = longest_chart(products, axis, foci) / longest_chart(products, axis, old.foci or foci)

    # The work of a shape's factor is the sixth power of its degree, so that grows more slowly.
    growth = CHECK_GROWTH if axis in products.factoring.line_axes else 1
    return AxisPlan(max(new.degree, growth * stretch * np.ceil(old.degree) + CHECK_DEGREES), foci)


def _wanted(
    products: Products, before: Sizing, last: Attempt, is_slow: bool
) -> tuple[AxisPlan, ...]:
    """For each axis, what would resolve it."""
    goal = GOAL_SHARE * last.plan.tolerance

    # If the misfit falls exponentially, the degree need grow only as the digits do.
    most_growth = np.log(goal / MISFIT_MARGIN) / np.log(np.clip(last.misfit, TINY_DIVISOR, 0.5))

    wanted = list(before.axes)
    for axis in products.charted_axes:
        wanted[axis] = _of_line(products, axis, before.axes[axis], last, most_growth, is_slow)

    # The other axes are to blame when none of those is, or when the misfit is far from the goal.
    # With a layer, the misfit is mostly the layer's.
    is_blamed = tuple(wanted) == before.axes or most_growth > STEADY_GROWTH
    if is_blamed and not before.layer_share:
        for axis in set(range(len(wanted))) - set(products.charted_axes):
            growth = np.clip(most_growth, 1, STEADY_GROWTH)
            wanted[axis] = AxisPlan(growth * before.axes[axis].degree, ())
    return tuple(wanted)


def _of_line(
    products: Products,
    axis: int,
    before: AxisPlan,
    last: Attempt,
    most_growth: float,
    is_slow: bool,
) -> AxisPlan:
    """The highest degree that any piece wants, and the foci of them all."""
    network = last.network
    assert isinstance(network, ProductNetwork)
    factor = products.factoring.factor_of(axis)
    goal = GOAL_SHARE * last.plan.tolerance
    in_space = axis < products.region.space

    degrees = []
    foci = dict(before.foci)
    for index, piece in enumerate(network.line_pieces(axis)):
        own = AxisPlan(before.degree, piece.foci)
        (ends,) = piece.box
        error = axis_error(
            network, factor, index, last.plan.degrees[axis], np.array(last.plan.units)
        )

        # Of the slabs, only the first, and one after a break, can start suddenly.
        starts = [ends[0]] if index == 0 or ends[0] in products.region.kinks(axis) else []
        wanted = next_axis(own, error, ends, goal, most_growth, None if in_space else starts)
        if in_space and is_slow:
            wanted = with_missed_ends(wanted, last.misses, axis, ends)

        degrees.append(wanted.degree)
        for centre, width in set(wanted.foci) - set(piece.foci):
            foci[centre] = min(width, foci.get(centre, np.inf))
    return AxisPlan(max(degrees), tuple(sorted(foci.items())))
