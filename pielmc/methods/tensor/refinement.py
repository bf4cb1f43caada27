"""The next degrees and coordinate maps, from what the last solve left unresolved."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.product_problem import LEAST_FIELD_SHARE
from pielmc.harness.results.misfit import Miss
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.tensor.charts import JUMP_WIDTH, NARROWEST_AT_A_JUMP, Foci
from pielmc.methods.tensor.products import (
    FIRST_LAYER_SHARE,
    FIRST_POLE_DIGITS,
    FOCUS_RATE,
    GOAL_SHARE,
    MISFIT_MARGIN,
    AxisPlan,
    Products,
    Sizing,
    chart_length,
    in_slabs,
    longest_chart,
)
from pielmc.solution.product_network import LineBasis, ProductNetwork

# What polynomials of these shares of the degree leave of the solution shows how fast that falls.
LOWER_SHARE = 0.5
UPPER_SHARE = 0.75
POINTS_A_DEGREE = 2


class AxisError(NamedTuple):
    """The squares of what is left at points along an axis. They add up to a relative error's."""

    x: Array
    lower: Array
    upper: Array

    def part(self, where: Array) -> tuple[float, float]:
        """The error that is left there at the upper degree, and its ratio to that at the lower."""
        upper = np.sqrt(self.upper[where].sum())
        return float(upper), float(upper / (np.sqrt(self.lower[where].sum()) + TINY_DIVISOR))


def axis_error(
    network: ProductNetwork, factor: int, index: int, degree: int, units: Array
) -> AxisError:
    """On one piece of a factor that lies along one axis, if all its pieces were as bad."""
    piece = network.factors[factor][index]
    assert isinstance(piece, LineBasis)
    count = POINTS_A_DEGREE * degree
    angles = np.pi * (np.arange(count) + 0.5) / count
    xi = -np.cos(angles)

    chart = piece.chart()
    x = chart.inverse(xi)
    shares = np.sin(angles) / chart.derivatives(x)[1]
    root_shares = np.sqrt(shares / shares.sum())

    # The bases are orthonormal, so weights stand for values.
    weights = np.moveaxis(network.weights, factor + 1, 1)
    weights = weights.reshape(*weights.shape[:2], -1)
    sizes = np.linalg.norm(weights, axis=(1, 2)) / units
    sizes = np.maximum(sizes, LEAST_FIELD_SHARE * sizes.max()) * units + TINY_DIVISOR

    own = weights[:, network.spans(factor)[index]] / sizes[:, None, None]
    values = np.hstack(list(root_shares[:, None] * piece.rows(x[:, None], (0,)) @ own))
    polynomials, _ = np.linalg.qr(root_shares[:, None] * legvander(xi, degree))

    def left_by(share: float) -> Array:
        kept = polynomials[:, : round(share * degree)]
        return np.sum((values - kept @ (kept.T @ values)) ** 2, axis=1)

    return AxisError(x, left_by(LOWER_SHARE), left_by(UPPER_SHARE))


# A place may be singular if its error falls no faster than by this ratio between the two degrees,
# which is as their power -9.
SLOW_FALL = 0.025
# The share of the points that counts as being at an end, and on each side of a place inside. A
# smooth function leaves them that share of the squared error, and a singular one more than the
# next.
END_ZONE = 0.1
INNER_ZONE = 0.05
END_SHARE = 0.17
INNER_SHARE = 0.6
# A focus answers for this many of its widths, but for no more than this share of the axis.
CORE_WIDTHS = 2
LARGEST_CORE = 0.1
# An end is singular too if this share of the axis holds this share of the squared misfit.
MISSED_END = 0.03
MISSED_SHARE = 0.35
UNFOCUSED_WIDTH = 0.25  # a focus this wide, as a share of the axis, changes next to nothing

# The error at a singular place falls at least as this power of its focus's width, and is taken to
# fall at most as this one. One step narrows it within these bounds.
RATES = (0.75, 3.0)
NARROWINGS = (1e-3, 0.5)
NARROWEST = 1e-13  # of the distance from zero, or the points would round to one another
NARROWEST_SHARE = 1e-16
MOST_FOCI = 12

SLOWEST_FALL = 0.5  # that is assumed, so that an unresolved axis asks for a finite degree
MOST_GROWTH = 2.0
GROWTH_WITH_FOCI = 1.25
BULK_POWER = 0.7  # a focus also relieves the rest, so the degree grows more slowly than the chart


def representable(ends: Array, centre: float, width: float) -> float:
    return max(width, NARROWEST * abs(centre), NARROWEST_SHARE * np.ptp(ends))


def next_axis(
    last: AxisPlan,
    error: AxisError,
    ends: Array,
    goal: float,
    most_growth: float,
    only_at: list[float] | None,
) -> AxisPlan:
    """The same, if it is resolved to the goal. If given, new foci go `only_at` these ends."""
    foci = dict(last.foci)
    elsewhere = np.ones(len(error.x), dtype=bool)
    for centre, zone in _singular_zones(error, ends, last.foci, only_at):
        size, fall = error.part(zone & elsewhere)
        if fall < SLOW_FALL:
            continue

        elsewhere &= ~zone
        if (left := _at_full_degree(size, fall)) > goal:
            width = foci.get(centre, UNFOCUSED_WIDTH * np.ptp(ends))
            narrowed = width * _narrowing(left, fall, goal, at_an_end=centre in ends)
            foci[centre] = narrowed

    # What a singularity leaves elsewhere goes with it, and says nothing of the degree.
    new_foci = tuple(sorted(foci.items()))
    growth = min(_growth(*error.part(elsewhere), goal), most_growth)
    if new_foci != last.foci:
        stretch = chart_length(ends, new_foci) / chart_length(ends, last.foci)
        return AxisPlan(
            last.degree * stretch**BULK_POWER * np.clip(growth, 1, GROWTH_WITH_FOCI), new_foci
        )
    return AxisPlan(last.degree * max(growth, 1), new_foci)


def with_missed_ends(plan: AxisPlan, misses: list[Miss], axis: int, ends: Array) -> AxisPlan:
    """With a focus at each end that holds much of the misfit.

    A solution that is far from resolved there can look smooth: it only misses its conditions.
    """
    running = [miss for miss in misses if np.ptp(miss.points[:, axis]) > 0]
    x = np.concatenate([miss.points[:, axis] for miss in running])
    squares = np.concatenate([miss.scaled**2 / len(miss.scaled) for miss in running])

    foci = dict(plan.foci)
    width = MISSED_END * np.ptp(ends)
    for end in ends.tolist():
        if squares[abs(x - end) < width].sum() > MISSED_SHARE * squares.sum():
            foci.setdefault(end, width)

    new_foci = tuple(sorted(foci.items()))
    stretch = chart_length(ends, new_foci) / chart_length(ends, plan.foci)
    return AxisPlan(plan.degree * stretch**BULK_POWER, new_foci)


def _singular_zones(
    error: AxisError, ends: Array, foci: Foci, only_at: list[float] | None
) -> list[tuple[float, Array]]:
    """The foci, and the places where the error gathers, each with the points that belong to it."""
    x = error.x
    position = np.linspace(0, 1, len(x))

    def around(centre: float, width: float = 0.0) -> Array:
        reach = END_ZONE if centre in ends else INNER_ZONE
        by_position = abs(position - np.interp(centre, x, position)) < reach
        return by_position | (
            abs(x - centre) < min(CORE_WIDTHS * width, LARGEST_CORE * np.ptp(ends))
        )

    def share_in(zone: Array) -> float:
        return error.upper[zone].sum() / (error.upper.sum() + TINY_DIVISOR)

    zones = [(centre, around(centre, width)) for centre, width in foci]
    for end in map(float, ends if only_at is None else only_at):
        if end not in dict(foci) and share_in(around(end)) > END_SHARE:
            zones.append((end, around(end)))

    # Last, the middle of what is left around the largest value.
    worst = np.argmax(error.upper)
    is_known = (
        any(zone[worst] for _, zone in zones) or not INNER_ZONE < position[worst] < 1 - INNER_ZONE
    )
    if only_at is None and not is_known and share_in(near := around(x[worst])) > INNER_SHARE:
        centre = float(np.average(x[near], weights=error.upper[near]))
        zones.append((centre, around(centre)))
    return zones[:MOST_FOCI]


def _at_full_degree(size: float, fall: float) -> float:
    """The full degree is as far past the upper one as that is past the lower."""
    return size * min(fall, 1)


def _narrowing(left: float, fall: float, goal: float, at_an_end: bool) -> float:
    # The smallest length that is resolved falls with the degree: at an end, as its square.
    power = -np.log(fall) / np.log(UPPER_SHARE / LOWER_SHARE)
    rate = np.clip(power / 2 if at_an_end else power, *RATES)
    return float(np.clip((goal / left) ** (1 / rate), *NARROWINGS))


def _growth(size: float, fall: float, goal: float) -> float:
    """Of the degree, if the error keeps falling by the same factor for each added degree."""
    if size <= goal:
        return UPPER_SHARE
    steps = np.log(goal / size) / np.log(np.clip(fall, 1e-300, SLOWEST_FALL))
    return min(UPPER_SHARE + steps * (UPPER_SHARE - LOWER_SHARE), MOST_GROWTH)


SLOW_MISFIT = 0.1  # a smooth solution leaves less of its misfit than this at each refinement
FORETOLD_WITHIN = 10  # tolerances: a first solve that misses by more has detail beyond its data's
STEADY_GROWTH = 1.3  # of an axis whose own error is not measured

# Each solve checks the one before, so it is finer in every way: it has this much more of each
# degree, and foci narrower by at least this. A disturbance spreads as the root of time, so there it
# is squared.
CHECK_GROWTH = 1.1
CHECK_DEGREES = 2
ROUND_NARROWINGS = (0.1, 0.45)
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
    narrowing = ROUND_NARROWINGS[1]
    if wanted == before.axes and np.isfinite(last.estimate):
        left = last.estimate * narrowing**FOCUS_RATE
        narrowing = np.clip((tolerance / left) ** (1 / FOCUS_RATE), *ROUND_NARROWINGS)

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
