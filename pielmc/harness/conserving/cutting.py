"""Boxes, cut by the domain and its materials into patches, with a rule on each patch and face."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.ragged import (
    boxes_that_meet,
    members_of,
    numbered_rows,
    ranges_laid_out,
    starts_a_run,
    widened_boxes,
)
from pielmc.harness.conserving.sweeps import (
    ORDER_HASH,
    BoxSweep,
    LevelSurface,
    QuadricSurface,
    SurfaceTable,
    SweptLines,
    crossing_orders,
    gauss_table,
)
from pielmc.harness.protocols import Domain

ROUNDING_STEP = 1e-13  # of the coordinates' size: past any rounding, and within any real feature
OFF_CENTRE = 0.4142  # where a segment is tested, since a tangent often touches at its middle
NO_PATCH = -1  # the label of what is outside the domain, and the patch beyond its boundary

# A product of two features needs a point more than their degree. In the plane one more is cheap,
# and shows data that the features cannot follow. A curved surface needs some more again.
EXTRA_POINTS = {1: 3, 2: 2, 3: 1}
CURVED_POINTS = {1: 0, 2: 3, 3: 1}


class PatchBox(NamedTuple):
    ranges: Sequence[tuple[float, float]]
    degree: int
    gap: tuple[int, ...] = ()  # two surfaces that face each other: each side gets its own patch


def material_labels(branches: Sequence[ArrayLike], count: int) -> Array:
    """One number for each combination of the branches that the formulas take. It is even."""
    labels = np.zeros(count, dtype=np.int64)
    for branch in branches:
        labels = (labels + np.nan_to_num(branch).astype(np.int64)) * np.int64(ORDER_HASH)
    return 2 * (labels % 2**61)


class SolidBody:
    """The domain, with every surface that bounds it or one of its materials.

    `branches` tells, from the coordinates, which branch each formula with a switch takes.
    """

    def __init__(
        self,
        shape: Domain,
        box: Array,
        surfaces: Sequence[QuadricSurface | LevelSurface],
        branches: Callable[..., Sequence[ArrayLike]] = lambda *_: (),
        periodic: Sequence[int] = (),
    ) -> None:
        self.shape = shape
        self.box = box
        self.table = SurfaceTable(surfaces, box)
        self.branches = branches
        self.periodic = periodic
        self.step = ROUNDING_STEP * np.abs(box).max(axis=1)


class PatchPoints(NamedTuple):
    """A rule inside the patches, in their order."""

    patches: Array
    points: Array
    weights: Array


class FacePoints(NamedTuple):
    """A rule on faces. Each normal points out of its patch, toward the patch `beyond`."""

    patches: Array
    beyond: Array
    surfaces: Array  # the row in the table of that which the point is on; NO_PATCH between boxes
    points: Array
    images: Array  # the same points, as the patch beyond has them: across a periodic side, say
    normals: Array
    weights: Array


class CutBoxes:
    """A patch is what one box holds of one material, on one side of its gap."""

    def __init__(self, body: SolidBody, given: Sequence[PatchBox]) -> None:
        self.body = body
        self.step = body.step
        self.boxes = np.array([each.ranges for each in given], dtype=float)
        self.box_degrees = np.array([each.degree for each in given])

        # Each gap adds a surface to the table, which only its own box has.
        gapped = np.flatnonzero([bool(each.gap) for each in given])
        middles = [body.table.midway(given[n].gap, self.boxes[n]) for n in gapped.tolist()]
        self.table = body.table.joined(SurfaceTable(middles, body.box))
        self.dividers = np.full(len(given), NO_PATCH)
        self.dividers[gapped] = len(body.table.parts) + np.arange(len(gapped))

        owners, rows = body.table.near(self.boxes, self.step)
        owners = np.concatenate([owners, gapped])
        rows = np.concatenate([rows, self.dividers[gapped]])
        order = np.argsort(owners, kind="stable")
        self.nearby = owners[order], rows[order]

        axes = len(body.box)
        is_curved = np.bincount(owners, self.table.is_curved[rows], len(given)) > 0
        self.counts = self.box_degrees + EXTRA_POINTS[axes] + CURVED_POINTS[axes] * is_curved

    def labels(self, boxes: Array, points: Array) -> Array:
        """What tells the patches of a box apart: the material, and the side of the gap."""
        labels = material_labels(self.body.branches(*points.T), len(points))
        divided = np.flatnonzero(self.dividers[boxes] != NO_PATCH)
        if len(divided):
            levels, _ = self.table.levels_at(self.dividers[boxes[divided]], points[divided])
            labels[divided] += levels > 0
        return np.where(self.body.shape.contains(points), labels, NO_PATCH)

    def cut(self) -> tuple[Array, Array, PatchPoints, FacePoints]:
        """The box and the label of each patch; and the rules."""
        insides, faces = self.swept()
        boxes, labels, points, weights = map(np.concatenate, zip(*insides, strict=True))
        patches, examples = numbered_rows(boxes, labels)
        order = np.argsort(patches, kind="stable")
        inside = PatchPoints(patches[order], points[order], weights[order])
        boxes, labels = boxes[examples], labels[examples]

        for axis in range(len(self.step)):
            faces.append(self.joints(axis, np.unique(boxes)))
        keys, keys_beyond, *rest = map(np.concatenate, zip(*faces, strict=True))

        # A piece that is thinner than a step has no points, and is no patch.
        own = patches_with(boxes, labels, keys)
        beyond = patches_with(boxes, labels, keys_beyond)
        is_kept = (own != NO_PATCH) & ((beyond != NO_PATCH) | (keys_beyond[:, 1] == NO_PATCH))
        return boxes, labels, inside, FacePoints(*(each[is_kept] for each in (own, beyond, *rest)))

    def swept(self) -> tuple[list[tuple], list[tuple]]:
        """Rules in the boxes and on the surfaces. Each surface is met by the steepest lines."""
        owners, rows = self.nearby
        halves = np.ptp(self.boxes[owners], axis=2) / 2
        _, gradients = self.table.levels_at(rows, self.boxes[owners].mean(axis=2))
        bends = np.abs(np.einsum("paa->pa", self.table.forms[rows, :-1, :-1]))
        steepest = np.argmax(np.nan_to_num(np.abs(gradients)) * halves + bends * halves**2, axis=1)

        # The inside is swept along with the box's first slanted surface, or else with any.
        filling = np.zeros(len(self.boxes), dtype=int)
        filling[owners] = steepest
        is_slanted = ~self.table.is_square[rows]
        filling[owners[is_slanted][::-1]] = steepest[is_slanted][::-1]

        sweep = BoxSweep(self.table, self.boxes, self.nearby, self.counts, self.step)
        insides, faces = [], []
        for axis in range(len(self.step)):
            is_steepest = steepest == axis
            chosen = np.union1d(owners[is_steepest], np.flatnonzero(filling == axis))
            if len(chosen):
                segments = LineSegments(self, sweep, sweep.lines_along(axis, chosen), axis)
                insides.append(segments.inside(filling == axis))
                faces.append(segments.on_surfaces(owners[is_steepest], rows[is_steepest]))
        return insides, faces

    def neighbours(self, axis: int, live: Array) -> tuple[Array, Array, Array, Array]:
        """Boxes that touch across the axis: the lower, the upper, their face, and its image."""
        tops = self.boxes[live]
        bottoms = self.boxes[live]
        tops[:, axis, 0] = tops[:, axis, 1]
        if axis in self.body.periodic:
            start, end = self.body.box[axis]
            bottoms[bottoms[:, axis, 0] == start, axis, 0] = end
        bottoms[:, axis, 1] = bottoms[:, axis, 0]

        margins = np.where(np.arange(len(self.step)) == axis, 0, -self.step)
        lower, upper = boxes_that_meet(widened_boxes(tops, margins), bottoms)
        low = np.maximum(tops[lower, :, 0], bottoms[upper, :, 0])
        high = np.minimum(tops[lower, :, 1], bottoms[upper, :, 1])
        faces = np.stack([low, high], axis=2)
        return live[lower], live[upper], faces, self.boxes[live[upper], axis, 0]

    def joints(self, axis: int, live: Array) -> tuple:
        """A rule on what is inside the domain of the faces between boxes."""
        lower, upper, faces, image_places = self.neighbours(axis, live)
        owners, rows = self.nearby
        of_face, at = members_of(owners, np.column_stack([lower, upper]).ravel())
        _, distinct = numbered_rows(of_face // 2, rows[at])
        nearby = of_face[distinct] // 2, rows[at[distinct]]
        counts = np.maximum(self.counts[lower], self.counts[upper])

        sweep = BoxSweep(self.table, faces, nearby, counts, self.step)
        lines = sweep.lines_along(axis, np.arange(len(faces)), is_flat=True)
        normal = np.eye(len(self.step))[axis]
        points = lines.points - self.step * normal
        images = lines.points.copy()
        images[:, axis] = image_places[lines.boxes] + self.step[axis]

        # The labels stay the same all through a span.
        is_first = starts_a_run(lines.spans)
        boxes = np.column_stack([lower[lines.boxes], upper[lines.boxes]])
        probes = np.stack([points[is_first], images[is_first]], axis=1)
        labels = self.labels(boxes[is_first].ravel(), probes.reshape(-1, len(normal)))
        labels = labels.reshape(-1, 2)[np.cumsum(is_first) - 1]

        is_joint = (labels != NO_PATCH).all(axis=1)
        keys = np.stack([boxes, labels], axis=2)[is_joint]
        images[:, axis] = image_places[lines.boxes]
        return (
            keys[:, 0],
            keys[:, 1],
            np.full(len(keys), NO_PATCH),
            lines.points[is_joint],
            images[is_joint],
            np.tile(normal, (len(keys), 1)),
            lines.weights[is_joint],
        )


class LineSegments:
    """Lines, cut at their crossings. The first and last segment reach a little past the box."""

    def __init__(self, cutter: CutBoxes, sweep: BoxSweep, lines: SweptLines, axis: int) -> None:
        self.cutter = cutter
        self.lines = lines
        self.axis = axis
        self.crossed = crossed = sweep.crossings(lines.boxes, lines.points, axis)
        self.ends = cutter.boxes[lines.boxes, axis]

        counts = np.bincount(crossed.lines, minlength=len(lines.boxes)) + 1
        self.owners, ranks = ranges_laid_out(np.zeros(len(counts), dtype=int), counts)
        self.before = np.arange(len(crossed.lines)) + crossed.lines  # the segment before a crossing
        self.low, self.high = widened_boxes(self.ends, 2 * cutter.step[axis])[self.owners].T
        self.high[self.before] = crossed.places
        self.low[self.before + 1] = crossed.places

        # Neighbouring lines that cross the same surfaces pass through the same materials.
        is_model = starts_a_run(lines.spans, crossing_orders(crossed, len(counts)))
        tested = np.flatnonzero(is_model[self.owners])
        probes = lines.points[self.owners[tested]]
        probes[:, axis] = self.low[tested] + OFF_CENTRE * (self.high - self.low)[tested]
        labels = cutter.labels(lines.boxes[self.owners[tested]], probes)
        firsts = np.cumsum(counts[is_model]) - counts[is_model]
        self.labels = labels[firsts[np.cumsum(is_model) - 1][self.owners] + ranks]

    def inside(self, is_wanted: Array) -> tuple:
        """Gauss's points on each segment in the domain: their boxes, labels, places and weights."""
        lines = self.lines
        low = np.maximum(self.low, self.ends[self.owners, 0])
        lengths = np.minimum(self.high, self.ends[self.owners, 1]) - low
        boxes = lines.boxes[self.owners]
        kept = np.flatnonzero((self.labels != NO_PATCH) & (lengths > 0) & is_wanted[boxes])

        counts = self.cutter.counts[boxes[kept]]
        at, ranks = ranges_laid_out(np.zeros(len(kept), dtype=int), counts)
        nodes, weights = (own[counts[at], ranks] for own in gauss_table(self.cutter.counts.max()))
        segments = kept[at]
        points = lines.points[self.owners[segments]]
        points[:, self.axis] = low[segments] + nodes * lengths[segments]
        weights = weights * (lengths * lines.weights[self.owners])[segments]
        return boxes[segments], self.labels[segments], points, weights

    def on_surfaces(self, owners: Array, rows: Array) -> tuple:
        """The crossings of these boxes' surfaces at which the label changes, as `joints` has it."""
        crossed = self.crossed
        table = self.cutter.table
        boxes = self.lines.boxes[crossed.lines]
        below, above = self.labels[self.before], self.labels[self.before + 1]
        low, high = self.ends[crossed.lines].T

        # On a side of the box, only the boundary of what is inside it counts.
        leaves_upward = (below != NO_PATCH) & (crossed.places > low)
        leaves_upward &= (above == NO_PATCH) | (crossed.places < high)
        leaves_downward = (below == NO_PATCH) & (crossed.places < high)
        count = len(table.parts)
        is_own = np.isin(boxes * count + crossed.surfaces, owners * count + rows)
        kept = np.flatnonzero(is_own & (below != above) & (leaves_upward | leaves_downward))

        points = self.lines.points[crossed.lines[kept]]
        points[:, self.axis] = crossed.places[kept]
        _, gradients = table.levels_at(crossed.surfaces[kept], points)
        normals = gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
        slants = normals[:, self.axis] * np.where(leaves_upward[kept], 1, -1)

        own = np.where(leaves_upward, below, above)[kept]
        beyond = np.where(leaves_upward, above, below)[kept]
        return (
            np.column_stack([boxes[kept], own]),
            np.column_stack([boxes[kept], beyond]),
            crossed.surfaces[kept],
            points,
            points,
            normals * np.sign(slants)[:, None],
            self.lines.weights[crossed.lines[kept]] / np.abs(slants),
        )


def patches_with(boxes: Array, labels: Array, keys: Array) -> Array:
    """For rows of a box and a label, the patch that has them. The patches are sorted by both."""
    distinct = np.unique(labels)
    own = boxes * len(distinct) + distinct.searchsorted(labels)
    wanted = keys[:, 0] * len(distinct) + distinct.searchsorted(keys[:, 1])
    found = own.searchsorted(wanted).clip(max=len(own) - 1)
    return np.where((boxes[found] == keys[:, 0]) & (labels[found] == keys[:, 1]), found, NO_PATCH)
