"""The degree and the foci of an axis, from what the last solve left unresolved along it."""

import numpy as np

from pielmc.compiler.plan.first_sizing import chart_length
from pielmc.compiler.plan.products import AxisPlan
from pielmc.compiler.plan.record import Foci
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.results.misfit import Miss
from pielmc.tuning.mesh.axis_errors import LOWER_SHARE, UPPER_SHARE, AxisError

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
