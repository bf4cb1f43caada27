"""The next patches: more frequencies where the solution is smooth, cuts where it is not."""

import numpy as np

from pielmc.compiler.plan.partition import affordable, cut, patch_at, too_rich
from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array
from pielmc.harness.patches import Patch
from pielmc.tuning.attempt import Attempt, volume_weights
from pielmc.tuning.needs import Needs, needs_of

# Least squares spreads one patch's misfit over its neighbours, so only the worst are believed.
BELIEVED = 0.1
# A patch this many times better than it must be gives up some degrees.
SPARE = 100.0


def gains_of(attempt: Attempt, goal: float) -> Array:
    """For each patch, the factor by which its misfit is above an equal share of `goal`."""
    weights = volume_weights(attempt.network.boxes)
    return attempt.by_patch * np.sqrt(weights * len(weights)) / goal + 1e-30


def changes_for(terrain: Terrain, attempt: Attempt, goal: float) -> dict[int, Needs]:
    """The needs of the patches that are too coarse, and of those that are much too fine."""
    gains, changes = gains_of(attempt, goal), {}
    for index, (patch, gain) in enumerate(zip(attempt.plan.patches, gains, strict=True)):
        degrees = np.array(patch.degrees, dtype=float)
        if gain > max(0.7, BELIEVED * gains.max()):
            needs = needs_of(terrain, attempt, index, degrees, max(4 * gain, 8))
            changes[index] = needs._replace(
                degrees=np.maximum(needs.degrees, 0.8 * degrees).round()
            )
        elif gain < 1 / SPARE:
            needs = needs_of(terrain, attempt, index, degrees, gain * SPARE / 3)
            changes[index] = needs._replace(
                degrees=np.clip(needs.degrees, np.ceil(0.7 * degrees), degrees)
            )
    return changes


def refined(
    terrain: Terrain, attempt: Attempt, changes: dict[int, Needs], axes: tuple[int, ...]
) -> list[Patch]:
    return [
        part
        for index, patch in enumerate(attempt.plan.patches)
        for part in (
            _changed(terrain, attempt, index, changes[index], axes) if index in changes else [patch]
        )
    ]


def _changed(
    terrain: Terrain, attempt: Attempt, index: int, needs: Needs, axes: tuple[int, ...]
) -> list[Patch]:
    patch, fields = attempt.plan.patches[index], len(terrain.analysis.fields)
    degrees, wanted = np.array(patch.degrees, dtype=float), needs.degrees
    growing = [a for a in axes if wanted[a] > degrees[a] and _can_be_cut(terrain, patch, a)]
    rough = [
        a for a in growing if needs.rough[a] and wanted[a] > 1.3 * degrees[a] and degrees[a] >= 10
    ]
    if not rough and not (growing and too_rich(wanted, fields)):
        limited = affordable(np.minimum(wanted, 2 * degrees), axes, fields)
        return [patch_at(np.array(patch.box), limited, patch.side)]
    most = max(wanted[a] for a in growing)
    chosen = rough or [a for a in growing if wanted[a] > 0.6 * most]
    after = np.minimum(wanted, 1.3 * degrees + 1)
    after[chosen] = np.minimum(0.7 * wanted, degrees * (1 if rough else 1.2))[chosen]
    parts = [patch_at(np.array(patch.box), affordable(np.ceil(after), axes, fields), patch.side)]
    trouble = _trouble_spot(attempt, index)
    for axis in chosen:
        at = _cut_position(terrain, patch, axis, trouble, graded=bool(rough))
        parts = [
            h
            for p in parts
            for h in (cut(terrain, p, axis, at) if p.box[axis][0] < at < p.box[axis][1] else [p])
        ]
    return parts


def _can_be_cut(terrain: Terrain, patch: Patch, axis: int) -> bool:
    """A narrower patch would have too few digits between its ends."""
    low, high = patch.box[axis]
    return high - low > 1e-11 * max(abs(low), abs(high), 0.01 * np.ptp(terrain.box[axis]))


def _trouble_spot(attempt: Attempt, index: int) -> tuple[Array, Array]:
    """Where the patch's misfit is centred, and where it is largest."""
    misses = [miss for miss in attempt.misses if miss.patch == index and not miss.measured]
    points = np.vstack([miss.points for miss in misses])
    weights = np.concatenate([miss.scaled for miss in misses]) ** 2
    weights = (weights / (weights.max() + 1e-300)) ** 2 + 1e-300
    return np.average(points, axis=0, weights=weights), points[np.argmax(weights)]


def _cut_position(
    terrain: Terrain, patch: Patch, axis: int, trouble: tuple[Array, Array], graded: bool
) -> float:
    box, (centre, peak), space = np.array(patch.box), trouble, terrain.space
    (low, high), widths = box[axis], np.ptp(box, axis=1)
    if axis < space and len(terrain.corners):
        # No smooth function goes round a corner, so a corner belongs on the edges of patches.
        distances = np.abs((terrain.corners - peak[:space]) / widths[:space]).max(axis=1)
        corner = terrain.corners[np.argmin(distances)]
        within = ((box[:space, 0] <= corner) & (corner <= box[:space, 1])).all()
        if within and distances.min() < 0.3 and 0.02 < (corner[axis] - low) / widths[axis] < 0.98:
            return float(corner[axis])
    along = (centre[axis] - low) / widths[axis]
    share = 0.5 if not graded or 0.15 < along < 0.85 else 0.25 if along < 0.5 else 0.75
    return float(low + share * (high - low))


def enriched(patches: tuple[Patch, ...]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""
    return [p._replace(degrees=tuple(round(1.12 * n + 1.6) for n in p.degrees)) for p in patches]


def merged(
    patches: list[Patch], terrain: Terrain, axes: tuple[int, ...], idle: list[bool]
) -> list[Patch]:
    """Neighbours in the list made one, where both are `idle` and their union is a box that stays small."""
    result: list[Patch] = []
    free = False
    for patch, unneeded in zip(patches, idle, strict=True):
        union = _union(result[-1], patch, terrain, axes) if free and unneeded else None
        if union is None:
            result.append(patch)
        else:
            result[-1] = union
        free = unneeded and union is None
    return result


def _union(a: Patch, b: Patch, terrain: Terrain, axes: tuple[int, ...]) -> Patch | None:
    differing = [axis for axis in range(len(a.box)) if a.box[axis] != b.box[axis]]
    if a.side != b.side or len(differing) != 1 or differing[0] not in axes:
        return None
    (axis,) = differing
    if a.box[axis][1] != b.box[axis][0]:
        return None
    box, degrees = np.array(a.box), np.maximum(a.degrees, b.degrees).astype(float)
    box[axis, 1] = b.box[axis][1]
    degrees[axis] = max(
        p.degrees[axis] * (np.ptp(box[axis]) / np.ptp(p.box[axis])) ** 0.5 for p in (a, b)
    )
    small = degrees[axis] <= 26 and not too_rich(1.1 * degrees, len(terrain.analysis.fields))
    return patch_at(box, np.ceil(degrees), a.side) if small else None
