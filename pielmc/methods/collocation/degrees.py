"""The degrees that a problem's data and operator call for. They never depend on `exact`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Condition
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points
from pielmc.methods.collocation.chebyshev import (
    LEAST_LEVEL,
    STRETCH_POWER,
    Chords,
    chords_in,
    degree_at,
    envelope_of,
    layer_degree,
    least_degree,
    tone_degree,
    tone_phase,
)
from pielmc.methods.collocation.eigenvalues import EigenvalueForecast
from pielmc.methods.collocation.operator import FrozenOperator, turning_points
from pielmc.methods.collocation.peaks import peaks_in, peaks_of
from pielmc.methods.collocation.region import SampledRegion
from pielmc.rounding import rounded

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


# A layer may not be there at all, so it gets this much at first, and refinement finds out.
LAYER_CAP = 40
# A layer this many times thinner than the domain shows in no solve that does not resolve it.
THIN_LAYER = 500
LAYER_DEPTHS = 4.0 ** np.arange(1, 5)  # of the cuts, in widths of the layer
# Coefficients vary, and a few extreme points should not size the whole domain.
TYPICAL_QUANTILE = 0.75
LEAST_RESONANCE = 0.75  # radians across half of the box: just short of a quarter wave across it all
ROUGH_DEGREE = 64  # what data that no degree resolves are taken to drive

# With guessed constants the operator says little, but the fields must follow the data. By
# dimension: the least degree, and how it grows with each factor of e in the level.
DEGREE_FOR_DATA = {1: (36, 2.5), 2: (7, 0.5)}
DEGREE_FOR_DATA_BEYOND = (6, 0)


class RequiredDegrees:
    def __init__(self, region: SampledRegion, operator: FrozenOperator) -> None:
        self.region = region
        self.operator = operator
        self.analysis = region.analysis
        self.eigenvalues = EigenvalueForecast(region) if self.analysis.spectrum else None
        self.known = DataDegrees(region, operator)

        equations = self.analysis.of_kind("equation")
        self.is_forced = any(terms_of(self.analysis, e.residual).data != 0 for e in equations)

    def degrees(
        self, box: Array, level: float, side: int | None = None, coupled: bool = True
    ) -> Array:
        """The degree along each axis that resolves the box to `level`; inf where none would.

        With `coupled`, that includes the waves into which the operator turns the data. A patch,
        which has a `side`, gets nothing for layers: refinement grades toward those that exist.
        """
        level = max(level, LEAST_LEVEL)
        of_data = self.known.degrees(box, level, side)
        of_operator = self._of_operator(box, level, of_data, coupled, with_layers=side is None)
        wanted = np.max([*of_data.values(), of_operator], axis=0)

        orders = np.max([field.orders for field in self.analysis.fields], axis=0)
        return np.ceil(np.maximum(wanted, least_degree(level) + orders // 2))

    def of_equations(self, level: float) -> Array:
        """The same over the whole box, whatever the data on the boundary."""
        box = self.region.box
        level = max(level, LEAST_LEVEL)
        of_data = self.known.degrees(box, level, None)
        of_operator = self._of_operator(box, level, of_data, coupled=False, with_layers=True)
        return np.ceil(np.maximum(of_data["equation"], of_operator))

    def of_own_waves(self) -> Array:
        """What resolves the operator's waves to rounding. Zeros, if none can resonate."""
        halves = np.ptp(self.region.box, axis=1) / 2
        phases = [self._phase(axis, 0 * halves, halves) for axis in range(len(halves))]
        return np.ceil(tone_degree(np.array(phases), LEAST_LEVEL)) * (max(phases) > LEAST_RESONANCE)

    def _phase(self, axis: int, others: Array, halves: Array) -> float:
        """Of the operator's waves, across half of the box."""
        roots = self.operator.roots(axis, others) * halves[axis]
        waves = np.where(abs(roots.imag) < abs(roots.real), abs(roots.real), 0).max(axis=1)
        return float(np.quantile(waves, TYPICAL_QUANTILE))

    def layer_cuts(self, axis: int) -> list[float]:
        """Cuts around each layer that the operator allows, and that is too thin to be noticed."""
        region, cuts = self.region, []
        (low, high), corners = region.box[axis], region.corners
        if axis >= region.space or self.analysis.coordinates[axis] in self.analysis.periodic:
            return []
        rates = self.operator.roots(axis, np.zeros(len(region.box))).imag
        for end, inward in (low, 1), (high, -1):
            flat = self.analysis.fills_box or np.count_nonzero(corners[:, axis] == end) > 1
            rate = np.quantile((inward * rates).max(axis=1), 0.9)
            if flat and rate * (high - low) > THIN_LAYER:
                depths = LAYER_DEPTHS / rate
                cuts += [end + inward * rounded(d, 2) for d in depths if d < (high - low) / 4]
        for at, width in turning_points(self.operator, axis):
            depths = width * LAYER_DEPTHS
            cuts += [cut for cut in (*(at - depths), *(at + depths)) if low < cut < high]
        return cuts

    def _of_operator(
        self, box: Array, level: float, of_data: dict[str, Array], coupled: bool, with_layers: bool
    ) -> Array:
        halves = np.ptp(box, axis=1) / 2
        space = self.region.space

        def degree(axis: int, others: Array, layers: bool) -> float:
            of_waves = tone_degree(self._phase(axis, others, halves), level)
            if not layers:
                return of_waves
            roots = self.operator.roots(axis, others) * halves[axis]
            rate = np.quantile(abs(roots.imag).max(axis=1), TYPICAL_QUANTILE)
            return max(of_waves, min(layer_degree(rate, level), LAYER_CAP))

        def frequencies_in(*kinds: str) -> Array:
            degrees = [np.nan_to_num(of_data[kind], posinf=ROUGH_DEGREE) for kind in kinds]
            phases = [tone_phase(n, level) if n > 0 else 0 for n in np.max(degrees, axis=0)]
            return np.array(phases) / halves

        wanted = np.array([degree(axis, 0 * halves, with_layers) for axis in range(len(box))])
        if coupled and 0 < space < len(box):
            # What the start holds in space, the equation turns into waves or decay in time.
            in_time = degree(space, frequencies_in("initial", "equation"), not self.is_forced)
            wanted[space] = max(wanted[space], in_time)

            # And what the boundary does in time, it turns into waves in space.
            driven = frequencies_in("boundary") * (np.arange(len(box)) == space)
            in_space = [degree(axis, driven, layers=False) for axis in range(space)]
            wanted[:space] = np.maximum(wanted[:space], in_space)

        if self.eigenvalues:
            return np.maximum(wanted, self.eigenvalues.degrees(box, level))
        if self.analysis.constants and not self.analysis.linear:
            return self._to_follow_data(box, level, wanted)
        return wanted

    def _to_follow_data(self, box: Array, level: float, of_operator: Array) -> Array:
        start, growth = DEGREE_FOR_DATA.get(len(box), DEGREE_FOR_DATA_BEYOND)
        least = start - growth * np.log(level)
        shares = np.ptp(box, axis=1) / np.ptp(self.analysis.box, axis=1)
        return np.clip(of_operator, least * shares**STRETCH_POWER, 2 * least)
