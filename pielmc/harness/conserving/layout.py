"""The patches of a list of boxes: a frame for each, and the faces between and around them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import (
    NO_PATCH,
    CutBoxes,
    FacePoints,
    PatchBox,
    PatchPoints,
    SolidBody,
)
from pielmc.harness.conserving.piecewise import PatchFrames
from pielmc.harness.conserving.ragged import numbered_rows, starts_a_run, sums_by

TURNED_SHARE = 0.7  # a frame is turned along its patch if it then takes less of the room than this
FLAT_FACE = 1e-9  # a face is flat if it leaves its plane by less than this share of its width
BACKWARD_COSINE = 0.2  # clear of 0, at which rounding would share out a wall between two faces
SAMPLES_AN_AXIS = 12  # on each patch, which gives its mean square to a quarter or so
GOLDEN_SECTION = (5**0.5 - 1) / 2


class PatchLayout:
    def __init__(self, body: SolidBody, boxes: Sequence[PatchBox]) -> None:
        self.body = body
        self.cutter = CutBoxes(body, boxes)
        self.box_of, labels, self.inside, on_faces = self.cutter.cut()
        self.count = len(labels)
        self.volumes = np.bincount(self.inside.patches, self.inside.weights)

        # A face is what a patch shares with one other, or with one part of the boundary. Sides
        # that are square to the axes are faces of their own.
        on_faces = higher_degree_first(on_faces, self.cutter.box_degrees[self.box_of])
        names, part_of_row = np.unique(self.cutter.table.parts.astype(str), return_inverse=True)
        self.part_names: list[str] = names.tolist()
        parts = np.where(on_faces.beyond == NO_PATCH, part_of_row[on_faces.surfaces], NO_PATCH)
        is_square = np.abs(on_faces.normals) == 1
        directions = (on_faces.normals * is_square) @ np.arange(1, len(body.box) + 1)
        face_of, _ = numbered_rows(on_faces.patches, on_faces.beyond, parts, directions)
        face_of, examples = numbered_rows(face_of, faces_backward(face_of, on_faces))
        order = np.argsort(face_of, kind="stable")
        self.face_of = face_of[order]
        self.on_faces = FacePoints(*(column[order] for column in on_faces))
        self.sides = np.column_stack([on_faces.patches[examples], on_faces.beyond[examples]])
        self.parts = parts[examples]
        self.areas = np.bincount(self.face_of, self.on_faces.weights)

        self.frame_faces()
        self.patches = self.framed_patches(labels)

    def frame_faces(self) -> None:
        """Each face's centre, its principal directions, and half its width along each of them."""
        on_faces = self.on_faces
        shares = on_faces.weights / self.areas[self.face_of]
        count = len(self.areas)
        self.face_centres, offsets, inertia = moments_of(self.face_of, on_faces.points, shares)

        self.face_spreads = np.einsum("faa->fa", inertia)

        # Lowering the inertia along the mean normal puts that direction first.
        normals = sums_by(self.face_of, shares[:, None] * on_faces.normals, count)
        traces = np.einsum("faa->f", inertia)[:, None, None]
        _, directions = np.linalg.eigh(inertia - traces * normals[:, :, None] * normals[:, None])
        local = np.einsum("pa,pab->pb", offsets, directions[self.face_of])
        halves = np.sqrt(3 * sums_by(self.face_of, shares[:, None] * local**2, count))

        rounding = self.body.step.max()
        self.is_flat = halves[:, 0] <= FLAT_FACE * halves[:, -1] + rounding
        self.face_halves = halves[:, 1:] + self.body.step.min()
        self.face_coordinates = local[:, 1:] / self.face_halves[self.face_of]

    def framed_patches(self, labels: Array) -> PatchFrames:
        """Each frame is the smaller of two: along the axes, or along the patch's own."""
        inside, on_faces, cutter = self.inside, self.on_faces, self.cutter
        is_joint = on_faces.beyond != NO_PATCH
        owners = np.concatenate([on_faces.patches, on_faces.beyond[is_joint]])
        order = np.argsort(owners, kind="stable")
        rim = np.concatenate([on_faces.points, on_faces.images[is_joint]])[order]
        owners = owners[order]

        # In the box's own coordinates a thin box is a cube, so its axes do not crowd together.
        boxes = cutter.boxes[self.box_of]
        middles = boxes.mean(axis=2)
        halves = np.ptp(boxes, axis=2) / 2
        local = (rim - middles[owners]) / halves[owners]
        inner = (inside.points - middles[inside.patches]) / halves[inside.patches]
        shares = inside.weights / self.volumes[inside.patches]
        _, offsets, inertia = moments_of(inside.patches, inner, shares)
        _, turns = np.linalg.eigh(inertia)

        def bounds(axes: Array) -> tuple[Array, Array]:
            low, high = np.full((2, *halves.shape), [[[np.inf]], [[-np.inf]]])
            for patches, points in ((owners, local), (inside.patches, inner)):
                along = np.einsum("pa,pab->pb", points, axes[patches])
                starts = np.flatnonzero(starts_a_run(patches))
                own = patches[starts]
                low[own] = np.minimum(low[own], np.minimum.reduceat(along, starts))
                high[own] = np.maximum(high[own], np.maximum.reduceat(along, starts))
            least = (self.body.step / halves).min(axis=1, keepdims=True)
            return (high + low) / 2, (high - low) / 2 + least

        straight = np.tile(np.eye(len(halves.T)), (self.count, 1, 1))
        candidates = bounds(straight), bounds(turns)
        rooms = [widths.prod(axis=1) for _, widths in candidates]
        is_turned = rooms[1] < TURNED_SHARE * rooms[0]
        shifts, widths = np.where(is_turned[:, None], candidates[1], candidates[0])
        axes = np.where(is_turned[:, None, None], turns, straight)

        # The point of its rule that is nearest to its centroid is surely inside a patch.
        distances = np.einsum("pa,pa->p", offsets, offsets)
        starts = np.flatnonzero(starts_a_run(inside.patches))
        is_nearest = distances == np.minimum.reduceat(distances, starts)[inside.patches]
        self.anchors = np.empty_like(middles)
        self.anchors[inside.patches[is_nearest]] = inside.points[is_nearest]

        rows = cutter.dividers[self.box_of]
        return PatchFrames(
            boxes=boxes,
            labels=labels,
            dividers=cutter.table.forms[rows] * (rows != NO_PATCH)[:, None, None],
            branches=self.body.branches,
            centres=middles + halves * np.einsum("pab,pb->pa", axes, shifts),
            frames=axes.swapaxes(1, 2) / widths[:, :, None] / halves[:, None, :],
            degrees=cutter.box_degrees[self.box_of],
        )

    @cached_property
    def sample(self) -> PatchPoints:
        """A few of each patch's points, spread evenly by volume, which is enough for a norm."""
        inside = self.inside
        each = SAMPLES_AN_AXIS * len(self.body.box)
        passed = np.cumsum(inside.weights / self.volumes[inside.patches])

        # Shares that are not evenly spaced keep the points from lining up with the rule's own.
        shares = (np.arange(each) + np.arange(1, each + 1) * GOLDEN_SECTION % 1) / each
        chosen = passed.searchsorted((np.arange(self.count)[:, None] + shares).ravel())
        return PatchPoints(
            inside.patches[chosen], inside.points[chosen], self.volumes.repeat(each) / each
        )

    def on_parts(self, parts: Sequence[str]) -> Array:
        """Which faces lie on these parts of the boundary."""
        return np.isin(self.parts, [n for n, name in enumerate(self.part_names) if name in parts])

    def rule(self, parts: Sequence[str]) -> tuple[Array, Array, Array, Array]:
        """The patches, points, normals and weights. With no parts it is inside, with no normals."""
        if not parts:
            homes, points, weights = self.inside
            return homes, points, np.zeros(points.shape), weights
        faces = self.on_faces
        own = self.on_parts(parts)[self.face_of]
        return faces.patches[own], faces.points[own], faces.normals[own], faces.weights[own]

    def nudged(self, points: Array, normals: Array) -> Array:
        """Just behind a face, where a formula with a switch takes that side's branch."""
        return points - 2 * self.body.step * normals

    def rule_defects(self) -> Array:
        """By what share each patch's rules miss the divergence theorem, for 1 and for ξ."""
        on_faces, patches = self.on_faces, self.patches

        # A periodic side has its own faces, besides the joints across it.
        is_seam = (on_faces.points != on_faces.images).any(axis=1)
        is_joint = on_faces.beyond != NO_PATCH
        owners = np.concatenate([on_faces.patches, on_faces.beyond[is_joint]])
        points = np.concatenate([on_faces.points, on_faces.images[is_joint]])
        areas = (on_faces.weights * ~is_seam)[:, None] * on_faces.normals
        areas = np.concatenate([areas, -areas[is_joint]])

        local = np.einsum("pab,pb->pa", patches.frames[owners], points - patches.centres[owners])
        areas = np.einsum("pa,pab->pb", areas, np.linalg.inv(patches.frames)[owners])
        unclosed = np.abs(sums_by(owners, areas, self.count))
        unfilled = np.abs(sums_by(owners, areas * local, self.count) - self.volumes[:, None])
        return np.maximum(unclosed, unfilled).max(axis=1) / self.volumes


def higher_degree_first(on_faces: FacePoints, degrees: Array) -> FacePoints:
    """Joints are seen from one agreed side, which leaves fewer kinds of them."""
    patches, beyond, surfaces, points, images, normals, weights = on_faces
    ranks = degrees * len(degrees) + np.arange(len(degrees))
    turned = (beyond != NO_PATCH) & (ranks[beyond] > ranks[patches])
    return FacePoints(
        np.where(turned, beyond, patches),
        np.where(turned, patches, beyond),
        surfaces,
        np.where(turned[:, None], images, points),
        np.where(turned[:, None], points, images),
        np.where(turned[:, None], -normals, normals),
        weights,
    )


def faces_backward(face_of: Array, on_faces: FacePoints) -> Array:
    """Which points face against the most of their face.

    They need a balance of their own, or a flux could enter by one wall of a crack and leave by the
    other.
    """
    count = face_of.max(initial=-1) + 1
    areas = on_faces.weights[:, None] * on_faces.normals
    _, axes = np.linalg.eigh(sums_by(face_of, areas[:, :, None] * on_faces.normals[:, None], count))
    along = np.einsum("pa,pa->p", on_faces.normals, axes[face_of, :, -1])
    forward = np.copysign(1, np.bincount(face_of, on_faces.weights * along))
    return along * forward[face_of] < -BACKWARD_COSINE


def moments_of(owners: Array, points: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Each owner's centroid; each point's offset from its own; and each owner's covariance."""
    count = owners.max(initial=-1) + 1
    centres = sums_by(owners, shares[:, None] * points, count)
    offsets = points - centres[owners]
    products = (shares[:, None] * offsets)[:, :, None] * offsets[:, None, :]
    return centres, offsets, sums_by(owners, products, count)
