"""What the operator says of a solution before any solve: its waves, and where it has layers."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from sympy import Expr, S

from pielmc.compiler.analysis import Condition, Jet
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array
from pielmc.methods.collocation.region import SampledRegion

ROOT_SAMPLES = 12  # points at which roots are found; coefficients vary slowly beside the solution


class FrozenOperator:
    """The coefficients of each condition at sample points, linearised about `guesses`."""

    def __init__(self, region: SampledRegion, guesses: tuple[Expr, ...]) -> None:
        self.region = region
        self.analysis = region.analysis
        self.points = region.samples

        start = dict(zip((field.name for field in self.analysis.fields), guesses, strict=True))
        jets = self.analysis.jets.items()
        self.state = {s: S.Zero if any(jet.orders) else start[jet.field.name] for s, jet in jets}
        self.state |= dict.fromkeys(self.analysis.integrals, S.Zero)
        self.state |= dict.fromkeys(self.analysis.normals, S.Half)  # a typical component

    def at_samples(self, expression: Expr) -> Array:
        frozen = expression.xreplace(self.state)
        if frozen.is_Number and frozen.is_finite:
            return np.full(len(self.points), float(frozen))
        if frozen.is_Number or frozen.has(S.ComplexInfinity, S.NaN):
            return np.full(len(self.points), np.nan)

        if spectrum := self.analysis.spectrum:
            near = spectrum.near or 0.0
            return self.region.function(frozen, [spectrum.symbol])(*self.points.T, near).real
        return self.region.function(frozen)(*self.points.T).real

    def coefficients(self, condition: Condition) -> list[tuple[Jet, Array]]:
        slopes = terms_of(self.analysis, condition.residual).slopes
        jets = self.analysis.jets
        return [(jets[s], self.at_samples(slope)) for s, slope in slopes.items() if s in jets]

    @cached_property
    def diagonal(self) -> list[list[tuple[Jet, Array]]]:
        """For each equation, its terms in the field that it differentiates most."""
        blocks = []
        for equation in self.analysis.of_kind("equation"):
            terms = [t for t in self.coefficients(equation) if is_local(self.analysis, t[0])]
            if terms:
                leading, _ = max(terms, key=lambda term: sum(term[0].orders))
                blocks.append(
                    [(jet, values) for jet, values in terms if jet.field == leading.field]
                )
        return blocks

    def roots(self, axis: int, others: Array) -> Array:
        """Frequencies along `axis`, given the `others`, of the exp(i k·v) that solve an equation.

        One row a sample point. Real roots are waves, imaginary ones layers or decay.
        """
        found: list[Array] = []
        for terms in self.diagonal:
            polynomials = self._polynomials(terms, axis, others)
            some = np.unique(polynomials[:: len(polynomials) // ROOT_SAMPLES + 1], axis=0)
            found += [np.append(np.roots(row[::-1]), 0) for row in some if np.isfinite(row).all()]

        width = max(map(len, found), default=1)
        return np.array([np.resize(each, width) for each in found] or [np.zeros(1)])

    def _polynomials(self, terms: list[tuple[Jet, Array]], axis: int, others: Array) -> Array:
        """In the frequency along `axis`: a row for each point, and a column for each power."""
        order = max(jet.orders[axis] for jet, _ in terms)
        polynomials = np.zeros((len(self.points), order + 1), complex)
        for jet, values in terms:
            powers = np.delete((1j * others) ** np.array(jet.orders), axis)
            polynomials[:, jet.orders[axis]] += values * powers.prod() * 1j ** jet.orders[axis]
        return polynomials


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
