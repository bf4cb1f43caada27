"""Where the formulas say that a coordinate map should gather an axis's features."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from sympy import DiracDelta, Expr, S, Symbol

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.terms import forward_problem, terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points
from pielmc.methods.collocation.operator import FrozenOperator, turning_points
from pielmc.methods.collocation.peaks import Peak, peaks_in, peaks_of
from pielmc.methods.collocation.scales import value_given

Foci = tuple[tuple[float, float], ...]  # of one axis: the centre and the width of each


class Layer(NamedTuple):
    """The features at each wall."""

    width: float  # of the focus at the wall
    neurons: int


BOUNDARY_SAMPLES = 200  # sizes a cell whose boundary has some points on every part
ROUNDING = 1e-9  # of the residual elsewhere in the domain: as sin(pi x) is at x = 1


def clashes_at_start(operator: FrozenOperator) -> Array:
    """Points of the boundary at which they do, each followed by its normal."""
    analysis = operator.analysis
    region = operator.region
    at_start = _jets_at_start(operator)
    cell = region.cell(region.box, BOUNDARY_SAMPLES)

    found = [np.empty((0, len(region.box) + region.space))]
    for condition in analysis.of_kind("boundary") if at_start else ():
        if not all(jet.symbol in at_start for jet in analysis.jets_in(condition.residual)):
            continue
        residual = region.function(condition.residual.xreplace(at_start), analysis.normals)

        for part in condition.parts:
            rows = boundary_points(cell, part, normals=True)
            rows[:, region.space] = region.box[-1, 0]
            normals = rows[:, len(region.box) :]
            if not len(rows):
                continue
            with np.errstate(all="ignore"):
                misses = np.abs(residual(*rows.T))
                typical = np.nanmax(np.abs(residual(*region.samples.T, *normals[0])), initial=0)

            found.append(rows[misses > ROUNDING * typical])
    return np.vstack(found)


def clashes_at_edges(operator: FrozenOperator) -> list[tuple[int, float]]:
    """The axis and the place of both faces of each edge at which a field's given value jumps."""
    analysis = operator.analysis
    region = operator.region
    if analysis.domain is None or not analysis.fills_box:
        return []

    given = []
    for index, part in enumerate(analysis.domain.runtime().names):
        axis, side = divmod(index, 2)
        for condition, field in product(analysis.of_kind("boundary"), analysis.fields):
            value = value_given(analysis, condition, field) if part in condition.parts else None
            if value is not None and not value.has(*analysis.normals):
                given.append((field, (axis, float(region.box[axis, side])), region.function(value)))

    found = []
    for (field, face, value), (other_field, other_face, other) in combinations(given, 2):
        if field != other_field or face[0] == other_face[0]:
            continue
        on_edge = region.samples.copy()
        for axis, place in (face, other_face):
            on_edge[:, axis] = place

        with np.errstate(all="ignore"):
            jumps = np.abs(value(*on_edge.T) - other(*on_edge.T))
            sizes = np.abs(value(*region.samples.T)) + np.abs(other(*region.samples.T))
        if (jumps > ROUNDING * np.nanmax(sizes, initial=0)).any():
            found += [face, other_face]
    return sorted(set(found))


def _jets_at_start(operator: FrozenOperator) -> dict[Symbol, Expr]:
    """The fields and their derivatives in space, as the initial conditions give them."""
    analysis = operator.analysis
    found = {}
    for condition in analysis.of_kind("initial"):
        for symbol, jet in analysis.jets.items():
            value = value_given(analysis, condition, jet.field)
            if value is not None and not jet.orders[-1]:
                for coordinate, order in zip(analysis.coordinates, jet.orders, strict=True):
                    value = value.diff(coordinate, order) if order else value
                found[symbol] = value.replace(DiracDelta, lambda *_: S.Zero)
    return found


# Shares of the axis's length. A jump starts with a focus this wide, which later solves narrow.
JUMP_WIDTH = 2e-2
# Of the axis. In a narrower focus, the rounding of the second derivatives acts as a source that is
# larger than the error which is left at a jump.
NARROWEST_AT_A_JUMP = 1e-6
GAP_SHARE = 0.2  # a focus is no wider than this share of the way to the next jump
WIDEST_FOCUS = 1e-2  # a formula or a layer that is wider needs none
SINGULAR_WIDTH = 1e-4  # for a first solve, where a formula has no scale at all
PROBES = np.geomspace(1e-13, WIDEST_FOCUS, 34)  # distances from a place, three to a decade
SCAN = 2001  # points along the axis, which put one inside any peak that has wide tails
LINES = 8  # through the domain, along which a formula is looked at

FALL = 2  # a formula has left its peak once it is this much smaller
PROMINENCE = 8  # and it has a peak only where it is this much larger than it is elsewhere
LAYER_WIDTHS = 4  # the points crowd toward an end anyway, so its focus may be wider than its layer


class FirstFoci(NamedTuple):
    foci: tuple[Foci, ...]  # for each axis
    is_singular: tuple[bool, ...]  # the equation itself is unbounded at one of them
    smooth: frozenset[tuple[int, float]]  # the axis and centre of each that has a true width
    at_walls: bool  # the start clashes with the boundary of a shape that is one factor
    has_fronts: bool  # a jump in the data travels, so that no fixed chart can follow it


def first_foci(operator: FrozenOperator) -> FirstFoci:
    region = operator.region
    lengths = np.ptp(region.box, axis=1)
    found: list[dict[float, float]] = [{} for _ in lengths]
    singular = [False] * len(lengths)

    def add(axis: int, centre: float, width: float) -> None:
        near = [
            other for other, own in found[axis].items() if abs(centre - other) < min(width, own)
        ]
        centre = near[0] if near else float(centre)
        found[axis][centre] = float(min(width, found[axis].get(centre, np.inf)))

    coordinates = operator.analysis.coordinates
    jumps = [(coordinates.index(x), at) for x, at in operator.analysis.breaks]
    jumps += clashes_at_edges(operator)
    at_ends, walled_axes = _sudden_starts(operator)
    jumps += at_ends
    for axis, centre in jumps:
        others = [abs(centre - at) for own, at in jumps if own == axis and at != centre]
        add(axis, centre, min(JUMP_WIDTH * lengths[axis], GAP_SHARE * min(others, default=np.inf)))

    for axis, centre, width in _in_conditions(operator):
        add(axis, centre, width)
        jumps.append((axis, centre))

    # A jump in space at the start is smoothed in a moment, or else it travels.
    has_fronts = False
    for axis in sorted({*walled_axes, *(axis for axis, _ in jumps)}):
        if operator.analysis.time is not None and axis < region.space:
            width = min(found[axis].values(), default=JUMP_WIDTH * lengths[axis])
            duration = _smoothing_time(operator, axis, width)
            has_fronts |= duration is None
            add(region.space, region.box[-1, 0], min(duration or np.inf, JUMP_WIDTH * lengths[-1]))

    rough = {(axis, centre) for axis, own in enumerate(found) for centre in own}
    formulas = _relative_formulas(operator)
    for axis, length in enumerate(lengths):
        for centre, share in (*_layers(operator, axis), *_peaks(operator, formulas, axis)):
            if operator.analysis.is_made_singular(axis, centre):
                continue
            if share == 0:
                singular[axis] = True
                rough.add((axis, centre))
            add(axis, centre, (share or SINGULAR_WIDTH) * length)

    foci = tuple(tuple(sorted(own.items())) for own in found)
    smooth = {(axis, centre) for axis, own in enumerate(found) for centre in own} - rough
    return FirstFoci(foci, tuple(singular), frozenset(smooth), bool(walled_axes), has_fronts)


def _sudden_starts(operator: FrozenOperator) -> tuple[list[tuple[int, float]], list[int]]:
    """The axis and place of each end of a line with a clash, and the shape's axes that have one."""
    points, normals = np.hsplit(clashes_at_start(operator), [len(operator.region.box)])
    axes = np.abs(normals).argmax(axis=1).tolist() if len(normals) else []
    places = {(axis, float(point[axis])) for axis, point in zip(axes, points, strict=True)}

    shape_axes = operator.analysis.factoring.shape_axes
    at_ends = sorted(place for place in places if place[0] not in shape_axes)
    return at_ends, [axis for axis in shape_axes if axis in axes]


def _in_conditions(operator: FrozenOperator) -> Iterator[tuple[int, float, float]]:
    """The axis, centre and width of each narrow part of the initial and boundary data.

    One on the boundary needs a focus across the boundary too.
    """
    analysis = operator.analysis
    region = operator.region
    lengths = np.ptp(region.box, axis=1)
    for condition in (*analysis.of_kind("initial"), *analysis.of_kind("boundary")):
        shares = []
        for peak in peaks_in(region, condition):
            for axis in np.flatnonzero(np.isfinite(peak.reach)).tolist():
                width = GAP_SHARE * peak.reach[axis]
                shares.append(width / lengths[axis])
                yield axis, float(peak.point[axis]), width

        for axis in range(region.space) if any(switches(condition.residual)) else ():
            x = analysis.coordinates[axis]
            places = sorted(
                at for own, at in analysis.breaks if own == x and condition.residual.has(x)
            )
            if places:
                shares.append(min([JUMP_WIDTH, *(GAP_SHARE * np.diff(places) / lengths[axis])]))

        for (axis, side), parts in analysis.factoring.ends.items() if shares else ():
            if parts <= set(condition.parts):
                yield axis, float(region.box[axis, side]), min(shares) * lengths[axis]


def _smoothing_time(operator: FrozenOperator, axis: int, width: float) -> float | None:
    """How long detail of this width along the axis lasts. None if it travels instead."""
    box = operator.region.box
    frequencies = (np.arange(len(box)) == axis) / width
    roots = operator.roots(len(box) - 1, frequencies)
    roots = roots[roots.any(axis=1)]  # an equation without time has none
    if not len(roots):  # in a system, no one equation may show it: diffusion is the likely case
        return float(np.ptp(box[-1]) * (width / np.ptp(box[axis])) ** 2)

    decay = np.median(np.abs(roots.imag).max(axis=1))
    return float(1 / decay) if decay > np.median(np.abs(roots.real).max(axis=1)) else None


def _layers(operator: FrozenOperator, axis: int) -> Iterator[tuple[float, float]]:
    """The places at which the operator allows a thin layer, each with a share of the axis."""
    region = operator.region
    low, high = region.box[axis]
    rates = operator.roots(axis, np.zeros(len(region.box))).imag
    for end, inward in ((low, 1), (high, -1)) if axis < region.space else ():
        rate = np.median((inward * rates).max(axis=1)) * (high - low)
        if rate * WIDEST_FOCUS > 1:
            yield end, LAYER_WIDTHS / rate
    for at, width in turning_points(operator, axis):
        yield at, width / (high - low)


def _relative_formulas(operator: FrozenOperator) -> list[Expr]:
    """Each equation's source and coefficients, over the coefficient of its highest derivative."""
    analysis = forward_problem(operator.analysis)
    formulas = []
    for equation in analysis.of_kind("equation"):
        terms = terms_of(analysis, equation.residual)
        leading = max(terms.slopes, key=lambda symbol: sum(analysis.jets[symbol].orders))
        divisor = terms.slopes[leading].xreplace(operator.state)
        if divisor != 0:
            own = [terms.data]
            own += [slope for jet, slope in terms.slopes.items() if not _is_radial(analysis, jet)]
            formulas += [each.xreplace(operator.state) / divisor for each in own]
    return [formula for formula in formulas if formula.has(*analysis.coordinates)]


def _is_radial(analysis: Analysis, symbol: Symbol) -> bool:
    """Whether it is the u_r of  u_r / r,  whose peak at the axis the solution does not share."""
    orders = analysis.jets[symbol].orders
    return sum(orders) == 1 and any(orders[each.axis] for each in analysis.symmetry_axes)


def _peaks(
    operator: FrozenOperator, formulas: list[Expr], axis: int
) -> Iterator[tuple[float, float]]:
    """Where a formula stands out, and over what share of the axis: 0 if it is unbounded."""
    region = operator.region
    low, high = region.box[axis]
    for formula in (each for each in formulas if each.has(operator.analysis.coordinates[axis])):
        narrow = [peak.point for peak in peaks_of(region, formula) if _is_clear(region.box, peak)]
        lines = np.vstack([region.samples[:: len(region.samples) // LINES + 1], *narrow])
        sizes_at = partial(_largest_across, region.function(formula), lines, axis)

        scan = np.linspace(low, high, SCAN)[1:-1]
        scanned = sizes_at(scan)
        highest = int(scanned.argmax())
        inner = [scan[highest]] if 0 < highest < len(scan) - 1 and not narrow else []
        if operator.analysis.planes(axis):  # what stands out between two cuts has its own piece
            inner = []
        for centre in (low, high, *inner, *(point[axis] for point in narrow)):
            ways = [way for way, end in ((1, high), (-1, low)) if centre != end]
            sizes = np.max([sizes_at(centre + way * (high - low) * PROBES) for way in ways], axis=0)
            share = _share_of_fall(sizes)
            if share is not None and sizes[0] > PROMINENCE * np.median(scanned):
                yield centre, share


def _is_clear(box: Array, peak: Peak) -> bool:
    """Of the box's sides, which are looked at anyway."""
    reach = np.where(
        np.isfinite(peak.reach), GAP_SHARE * peak.reach, PROBES[-2] * np.ptp(box, axis=1)
    )
    return bool(np.all(np.abs(box.T - peak.point) > reach))


def _largest_across(
    function: Callable[..., Array], lines: Array, axis: int, places: Array
) -> Array:
    """At each place on the axis, the function's largest size on lines through these points."""
    points = np.tile(lines[:, None], (1, len(places), 1))
    points[..., axis] = places
    with np.errstate(all="ignore"):
        sizes = np.abs(function(*np.moveaxis(points, -1, 0)))
    return np.nan_to_num(sizes, nan=0).max(axis=0)


def _share_of_fall(sizes: Array) -> float | None:
    """The first probe past which the sizes stay low; 0 if they rise right up to the place."""
    fallen = np.maximum.accumulate(sizes[::-1])[::-1] < sizes[0] / FALL
    if not fallen.any():
        return None
    first = int(fallen.argmax())
    return 0.0 if first < len(PROBES) // 4 else float(PROBES[first])
