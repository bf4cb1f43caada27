"""The detail that a problem's data and operator call for. It never looks at `exact`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.decay import (
    Chords,
    chords_in,
    degree_at,
    envelope_of,
    layer_degree,
    least_degree,
    tone_degree,
    tone_phase,
)
from pielmc.compiler.plan.measured import degrees_to_follow
from pielmc.compiler.plan.peaks import peaks_of
from pielmc.compiler.plan.spectrum import Outlook
from pielmc.compiler.plan.symbols import Operator
from pielmc.compiler.plan.terrain import Terrain
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points

SAMPLE_COUNTS = (128, 512, 4096)
# A layer may not be there at all, so it gets this much at first, and refinement finds out.
LAYER_CAP = 40
# A layer this many times thinner than the domain shows in no solve that does not resolve it.
THIN_LAYER = 500


class Given(NamedTuple):
    """A known function, and the coordinates that are fixed where it applies."""

    kind: str
    function: Callable[..., Array]
    pinned: dict[int, float]
    size: float
    certain: bool  # False for data on a curved boundary, which are judged by their values inside
    peaks: Array


class Survey:
    def __init__(self, terrain: Terrain, operator: Operator) -> None:
        self.terrain, self.operator, self.analysis = terrain, operator, terrain.analysis
        self.outlook = Outlook(terrain) if self.analysis.spectrum else None
        self.givens = [given for c in self.analysis.conditions for given in self._givens_of(c)]
        equations = self.analysis.of_kind("equation")
        self.forced = any(terms_of(self.analysis, e.residual).data != 0 for e in equations)
        self._orders = np.max([field.orders for field in self.analysis.fields], axis=0)
        self._envelopes: dict[tuple[bytes, int | None], list[tuple[Given, Chords, Array]]] = {}

    def degrees(
        self, box: Array, level: float, side: int | None = None, coupled: bool = True
    ) -> Array:
        """The degree along each axis that resolves the box to `level`; inf where none would.

        With `coupled`, that includes the waves into which the operator turns the data. A patch,
        which has a `side`, gets nothing for layers: refinement grades toward those that exist.
        """
        level = max(level, 1e-15)
        by_kind = {kind: np.zeros(len(box)) for kind in ("equation", "boundary", "initial")}
        for given, chords, envelope in self._envelopes_in(box, side):
            degree = _resolving_degree(envelope, level * given.size) * chords.stretch
            if given.certain or np.isfinite(degree):
                known = by_kind.get(given.kind, by_kind["boundary"])
                known[chords.axis] = max(known[chords.axis], degree)
        wanted = [*by_kind.values(), self._operator_degrees(box, level, by_kind, coupled, side)]
        return np.ceil(np.maximum(np.max(wanted, axis=0), least_degree(level) + self._orders // 2))

    def layer_cuts(self, axis: int) -> list[float]:
        """Cuts toward flat sides at which the operator allows a layer too thin to be noticed."""
        terrain, cuts = self.terrain, []
        (low, high), corners = terrain.box[axis], terrain.corners
        if axis >= terrain.space or self.analysis.coordinates[axis] in self.analysis.periodic:
            return []
        rates = self.operator.roots(axis, np.zeros(len(terrain.box))).imag
        for end, inward in (low, 1), (high, -1):
            flat = self.analysis.fills_box or np.count_nonzero(corners[:, axis] == end) > 1
            rate = np.quantile((inward * rates).max(axis=1), 0.9)
            if flat and rate * (high - low) > THIN_LAYER:
                depths = 4.0 ** np.arange(1, 5) / rate
                cuts += [end + inward * float(f"{d:.2g}") for d in depths if d < (high - low) / 4]
        return cuts

    def _operator_degrees(
        self, box: Array, level: float, by_kind: dict[str, Array], coupled: bool, side: int | None
    ) -> Array:
        halves, space = np.ptp(box, axis=1) / 2, self.terrain.space

        def degree(axis: int, others: Array, layers: bool) -> float:
            roots = self.operator.roots(axis, others) * halves[axis]
            waves = np.where(abs(roots.imag) < abs(roots.real), abs(roots.real), 0).max(axis=1)
            layer = layer_degree(np.quantile(abs(roots.imag).max(axis=1), 0.75), level)
            return max(tone_degree(np.quantile(waves, 0.75), level), min(layer, LAYER_CAP) * layers)

        def content(*kinds: str) -> Array:
            degrees = np.max([np.nan_to_num(by_kind[kind], posinf=64) for kind in kinds], axis=0)
            return np.array([tone_phase(n, level) * (n > 0) for n in degrees]) / halves

        wanted = np.array([degree(axis, 0 * halves, side is None) for axis in range(len(box))])
        if coupled and 0 < space < len(box):
            # What the start holds in space, the equation turns into waves or decay in time.
            in_time = degree(space, content("initial", "equation"), not self.forced)
            wanted[space] = max(wanted[space], in_time)
            driven = content("boundary") * (np.arange(len(box)) == space)
            in_space = [degree(axis, driven, False) for axis in range(space)]
            wanted[:space] = np.maximum(wanted[:space], in_space)
        if self.outlook:
            return np.maximum(wanted, self.outlook.degrees(box, level))
        return degrees_to_follow(self.analysis, wanted, level, box)

    def _givens_of(self, condition: Condition) -> list[Given]:
        if condition.kind == "data":
            return []
        terms, coordinates = terms_of(self.analysis, condition.residual), self.analysis.coordinates
        known = [terms.data, *(terms.slopes.values() if terms.affine else ())]
        spectrum = {self.analysis.spectrum.symbol: 1} if self.analysis.spectrum else {}
        known = [each.xreplace({**self.operator.state, **spectrum}) for each in known]
        varying = [each for each in known if isinstance(each, Expr) and each.has(*coordinates)]
        found = []
        for each in varying:
            function, narrow = self.terrain.function(each), peaks_of(self.terrain, each)
            peaks = np.reshape([peak.point for peak in narrow], (-1, len(coordinates)))
            for peak in narrow:
                self.terrain.fence(*peak)
            overall = _size(function(*self.terrain.samples.T))
            for pinned, certain in self._places(condition):
                size = _size(function(*_pin(self.terrain.samples, pinned).T))
                size = max(size, 1e-2 * _size(function(*_pin(peaks, pinned).T)))
                if size > 1e-12 * overall:  # sin(pi x) at x = 1 is rounding, not data
                    found.append(Given(condition.kind, function, pinned, size, certain, peaks))
        return found

    def _places(self, condition: Condition) -> list[tuple[dict[int, float], bool]]:
        if condition.kind == "initial":
            return [({self.terrain.space: self.terrain.box[-1, 0]}, True)]
        if condition.kind != "boundary":
            return [({self.analysis.coordinates.index(x): at for x, at in condition.pinned}, True)]
        cell, places = self.terrain.cell(self.terrain.box, 40), []
        for part in condition.parts:
            points = boundary_points(cell, part)[:, : self.terrain.space]
            flat = np.flatnonzero(np.ptp(points, axis=0) == 0 if len(points) else [])
            pinned = {int(axis): float(points[0, axis]) for axis in flat}
            if (place := (pinned, bool(pinned))) not in places:
                places.append(place)
        return places

    def _envelopes_in(self, box: Array, side: int | None) -> list[tuple[Given, Chords, Array]]:
        key = box.tobytes(), side
        if key not in self._envelopes:
            self._envelopes[key] = [
                found for axis in range(len(box)) for found in self._along(box, side, axis)
            ]
        return self._envelopes[key]

    def _along(self, box: Array, side: int | None, axis: int) -> list[tuple[Given, Chords, Array]]:
        pending = [
            given
            for given in self.givens
            if axis not in given.pinned
            and all(box[a, 0] <= at <= box[a, 1] for a, at in given.pinned.items())
        ]
        inside = self.terrain.region(side)
        found = [each for given in pending for each in _through_peaks(given, inside, box, axis)]
        chords = chords_in(inside, box, axis, lines=14)
        for count in SAMPLE_COUNTS:
            if not pending:
                break
            points = chords.points(count)
            # A hole can hide between the scanned points, and a source may be undefined in it.
            points = points[inside(points.reshape(-1, len(box))).reshape(-1, count).all(axis=1)]
            tried, pending = pending, []
            for given in tried:
                values = given.function(*np.moveaxis(_pin(points, given.pinned), -1, 0))
                values = values[np.isfinite(values).all(axis=1)]
                if len(values):
                    envelope = envelope_of(values)
                    sharp = envelope[count * 3 // 4] > 1e-13 * max(given.size, envelope[0])
                    if sharp and count < SAMPLE_COUNTS[-1]:
                        pending.append(given)
                    else:
                        found.append((given, chords, envelope))
        return found


def _through_peaks(
    given: Given, inside: Callable[[Array], Array], box: Array, axis: int
) -> Iterator[tuple[Given, Chords, Array]]:
    """Envelopes on the lines through the points of the box that are nearest to the peaks."""
    for peak in _pin(given.peaks.clip(*box.T), given.pinned):
        peak += 1e-12 * (box.mean(axis=1) - peak)  # a side of the domain may count as outside it
        if not inside(peak[None]).all():
            continue
        height = _size(np.asarray(given.function(*peak[:, None])))
        for share in 0.5 ** np.arange(8 if height > 1e-14 * given.size else 0):
            start = peak.copy()
            start[axis] += share * (box[axis, 0] - peak[axis])
            line = Chords(start[None], share * np.ptp(box[axis])[None], axis, 1 / share)
            points = line.points(SAMPLE_COUNTS[-1])[0]
            if inside(points).all() and np.isfinite(values := given.function(*points.T)).all():
                seen = np.abs(values).max() > height / 2
                yield given, line, envelope_of(values[None]) if seen else np.full(8, height)
                break


def _resolving_degree(envelope: Array, level: float) -> float:
    """The degree at `level`, or where the coefficients sink into rounding noise; else inf."""
    tail = envelope[len(envelope) * 3 // 4]
    if tail > max(level, 1e-10 * envelope[0]):
        return np.inf
    return degree_at(envelope, max(level, 4 * tail) if tail < 1e-10 * envelope[0] else level)


def _pin(points: Array, pinned: dict[int, float]) -> Array:
    moved = points.copy()
    moved[..., list(pinned)] = list(pinned.values())
    return moved


def _size(values: Array) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.sqrt(np.mean(finite**2))) if finite.size else 0.0
