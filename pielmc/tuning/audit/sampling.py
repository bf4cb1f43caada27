"""Random points with weights, crowded where the solution or the data have detail.

They fall into replicates, each a fair sample of its own, whose scatter shows the sampling error.
"""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.solution.product_network import ProductNetwork
from pielmc.tuning.audit.candidate import Candidate

LEAST_FILLED = 0.02  # of its box: a thinner domain gets fewer even points
LEAST_FOR_LANDMARKS = 64  # points in each replicate, however few the even ones are
MOST_ON_THE_BOUNDARY = 48  # landmarks, since each takes a call of the geometry
FOCUS_WIDENING = 8  # between the strips around a place where cosines crowd
GAP = 64  # roundings of a coordinate: so far from a surface, all agree on which side a point is
PAIRS_AT_ONCE = 2**18  # of a point and a box


class Effort(NamedTuple):
    replicates: int
    points: int  # in each, that are spread evenly
    a_landmark: int  # the most in each, in one box around a landmark


class Sample(NamedTuple):
    points: Array
    weights: Array
    replicates: Array

    def where(self, chosen: Array) -> "Sample":
        return Sample(*(column[chosen] for column in self))


def joined(samples: list[Sample]) -> Sample:
    return Sample(*map(np.concatenate, zip(*samples, strict=True)))


def gaps_of(candidate: Candidate) -> Array:
    return GAP * np.spacing(np.abs(candidate.box).max(axis=1))


def in_boxes(
    rng: np.random.Generator, boxes: Array, counts: Array, replicates: int
) -> tuple[Array, Array, Array]:
    """On average so many points of a shifted lattice in each; and each one's box and replicate."""
    drawn = np.floor(counts + rng.random((replicates, len(boxes)))).astype(int).ravel()
    groups = np.repeat(np.arange(drawn.size), drawn)
    ranks = np.arange(len(groups)) - (np.cumsum(drawn) - drawn)[groups]
    axes = boxes.shape[1]
    lattice = np.column_stack([ranks / drawn[groups], ranks[:, None] * _steps(axes - 1)])
    unit = (rng.random((drawn.size, axes))[groups] + lattice) % 1
    of_replicate, homes = np.divmod(groups, len(boxes))
    low, high = boxes[homes].transpose(2, 0, 1)
    return low + (high - low) * unit, homes, of_replicate


def _steps(axes: int) -> Array:
    """The inverse powers of the root of x^(d+1) = x + 1, which on a line is the golden ratio."""
    root = np.roots([1, *[0] * max(axes - 1, 0), -1, -1]).real.max()
    return root ** -np.arange(1.0, axes + 1)


def _holding(points: Array, boxes: Array) -> Array:
    """By point and box."""
    is_held = np.ones((len(points), len(boxes)), dtype=bool)
    for column, (low, high) in zip(points.T, boxes.transpose(1, 2, 0), strict=True):
        is_held &= (low <= column[:, None]) & (column[:, None] <= high)
    return is_held


def inside(
    candidate: Candidate,
    effort: Effort,
    landmarks: Array,
    cells: Array,
    suspects: Array | None = None,
) -> Sample:
    """Each weight is the volume that its point stands for.

    `suspects` are landmarks that get all their points, however many others there are.
    """
    whole = candidate.box[None]
    tried, *_ = in_boxes(candidate.rng, whole, np.array([effort.points]), 1)
    filled = max(candidate.extent.holds(tried).mean(), LEAST_FILLED)

    for_landmarks = max(2 * effort.points, LEAST_FOR_LANDMARKS)
    groups = [
        (whole, effort.points / filled),
        (cells, effort.points / max(len(cells), 1)),
        (landmarks, min(effort.a_landmark, for_landmarks / max(len(landmarks), 1))),
        (whole[:0] if suspects is None else suspects, effort.a_landmark),
    ]
    boxes = np.vstack([own for own, _ in groups])
    counts = np.concatenate([np.full(len(own), count) for own, count in groups])
    points, _, replicates = in_boxes(candidate.rng, boxes, counts, effort.replicates)
    is_inside = candidate.extent.holds(points)
    points = points[is_inside]

    densities = counts / np.ptp(boxes, axis=2).prod(axis=1)
    blocks = np.array_split(points, 1 + len(points) * len(boxes) // PAIRS_AT_ONCE)
    density = np.concatenate([_holding(block, boxes) @ densities for block in blocks])
    return Sample(points, 1 / density, replicates[is_inside])


def patches_of(candidate: Candidate) -> Array:
    boxes = np.unique(candidate.network.boxes.clip(*candidate.box.T[:, :, None]), axis=0)
    return boxes[(np.diff(boxes) > 0).all(axis=(1, 2))]


def cells_of(candidate: Candidate) -> Array:
    """The boxes at whose scale the solution has detail: its patches, and strips around foci."""
    network = candidate.network
    cells = [patches_of(candidate)]
    for axis, length in enumerate(candidate.lengths):
        pieces = network.line_pieces(axis) if isinstance(network, ProductNetwork) else []
        for centre, width in {focus for piece in pieces for focus in piece.foci}:
            widths = width * FOCUS_WIDENING ** np.arange(
                np.emath.logn(FOCUS_WIDENING, length / width)
            )
            strips = np.tile(candidate.box, (len(widths), 1, 1))
            strips[:, axis] = (centre + np.outer(widths, [-1, 1])).clip(*candidate.box[axis])
            cells.append(strips[np.diff(strips[:, axis])[:, 0] > 0])
    found = np.vstack(cells)
    return found if len(found) > 1 else found[:0]


def on_seams(candidate: Candidate, effort: Effort) -> tuple[Sample, Array]:
    """Where patches meet, with the area that each point stands for; and the axis across."""
    boxes = patches_of(candidate)
    owners, axes = np.nonzero(boxes[..., 1] < candidate.box[:, 1] - gaps_of(candidate))
    faces = boxes[owners]
    widths = np.ptp(faces, axis=2)
    each = np.arange(len(faces))
    areas = widths.prod(axis=1) / widths[each, axes]
    faces[each, axes, 0] = faces[each, axes, 1]

    count = 1 if len(candidate.box) == 1 else effort.points / max(len(faces), 1)
    counts = np.full(len(faces), count)
    points, homes, replicates = in_boxes(candidate.rng, faces, counts, effort.replicates)
    return Sample(points, areas[homes] / count, replicates), axes[homes]


def on_boundary(
    candidate: Candidate, effort: Effort, parts: list[str], landmarks: Array
) -> tuple[Sample, Array]:
    """And the outward normals, in the network's coordinates. Only the weights' ratios count."""
    assert candidate.solved.domain is not None
    rng, space = candidate.rng, len(candidate.space)
    chosen = landmarks[rng.permutation(len(landmarks))[:MOST_ON_THE_BOUNDARY]]
    boxes = np.vstack([candidate.box[None], chosen])
    counts = effort.replicates * np.r_[effort.points / 2, np.full(len(chosen), effort.a_landmark)]
    widths = np.ptp(boxes, axis=2)
    densities = counts[:, None] ** (1 / max(space - 1, 1)) / widths[:, :space]

    shape = candidate.solved.domain.runtime()
    found = []
    for box, density, count in zip(boxes, densities, counts.astype(int), strict=True):
        for part in parts:
            points, normals = shape.boundary(part, box[:space], density, lambda *n: rng.random(n))
            rows = np.hstack([points, normals]).repeat(count if space == 1 else 1, axis=0)
            times = rng.uniform(box[space:, 0], box[space:, 1], (len(rows), len(box) - space))
            found.append(np.hstack([rows[:, :space], times, rows[:, space:]]))
    rows = rng.permutation(np.vstack(found))
    points, normals = np.hsplit(rows, [len(candidate.box)])

    # Of each box's points, on a surface with that normal.
    on_it = densities.prod(axis=1) * np.sqrt(normals**2 @ densities.T**-2.0)
    on_it *= (counts if space == 1 else 1) / widths[:, space:].prod(axis=1)
    density = np.sum(_holding(points, boxes) * on_it, axis=1)
    return Sample(points, 1 / density, np.arange(len(points)) % effort.replicates), normals
