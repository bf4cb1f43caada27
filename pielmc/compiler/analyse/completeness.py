"""Warns where a problem has fewer conditions than the order of its equations calls for."""

from collections.abc import Iterator

from pielmc.compiler.analyse.periodic import periodic_faces
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis, Condition, Field
from pielmc.compiler.check.wording import counted
from pielmc.compiler.frame import START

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
