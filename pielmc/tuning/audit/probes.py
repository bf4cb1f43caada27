"""Where an output takes a slope on the boundary, the conditions must hold for slopes too.

At a corner the solution may go as r^1.06. No smooth fit has that, and two of them agree on a slope
that is far off. But such a slope breaks the condition along the wall.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from sympy import Derivative, Subs

from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian, Quantity, dn, normal
from pielmc.language.trees import holds, walk
from pielmc.tuning.audit.balances import Balance, Terms
from pielmc.tuning.audit.calculus import Calculus, name_of, true_row
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.sampling import Effort, Sample
from pielmc.tuning.audit.statements import Claim

REACH = 1e-7  # of the domain, around the probe: far less than any smooth fit varies over
POINTS_ACROSS = 4
MOST_CORNERS = 200  # at a millisecond each; an outline with more stands for a curve
ONE_WALL = 1e-3  # radians, by which a curved wall turns in no such reach
# The tolerance is on the output, which is a slope across the wall as often as one along it.
LEEWAY = 3


def at_probes(candidate: Candidate, claim: Claim, effort: Effort) -> Iterator[Balance]:
    domain, space = candidate.checked.domain, len(candidate.space)
    if domain is None or space < 2:
        return

    gives_a_value = not holds(claim.residual, Derivative, Subs, Laplacian, dn, normal)
    for place in chain(_probes(candidate), _high_corners(candidate)):
        walls = _walls_at(candidate, place)
        sine = _least_sine(np.vstack([normals for _, normals in walls.values()]))
        if sine is None and not gives_a_value:  # on one wall, its balance has all that there is
            continue
        for part in (part for part in claim.parts if len(walls[part][0])):
            points, normals = (np.tile(each, (effort.replicates, 1)) for each in walls[part])
            points = np.hstack([points, np.tile(place[space:], (len(points), 1))])
            replicates = np.arange(effort.replicates).repeat(len(walls[part][0]))
            if gives_a_value:
                terms = _along_the_wall(candidate, claim, points, normals)
            else:
                terms = Terms.of(candidate.at(points, list(normals.T))(claim.residual), len(points))
            yield Balance(
                f"along {part}, where an output takes a slope",
                Sample(points, np.ones(len(points)), replicates),
                terms._replace(residual=np.abs(terms.residual) / (LEEWAY * (sine or 1))),
            )


def _walls_at(candidate: Candidate, place: Array) -> dict[str, tuple[Array, Array]]:
    """A few points of each part that comes there, and their normals."""
    domain, space = candidate.checked.domain, len(candidate.space)
    assert domain is not None
    halves = REACH * candidate.lengths[:space]
    box = place[:space, None] + np.outer(halves, [-1, 1])
    shape, density = domain.runtime(), POINTS_ACROSS / halves
    return {
        part: shape.boundary(part, box, density, lambda *n: candidate.rng.random(n))
        for part in domain.parts
    }


def _high_corners(candidate: Candidate) -> Iterator[Array]:
    """The re-entrant ones at which an extreme of a slope may lie. There it is mostly infinite."""
    domain = candidate.checked.domain
    assert domain is not None
    extremes = [
        node
        for node in walk(*candidate.checked.outputs.values())
        if isinstance(node, Quantity)
        and node.kind in ("largest", "smallest")
        and holds(node, Derivative, dn)
    ]
    end = candidate.box[len(candidate.space) :, 1]
    for corner in domain.vertices()[:MOST_CORNERS] if extremes else ():
        walls = _walls_at(candidate, corner)
        points, normals = (np.vstack(each) for each in zip(*walls.values(), strict=True))

        # At a re-entrant corner, each wall lies outside the other's tangent.
        beyond = np.max((points - corner) @ normals.T, initial=0)
        if beyond <= ONE_WALL * REACH * candidate.lengths[: len(corner)].min():
            continue
        there = candidate.at(np.hstack([points, np.tile(end, (len(points), 1))]), list(normals.T))
        parts = {"all", *(part for part, (own, _) in walls.items() if len(own))}
        if any(_may_peak(extreme, there, parts) for extreme in extremes):
            yield np.r_[corner, end]


def _may_peak(extreme: Quantity, there: Calculus, parts: set[str]) -> bool:
    """Whether it is taken there, and would gain if the slopes there grew."""
    sign = 1 if extreme.kind == "largest" else -1
    is_taken = not extreme.parts or not parts.isdisjoint(extreme.parts)
    return is_taken and bool(np.any(sign * np.real(true_row(there(extreme.args[0]))) > 0))


def _least_sine(normals: Array) -> float | None:
    """Between two walls that meet. The flatter their corner, the less a wrong slope shows."""
    sines = np.sqrt((1 - (normals @ normals.T) ** 2).clip(min=0))
    return float(sines[sines > ONE_WALL].min()) if np.any(sines > ONE_WALL) else None


def _along_the_wall(candidate: Candidate, claim: Claim, points: Array, normals: Array) -> Terms:
    calculus = candidate.at(points)
    slopes = [Terms.of(calculus(claim.residual, (x,)), len(points)) for x in candidate.space]
    gradient, own, possible, doubt = np.swapaxes(np.array(slopes), 0, 1)
    along = gradient - normals.T * np.sum(gradient * normals.T, axis=0)
    missed, own, possible, doubt = np.linalg.norm([along, own, possible, doubt], axis=1)
    return Terms(missed, own, possible, doubt)


def _probes(candidate: Candidate) -> Iterator[Array]:
    """The points at which the outputs take derivatives in space."""
    nowhere = np.full((1, len(candidate.box)), np.nan)
    nowhere[0, len(candidate.space) :] = candidate.box[len(candidate.space) :, 1]

    def within(node: Subs | Derivative, point: Array) -> Iterator[Array]:
        if isinstance(node, Derivative):
            for use in walk(node.expr):
                if (names := candidate.arguments.get(getattr(use, "name", ""))) and use.args:
                    yield moved(point, names, use.args)
            return
        point = moved(point, list(map(name_of, node.variables)), node.point)
        for inner in walk(node.expr, opaque=(Subs, Derivative)):
            if isinstance(inner, Subs | Derivative):
                yield from within(inner, point)

    def moved(point: Array, names: list[str] | tuple[str, ...], places: tuple) -> Array:
        calculus, point = candidate.at_stated(point), point.copy()
        for name, at in zip(names, places, strict=True):
            known = {name_of(s) for s in at.free_symbols} <= {
                *candidate.coordinates,
                *candidate.definitions,
            }
            if name in candidate.coordinates and known:
                point[0, candidate.coordinates.index(name)] = np.real(
                    np.ravel(true_row(calculus(at)))
                )[0]
        return point

    for node in walk(*candidate.checked.outputs.values(), opaque=(Subs, Derivative)):
        if isinstance(node, Subs | Derivative):
            yield from (point[0] for point in within(node, nowhere) if np.isfinite(point).all())
