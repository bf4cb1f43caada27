"""The residual where the formulas say that data are narrow, which a solve's points may all miss."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from sympy import Add

from pielmc.compiler.analyse.steep_places import SteepPlace
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Condition
from pielmc.compiler.plan.sampled_region import NARROW_SHARE, SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.collocation import boundary_points
from pielmc.harness.lattice import evenly
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.residuals import evaluated, is_pointwise

POINTS_A_BOX = 16  # some then meet what fills a tenth of it
CELLS_A_PLACE = 24  # of a long front, which are spread along it
TAIL_WIDTHS = 3  # a cell is looked at with so many times its width, for what lies just beside it
MOST_BOXES = 600  # which take about as long as a small solve
USUAL_POINTS = 400  # all over the condition, which show its residual elsewhere
# Data are unseen if they are missed by this many times the worst miss at the solve's own points.
UNSEEN_RATIO = 30


class Unseen(NamedTuple):
    share: float  # the root mean square of the residual there, against that of the terms
    name: str
    point: Array


def worst_unseen(region: SampledRegion, attempt: Attempt) -> Unseen | None:
    analysis = region.analysis
    stated = [c for c in analysis.conditions if c.kind in ("equation", "boundary", "initial")]
    found = (_unseen(region, attempt, c) for c in stated if is_pointwise(analysis, c.residual))
    return max(filter(None, found), key=lambda unseen: unseen.share, default=None)


def _unseen(region: SampledRegion, attempt: Attempt, condition: Condition) -> Unseen | None:
    boxes = list(_narrow_boxes(region, condition))[:MOST_BOXES]
    groups = [_points_in(region, condition, box) for box, _ in boxes]
    if not sum(map(len, groups)):
        return None

    points = np.vstack(groups)
    shares = np.repeat([share / POINTS_A_BOX for _, share in boxes], list(map(len, groups)))
    (misses,) = np.abs(
        np.nan_to_num(evaluated(region, attempt, [condition.residual], points), posinf=0, neginf=0)
    )

    usual = _points_in(region, condition, region.box, USUAL_POINTS)
    terms = evaluated(
        region, attempt, [condition.residual, *Add.make_args(condition.residual)], usual
    )
    seen = max([np.nanmax(np.abs(terms[0]), initial=0), *_worst_seen(attempt, condition)])
    is_unseen = misses > UNSEEN_RATIO * seen
    if not is_unseen.any():
        return None

    missed = np.sqrt(shares[is_unseen] @ misses[is_unseen] ** 2)
    size = rms(np.nan_to_num(np.abs(terms[1:]).sum(axis=0)))
    point = points[misses.argmax(), : len(region.box)]
    return Unseen(float(min(missed / (size + TINY_DIVISOR), 1)), condition.name, point)


def _worst_seen(attempt: Attempt, condition: Condition) -> Iterator[float]:
    """On each piece, about the largest residual at the points where the misfit was measured."""
    for miss in attempt.misses:
        if miss.name == condition.name:
            yield miss.residual * np.abs(miss.scaled).max() / (rms(miss.scaled) + TINY_DIVISOR)


def _narrow_boxes(region: SampledRegion, condition: Condition) -> Iterator[tuple[Array, float]]:
    """Each with the share of the condition's extent that it stands for."""
    extent = np.ptp(region.box, axis=1)
    for axis, x in enumerate(region.analysis.coordinates):
        places = np.unique([*region.box[axis], *region.kinks(axis)])
        for low, high in pairwise(places) if condition.residual.has(x) else ():
            if high - low < NARROW_SHARE * extent[axis]:
                box = region.box.copy()
                box[axis] = low, high
                yield box, (high - low) / extent[axis]

    for place in region.steep_places(condition.residual):
        yield from _around(
            region, _at_boundary(region, place) if condition.kind == "boundary" else place
        )

    if condition.kind == "boundary" and region.space == 2 and any(switches(condition.residual)):
        for first, second in combinations(region.singular_points, 2):
            half = np.abs(first - second).max()
            if half < NARROW_SHARE * extent[:2].max():
                box = region.box.copy()
                box[:2] = (first + second)[:, None] / 2 + [-half, half]
                yield box, half / extent[:2].max()


def _at_boundary(region: SampledRegion, place: SteepPlace) -> SteepPlace:
    """Its cells that reach across the boundary; or its first, if none does."""
    steps = TAIL_WIDTHS / 2 * np.eye(len(region.box))[: region.space]
    inside = [region.inside(place.centres + step * place.widths) for step in (*steps, *-steps)]
    crosses = np.any(inside, axis=0) & ~np.all(inside, axis=0)
    crosses[0] |= not crosses.any()
    return place._replace(centres=place.centres[crosses], widths=place.widths[crosses])


def _around(region: SampledRegion, place: SteepPlace) -> Iterator[tuple[Array, float]]:
    extent = np.ptp(region.box, axis=1)
    if np.prod(np.ptp(place.box, axis=1) / extent) < NARROW_SHARE:
        yield place.box, np.prod(np.ptp(place.box, axis=1) / extent)

    stride = len(place.centres) // CELLS_A_PLACE + 1
    for centre, widths in zip(place.centres[::stride], place.widths[::stride], strict=True):
        box = (centre[:, None] + TAIL_WIDTHS * np.outer(widths, [-0.5, 0.5])).clip(
            *region.box.T[:, :, None]
        )
        yield box, stride * np.prod(widths / extent)


def _points_in(
    region: SampledRegion, condition: Condition, box: Array, count: int = POINTS_A_BOX
) -> Array:
    """Those where the condition holds. On the boundary, each is followed by its normal."""
    if condition.kind == "boundary":
        return boundary_points(region.cell(box, count), *condition.parts, normals=True)

    points = box[:, 0] + np.ptp(box, axis=1) * evenly(np.random.default_rng(0), count, len(box))
    if condition.kind == "initial":
        points[:, -1] = region.box[-1, 0]
    return points[region.inside(points)]
