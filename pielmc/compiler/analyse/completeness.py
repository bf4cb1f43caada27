"""Warns where a problem lacks a condition. An axis of symmetry needs none."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pielmc import limits
from pielmc.compiler.analyse.conditions import periodic_faces
from pielmc.compiler.analyse.region import Region, at_points, evaluate
from pielmc.compiler.analysis import Analysis, Condition, Field, Jet, SymmetryAxis
from pielmc.compiler.check.expressions import counted
from pielmc.compiler.frame import START
from pielmc.compiler.terms import is_local, terms_of
from pielmc.language.trees import symbols_of

# Warns where a problem has fewer conditions than the order of its equations calls for.

_CONSEQUENCE = "so the solution may not be unique."


def missing_conditions(analysis: Analysis, region: Region) -> Iterator[str]:
    if len(analysis.space) == 1:
        yield from _on_a_line(analysis, region)
    elif analysis.space:
        yield from _on_parts(analysis, region)
    if analysis.time is not None and analysis.time not in analysis.periodic:
        yield from _at_the_start(analysis)


def _governed(analysis: Analysis) -> list[Field]:
    return [field for field in analysis.fields if not field.from_data]


def _needed(analysis: Analysis, axis: int) -> int:
    """The order along one axis. A constraint such as div u = 0 lowers that of a system."""
    equations = analysis.of_kind("equation")
    orders = ([j.orders[axis] for j in analysis.jets_in(c.residual)] for c in equations)
    by_equation = sum(max(own, default=0) for own in orders)
    return min(by_equation, sum(field.orders[axis] for field in _governed(analysis)))


def _standing_in(analysis: Analysis, axis: int) -> list[Condition]:
    """The constraints that take the place of a condition along this axis."""
    others = set(analysis.coordinates) - {analysis.coordinates[axis]}
    return [c for c in analysis.of_kind("constraint") if others.isdisjoint(dict(c.pinned))]


def _shortfall(analysis: Analysis, subject: str, given: int, needed: int, noun: str) -> str:
    share = 2 if any(field.part == "im" for field in analysis.fields) else 1
    return (
        f"{subject} has {counted(given // share, noun)}, but the order of the equations calls for "
        f"{-(-needed // share)}, {_CONSEQUENCE}"
    )


def _bare(part: str) -> str:
    return (
        f'the boundary part "{part}" has no condition, {_CONSEQUENCE} None is implied: for zero '
        "flux, write Eq(dn(u), 0)."
    )


def _on_a_line(analysis: Analysis, region: Region) -> Iterator[str]:
    if analysis.space[0] in analysis.periodic:
        return
    covered = [part for condition in analysis.of_kind("boundary") for part in condition.parts]
    covered += filter(analysis.is_on_an_axis, region.parts * len(_governed(analysis)))
    ends = {part: len(set(region.boundary([part])[0][:, 0])) for part in region.parts}
    constraints = _standing_in(analysis, 0)
    given, needed = sum(map(ends.__getitem__, covered)) + len(constraints), _needed(analysis, 0)
    given += sum(map(analysis.implied, region.parts))
    if given >= needed:
        return
    bare = [part for part in region.parts if part not in covered and not analysis.implied(part)]
    if bare and not constraints and needed > 1:
        yield from map(_bare, bare)
    else:
        yield _shortfall(analysis, "the problem", given, needed, "boundary condition")


def _on_parts(analysis: Analysis, region: Region) -> Iterator[str]:
    axes = {analysis.coordinates.index(c): c for c in analysis.periodic}
    joined, _ = periodic_faces(region, axes)
    open_axes = [axis for axis in range(region.dimension) if axis not in axes]
    wanting = 0
    for part in (
        part for part in region.parts if part not in joined and not analysis.is_on_an_axis(part)
    ):
        normals = region.boundary([part])[1]
        across = [axis for axis in open_axes if (abs(normals[:, axis]) > 1e-9).any()]
        orders = [max((f.orders[axis] for axis in across), default=0) for f in _governed(analysis)]
        given = sum(part in condition.parts for condition in analysis.of_kind("boundary"))
        given += analysis.implied(part)
        given += sum(
            region.lies_at(part, axis, value)
            for axis in across
            for constraint in _standing_in(analysis, axis)
            for _, value in constraint.pinned
        )
        # A first-order equation takes none where it flows out.
        needed = sum(order // 2 for order in orders)
        wanting += any(orders) and not needed
        if given < needed:
            subject = f'the boundary part "{part}"'
            yield (
                _shortfall(analysis, subject, given, needed, "condition") if given else _bare(part)
            )
    if wanting and not analysis.of_kind("boundary") and not analysis.of_kind("constraint"):
        yield f"the problem has no boundary condition where the flow comes in, {_CONSEQUENCE}"


def _at_the_start(analysis: Analysis) -> Iterator[str]:
    axis = len(analysis.space)
    starts = [*analysis.of_kind("initial"), *_standing_in(analysis, axis)]
    # A constraint on a field of time alone pins the other coordinates too.
    starts += [
        c
        for c in analysis.of_kind("constraint")
        if c not in starts and (jets := analysis.jets_in(c.residual))
        if analysis.time in dict(c.pinned) and all(len(j.field.coordinates) == 1 for j in jets)
    ]
    if len(starts) + analysis.implied(START) >= _needed(analysis, axis):
        return
    stated = {
        (j.field.unknown, j.orders[axis]) for c in starts for j in analysis.jets_in(c.residual)
    }
    wanted = {(f.unknown, order) for f in _governed(analysis) for order in range(f.orders[axis])}
    missing = [f"{u}_{str(analysis.time) * n}" if n else u for u, n in sorted(wanted - stated)]
    if missing:
        yield f"there is no initial condition for {', '.join(missing)}, {_CONSEQUENCE}"
    else:
        needed = _needed(analysis, axis)
        yield _shortfall(analysis, "the problem", len(starts), needed, "initial condition")


# Finds the sides that are axes of symmetry, as r = 0 is in u_rr + m u_r / r.
#
# The equation is singular there, but its bounded solutions are smooth and need no condition.

BESIDE = 1e-8  # of the domain: so near to the side that only the terms in 1/r count
WHOLE = 1e-4  # m is a whole number to within this, if the coefficients vary no faster than that
POINTS = 5  # along the side, so that an m which varies there is not whole by chance


def axes_of_symmetry(analysis: Analysis, region: Region) -> Iterator[SymmetryAxis]:
    if analysis.frame and analysis.frame.faces:  # a map knows its own singular sides
        return
    for axis, inward in product(range(len(analysis.space)), (1, -1)):
        place = float(region.box[axis, (1 - inward) // 2])
        powers = list(_powers(analysis, region, axis, place, inward))
        if powers and all(map(_counts_angles, powers)):
            parts = (part for part in region.parts if region.lies_at(part, axis, place))
            yield SymmetryAxis(axis, tuple(parts))


def _counts_angles(m: np.ndarray) -> bool:
    """A cylinder has one, a sphere two, and so on."""
    return bool(np.all(np.abs(m - m.round().clip(1, limits.DIMENSIONS)) < WHOLE))


def _powers(
    analysis: Analysis, region: Region, axis: int, place: float, inward: int
) -> Iterator[np.ndarray]:
    """The m of each second derivative along the axis, at a few points beside the side."""
    distance = inward * BESIDE * np.ptp(region.box[axis])
    points = region.interior[:POINTS].copy()
    points[:, axis] = place + distance

    def along(jet: Jet, order: int) -> bool:
        return jet.orders[axis] == sum(jet.orders) == order and is_local(analysis, jet)

    for equation in analysis.of_kind("equation"):
        jets = analysis.jets_in(equation.residual)
        for second in (jet for jet in jets if along(jet, 2)):
            firsts = [jet for jet in jets if along(jet, 1) and jet.field == second.field]
            if not firsts or max(jet.orders[axis] for jet in jets) > 2:
                yield np.zeros(1)
                continue

            # The unknowns' own values do not matter beside 1/r.
            slopes = terms_of(analysis, equation.residual).slopes
            ratio = slopes[firsts[0].symbol] / slopes[second.symbol]
            values = {symbol: np.ones(len(points)) for symbol in symbols_of(ratio)}
            with np.errstate(all="ignore"):
                yield distance * evaluate(ratio, values | at_points(analysis, points, {})).real
