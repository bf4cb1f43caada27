"""What every solve in time shares: the statement, the shifted solve, and the result.

A state z holds the fields, and their rates up to one order below the equations'. For any shift σ,
it is what the steady solve at σ makes of  σ z - z'.  That difference is called its drive.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.equilibrium import FormulaTangents
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.law import LinearFormula
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.leftovers import briefly_felt
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import LawSites, PointLoads
from pielmc.harness.shapes.combined import evaluate_within

# Fields on patches as functions of time: a few shapes, each times a polynomial on each step.

HISTORY_ENTRIES = 2**21  # of the coefficients of the points that are evaluated together


@dataclass(frozen=True, eq=False)
class PiecewiseHistory:
    shapes: PiecewiseField
    breaks: Array  # between the steps, with both ends
    coefficients: Array  # by step, degree of a Legendre polynomial in time, field and shape

    def amounts(self, times: Array, order: int = 0) -> Array:
        """Of each shape, by time and field; or their derivative. A break ends the step before."""
        steps = (self.breaks.searchsorted(times) - 1).clip(0, len(self.breaks) - 2)
        lengths = np.diff(self.breaks)[steps]
        local = 2 * (times - self.breaks[steps]) / lengths - 1
        slopes = legendre.legder(np.eye(self.coefficients.shape[1]), order)
        factors = legendre.legval(local, slopes) * (2 / lengths) ** order
        return np.einsum("dt,tdfs->tfs", factors, self.coefficients[steps])

    def at(self, time: float, order: int = 0) -> PiecewiseField:
        (amounts,) = self.amounts(np.array([time]), order)
        return PiecewiseField(self.shapes.patches, self.shapes.weights @ amounts.T)

    def values_on(self, homes: Array, points: Array, along: tuple[int, ...] = ()) -> Array:
        """A row for each field. The last coordinate is time, and so is the last axis of `along`."""
        places, times = points[:, :-1], points[:, -1]
        in_space = [axis for axis in along if axis < places.shape[1]]
        order = len(along) - len(in_space)
        if len(times) and (times == times[0]).all():
            return self.at(times[0], order).along(*in_space).values_on(homes, places)

        values = np.empty((self.coefficients.shape[2], len(points)))
        count = HISTORY_ENTRIES // self.coefficients[0].size + 1
        for own in np.array_split(np.argsort(homes), len(points) // count + 1):
            shapes = self.shapes.along(*in_space).values_on(homes[own], places[own])
            values[:, own] = np.einsum("tfs,st->ft", self.amounts(times[own], order), shapes)
        return values

    def values_at(self, points: Array, along: tuple[int, ...] = ()) -> Array:
        return self.values_on(self.shapes.patches.patch_of(points[:, :-1]), points, along)


@dataclass(frozen=True, eq=False)
class ConservingHistory:
    """A solution: call it with arrays of the coordinates and the time. It is NaN outside them."""

    network: Callable[[Array], Array]
    layout: PatchLayout
    history: PiecewiseHistory
    inspect: Callable[[], list[ConservingFit]]
    times: Array  # of the snapshots, the last of which is the end
    shares: Array  # of the span, for which each stands
    unsettled: float  # the relative error that the solve in time knows itself to have left
    warnings: tuple[str, ...] = ()

    @cached_property
    def snapshots(self) -> list[ConservingFit]:
        """What the rows leave at a few times. It takes one more factorisation."""
        return self.inspect()

    def __call__(self, *coordinates: ArrayLike) -> Array:
        body = self.layout.body
        box = np.vstack([body.box, self.history.breaks[[0, -1]]])

        def contains(points: Array) -> Array:
            return body.shape.contains(points[:, :-1])

        return evaluate_within(self.values_at, contains, box, coordinates)

    def extended(self, *coordinates: Array) -> Array:
        """The nearest patch's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        return self.network(self.history.values_at(points))


# What every solve in time shares: the statement, the shifted solve, and the result.

MOST_SNAPSHOTS = 12  # which give a norm over time to a quarter or so
# Of what the equations leave in a patch. With its full weight, a fast change that one patch cannot
# follow would spoil the faces, and so reach the others.
EMPHASIS_IN_TIME = 0.03
ROUNDING_OF_A_TIME = 1e-12  # of a step: a switch is found to about this


class TimeCourse(NamedTuple):
    name: str  # of the time in the formulas
    order: int  # of the highest rate
    initial: LinearFormula  # the state at the start
    breaks: Sequence[float]  # the start, the times at which the data change abruptly, and the end
    slowest: float  # a shift that suits the whole span
    accuracy: float


def with_rates(fields: Array, drive: Array, shift: float) -> Array:
    """The fields and all their rates: each is σ times the one before, less that one's drive."""
    levels = [fields]
    for own in np.split(drive, drive.shape[1] // fields.shape[1], axis=1):
        levels.append(shift * levels[-1] - own)
    return np.hstack(levels)


def snapshot_steps(lengths: Array) -> tuple[Array, Array]:
    """The steps at whose ends the residuals are taken, and the share of the span for each.

    Steps crowd where much happens, so every so many of them is taken. So is the last.
    """
    groups = np.array_split(np.arange(len(lengths)), min(MOST_SNAPSHOTS, len(lengths)))
    shares = np.array([lengths[own].sum() for own in groups])
    middles = [own[(len(own) - 1) // 2] for own in groups]
    if middles[-1] == len(lengths) - 1:
        return np.array(middles), shares / shares.sum()
    return np.append(middles, len(lengths) - 1), np.append(shares, 0) / shares.sum()


def conserving_history(
    network: Callable[[Array], Array],
    sites: LawSites,
    course: TimeCourse,
    tangents: FormulaTangents,
    factorise: Callable,
    history: PiecewiseHistory,
    states: Array,
    unsettled: float,
) -> ConservingHistory:
    """`states` are those at the ends of the `snapshot_steps`, with all their rates."""
    steps, shares = snapshot_steps(np.diff(history.breaks))
    times = history.breaks[steps + 1]
    inner = just_before(times, history.breaks[steps])
    scopes = [sites.law.scope.given({course.name: time}) for time in inner]

    def inspect() -> list[ConservingFit]:
        """At the slowest shift, a residual reaches as far as it would in the whole span."""
        loads = sites.residuals(sites.law.scope.given({course.name: inner}), states)
        loads = PointLoads(*map(np.nan_to_num, loads))
        for latest in reversed(range(len(scopes))):  # a run that broke down may end undefined
            with suppress(FloatingPointError):
                scope = tangents.near(scopes[latest], sites, states[..., latest])
                corrector = StateCorrector(sites, scope, course.slowest, factorise)
                fits = corrector.fits(network, scopes, states, corrector.inspect(loads))
                return list(map(briefly_felt, fits))
        raise FloatingPointError("the equations are not finite along the solution")

    return ConservingHistory(network, sites.layout, history, inspect, times, shares, unsettled)


def just_before(times: Array, starts: Array | float) -> Array:
    """Where data jump at the end of a step, they count with the value that they had during it."""
    return times - np.maximum(ROUNDING_OF_A_TIME * (times - starts), 4 * np.spacing(np.abs(times)))
