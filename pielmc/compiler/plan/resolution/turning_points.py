"""Where flows meet, and diffusion can make a thin layer inside the domain."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from sympy import Expr

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array

SCAN = 201  # points along the axis, between which a change of sign is sought
LINES = 3  # along the axis, which must all meet the layer at one place
THINNEST_SEEN = 1e-2  # of the axis: a wider layer shows in any solve
SLOPE_STEP = 1e-6  # of the axis
ROOT_ACCURACY = 1e-14  # likewise


class TurningPoint(NamedTuple):
    at: float
    width: float  # of its layer


def turning_points(operator: FrozenOperator, axis: int) -> list[TurningPoint]:
    """Those of  u'' + b u' = ...  at which b rises through zero, all across the domain.

    The solutions on the two sides are then decided apart, and need not agree.
    """
    region = operator.region
    found = []
    for drift in _drifts(operator, axis):
        function = region.function(drift)
        first, *others = (
            _on_line(partial(_along, function, through, axis), *region.box[axis])
            for through in region.samples[:: len(region.samples) // LINES + 1]
        )
        found += [point for point in first if all(_is_among(point, other) for other in others)]
    return found


def _on_line(drift: Callable[[Any], Array], low: float, high: float) -> list[TurningPoint]:
    scan = np.linspace(low, high, SCAN)
    values = drift(scan)
    step = SLOPE_STEP * (high - low)

    found = []
    for index in np.flatnonzero((values[:-1] <= 0) & (values[1:] > 0)):
        at = brentq(drift, *scan[index : index + 2], xtol=ROOT_ACCURACY * (high - low))
        slope = (drift(at + step) - drift(at - step)) / (2 * step)
        if low < at and 1 / (THINNEST_SEEN * (high - low)) ** 2 < slope < np.inf:
            found.append(TurningPoint(at, float(slope**-0.5)))
    return found


def _is_among(point: TurningPoint, others: list[TurningPoint]) -> bool:
    return any(abs(point.at - other.at) < point.width for other in others)


def _drifts(operator: FrozenOperator, axis: int) -> Iterator[Expr]:
    """The b of each equation and field, if it varies along the axis."""
    analysis = operator.analysis
    if axis >= operator.region.space or analysis.spectrum:
        return
    x = analysis.coordinates[axis]
    for equation in analysis.of_kind("equation"):
        slopes = terms_of(analysis, equation.residual).slopes
        jets = {analysis.jets[s]: own for s, own in slopes.items() if s in analysis.jets}
        along = {
            (jet.field, jet.orders[axis]): own.xreplace(operator.state)
            for jet, own in jets.items()
            if sum(jet.orders) == jet.orders[axis]
        }
        for field in analysis.fields:
            if field.orders[axis] == 2 and along.get((field, 2), 0) != 0 and (field, 1) in along:
                drift = along[field, 1] / along[field, 2]
                if drift.has(x):
                    yield drift


def _along(function: Callable[..., Array], through: Array, axis: int, x: Any) -> Array:
    coordinates = [x if own == axis else at + 0 * x for own, at in enumerate(through)]
    with np.errstate(all="ignore"):
        return np.real(function(*map(np.asarray, coordinates)))
