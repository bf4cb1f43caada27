"""The degrees that resolve a problem's sources, coefficients and conditions."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.resolution.chebyshev import Chords, chords_in, degree_at, envelope_of
from pielmc.compiler.plan.resolution.peaks import peaks_in, peaks_of
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points

SAMPLE_COUNTS = (128, 512, 4096)  # on a chord, tried in turn until the coefficients have fallen
CHORDS = 14  # lines through the box, along each axis
BOUNDARY_SAMPLES = 40  # sizes a cell whose boundary shows which parts are flat
MOST_HALVINGS = 8  # of a line through a peak, to bring it inside the domain

# Against a function's size: values that are rounding, as sin(pi x) is at x = 1; coefficients that
# have fallen all the way; and those that are no more than the noise of an ill-conditioned formula.
ROUNDING_VALUE = 1e-12
ROUNDING_COEFFICIENT = 1e-13
NOISE = 1e-10
ABOVE_NOISE = 4
# A narrow peak adds little to the mean square, and counts as this share of its height.
PEAK_SHARE = 1e-2
LEAST_PEAK = 1e-14
INWARD = 1e-12  # of the way to the middle, since a side of the domain may count as outside it


class Known(NamedTuple):
    """A known function, and the coordinates that are fixed where it applies."""

    kind: str
    function: Callable[..., Array]
    pinned: dict[int, float]
    size: float
    certain: bool  # False for data on a curved boundary, which are judged by their values inside
    peaks: Array


class Envelope(NamedTuple):
    known: Known
    chords: Chords
    coefficients: Array


class DataDegrees:
    def __init__(self, region: SampledRegion, operator: FrozenOperator) -> None:
        self.region = region
        self.analysis = region.analysis
        for condition in self.analysis.conditions:
            for peak in peaks_in(region, condition):
                region.fence(peak.point, peak.reach)

        self.functions = [
            known
            for condition in self.analysis.conditions
            for formula in self._formulas(operator, condition)
            for known in self._placed(condition, formula)
        ]
        self._envelopes: dict[tuple[bytes, int | None], list[Envelope]] = {}

    def degrees(self, box: Array, level: float, side: int | None) -> dict[str, Array]:
        """Along each axis, for the data of the equations, of the boundary and of the start."""
        by_kind = {kind: np.zeros(len(box)) for kind in ("equation", "boundary", "initial")}
        for known, chords, coefficients in self._envelopes_in(box, side):
            degree = _resolving_degree(coefficients, level * known.size) * chords.stretch
            if known.certain or np.isfinite(degree):
                degrees = by_kind.get(known.kind, by_kind["boundary"])
                degrees[chords.axis] = max(degrees[chords.axis], degree)
        return by_kind

    def _formulas(self, operator: FrozenOperator, condition: Condition) -> list[Expr]:
        """Its right-hand side and coefficients, where they vary."""
        if condition.kind == "data":
            return []
        terms = terms_of(self.analysis, condition.residual)
        formulas = [terms.data, *(terms.slopes.values() if terms.affine else ())]

        state = dict(operator.state)
        if self.analysis.spectrum:
            state[self.analysis.spectrum.symbol] = 1
        frozen = [formula.xreplace(state) for formula in formulas]
        return [f for f in frozen if isinstance(f, Expr) and f.has(*self.analysis.coordinates)]

    def _placed(self, condition: Condition, formula: Expr) -> Iterator[Known]:
        region = self.region
        function = region.function(formula)
        narrow = peaks_of(region, formula)
        peaks = np.reshape([peak.point for peak in narrow], (-1, len(region.box)))

        overall = _size(function(*region.samples.T))
        for pinned, certain in self._places(condition):
            if not certain and self.analysis.frame and self.analysis.frame.sources:
                continue  # its values inside hold the source's own singularity
            typical = _size(function(*_pin(region.samples, pinned).T))
            size = max(typical, PEAK_SHARE * _size(function(*_pin(peaks, pinned).T)))
            if size > ROUNDING_VALUE * overall:
                yield Known(condition.kind, function, pinned, size, certain, peaks)

    def _places(self, condition: Condition) -> list[tuple[dict[int, float], bool]]:
        """The pinned coordinates of each place where it holds, and whether they describe it."""
        region = self.region
        if condition.kind == "initial":
            return [({region.space: region.box[-1, 0]}, True)]
        if condition.kind != "boundary":
            return [({self.analysis.coordinates.index(x): at for x, at in condition.pinned}, True)]

        cell = region.cell(region.box, BOUNDARY_SAMPLES)
        places = []
        for part in condition.parts:
            points = boundary_points(cell, part)[:, : region.space]
            flat = np.flatnonzero(np.ptp(points, axis=0) == 0 if len(points) else [])
            pinned = {int(axis): float(points[0, axis]) for axis in flat}
            if (place := (pinned, bool(pinned))) not in places:
                places.append(place)
        return places

    def _envelopes_in(self, box: Array, side: int | None) -> list[Envelope]:
        key = box.tobytes(), side
        if key not in self._envelopes:
            along = (self._along(box, side, axis) for axis in range(len(box)))
            self._envelopes[key] = [envelope for group in along for envelope in group]
        return self._envelopes[key]

    def _along(self, box: Array, side: int | None, axis: int) -> Iterator[Envelope]:
        pending = [
            known
            for known in self.functions
            if axis not in known.pinned
            and all(box[a, 0] <= at <= box[a, 1] for a, at in known.pinned.items())
        ]
        inside = self.region.test_for(side)
        for known in pending:
            yield from _through_peaks(known, inside, box, axis)

        chords = chords_in(inside, box, axis, CHORDS)
        for count in SAMPLE_COUNTS:
            if not pending:
                break
            # A hole can hide between the scanned points, and a source may be undefined in it.
            points = chords.points(count)
            points = points[inside(points.reshape(-1, len(box))).reshape(-1, count).all(axis=1)]

            unresolved = []
            for known in pending:
                values = known.function(*np.moveaxis(_pin(points, known.pinned), -1, 0))
                values = values[np.isfinite(values).all(axis=1)]
                if not len(values):
                    continue
                coefficients = envelope_of(values)
                floor = ROUNDING_COEFFICIENT * max(known.size, coefficients[0])
                if _tail(coefficients) > floor and count < SAMPLE_COUNTS[-1]:
                    unresolved.append(known)
                else:
                    yield Envelope(known, chords, coefficients)
            pending = unresolved


def _through_peaks(
    known: Known, inside: Callable[[Array], Array], box: Array, axis: int
) -> Iterator[Envelope]:
    """Envelopes on the lines through the points of the box that are nearest to the peaks."""
    for peak in _pin(known.peaks.clip(*box.T), known.pinned):
        peak += INWARD * (box.mean(axis=1) - peak)
        if not inside(peak[None]).all():
            continue
        height = _size(np.asarray(known.function(*peak[:, None])))
        if not height > LEAST_PEAK * known.size:
            continue

        for share in 0.5 ** np.arange(MOST_HALVINGS):
            start = peak.copy()
            start[axis] += share * (box[axis, 0] - peak[axis])
            line = Chords(start[None], share * np.ptp(box[axis])[None], axis, 1 / share)
            points = line.points(SAMPLE_COUNTS[-1])[0]
            if inside(points).all() and np.isfinite(values := known.function(*points.T)).all():
                # A peak that slips between even these points has coefficients that never fall.
                seen = np.abs(values).max() > height / 2
                yield Envelope(
                    known, line, envelope_of(values[None]) if seen else np.full(8, height)
                )
                break


def _tail(coefficients: Array) -> float:
    """Near the end, but short of where aliasing folds back."""
    return coefficients[len(coefficients) * 3 // 4]


def _resolving_degree(coefficients: Array, level: float) -> float:
    """The degree at `level`, or where the coefficients sink into rounding noise; else inf."""
    tail = _tail(coefficients)
    noise = NOISE * coefficients[0]
    if tail > max(level, noise):
        return np.inf
    return degree_at(coefficients, max(level, ABOVE_NOISE * tail) if tail < noise else level)


def _pin(points: Array, pinned: dict[int, float]) -> Array:
    moved = points.copy()
    moved[..., list(pinned)] = list(pinned.values())
    return moved


def _size(values: Array) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.sqrt(np.mean(finite**2))) if finite.size else 0.0
