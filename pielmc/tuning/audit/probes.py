"""Where an output takes a slope on the boundary, the conditions must hold for slopes too.

At a corner the solution may go as r^1.06. No smooth fit has that, and two of them agree on a slope
that is far off. But such a slope breaks the condition along the wall.
"""

from collections.abc import Iterator

import numpy as np
from sympy import Derivative, Subs

from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian, dn, normal
from pielmc.language.trees import holds, walk
from pielmc.tuning.audit.balances import Balance
from pielmc.tuning.audit.calculus import name_of, true_row
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.sampling import Effort, Sample
from pielmc.tuning.audit.statements import Claim
from pielmc.tuning.audit.terms import Terms

REACH = 1e-7  # of the domain, around the probe: far less than any smooth fit varies over
POINTS_ACROSS = 4
ONE_WALL = 1e-3  # radians, by which a curved wall turns in no such reach
# The tolerance is on the output, which is a slope across the wall as often as one along it.
LEEWAY = 3


def at_probes(candidate: Candidate, claim: Claim, effort: Effort) -> Iterator[Balance]:
    domain, space = candidate.checked.domain, len(candidate.space)
    gives_a_value = not holds(claim.residual, Derivative, Subs, Laplacian, dn, normal)
    if domain is None or space < 2 or not gives_a_value:
        return

    halves = REACH * candidate.lengths[:space]
    for place in _probes(candidate):
        box = place[:space, None] + np.outer(halves, [-1, 1])
        walls = {
            part: domain.runtime().boundary(
                part, box, POINTS_ACROSS / halves, lambda *n: candidate.rng.random(n)
            )
            for part in domain.parts
        }
        sine = _least_sine(np.vstack([normals for _, normals in walls.values()]))
        for part in (part for part in claim.parts if len(walls[part][0])):
            points, normals = (np.tile(each, (effort.replicates, 1)) for each in walls[part])
            points = np.hstack([points, np.tile(place[space:], (len(points), 1))])
            replicates = np.arange(effort.replicates).repeat(len(walls[part][0]))
            terms = _along_the_wall(candidate, claim, points, normals)
            yield Balance(
                f"along {part}, where an output takes a slope",
                Sample(points, np.ones(len(points)), replicates),
                terms._replace(residual=terms.residual / (LEEWAY * sine)),
            )


def _least_sine(normals: Array) -> float:
    """Between two walls that meet. The flatter their corner, the less a wrong slope shows."""
    sines = np.sqrt((1 - (normals @ normals.T) ** 2).clip(min=0))
    return float(sines[sines > ONE_WALL].min(initial=1))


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
