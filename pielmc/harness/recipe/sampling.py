"""Points drawn independently and uniformly. Each is a row, with a column for each coordinate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array

MOST_REJECTIONS = 1000  # for each point that is wanted, before a place is taken to hold no more


def by_rejection(count: int, draw: Callable[[], Array]) -> Array:
    """`count` points from `draw`, which tries that many each time and returns those that suit."""
    points = draw()
    for _ in range(MOST_REJECTIONS):
        if len(points) >= count:
            break
        points = np.vstack([points, draw()])
    return points[:count]


def random_inside(
    rng: np.random.Generator, count: int, box: Array, inside: Callable[[Array], Array]
) -> Array:
    """Points of the domain."""

    def draw() -> Array:
        points = rng.uniform(box[:, 0], box[:, 1], (count, len(box)))
        return points[inside(points)]

    return by_rejection(count, draw)


def random_at_start(
    rng: np.random.Generator, count: int, box: Array, inside: Callable[[Array], Array]
) -> Array:
    """Points of the domain at the first time. Without space there is just one."""
    points = random_inside(rng, count if len(box) > 1 else 1, box, inside)
    points[:, -1] = box[-1, 0]
    return points


def random_on_face(
    rng: np.random.Generator, count: int, box: Array, axis: int, end: int, normals: int = 0
) -> Array:
    """Points on the low (0) or high (1) `end` of an axis. An interval's end is just one.

    After its coordinates, each has this many components of the outward normal.
    """
    points = rng.uniform(box[:, 0], box[:, 1], (count if len(box) > 1 else 1, len(box)))
    points[:, axis] = box[axis, end]

    outward = (2 * end - 1) * (np.arange(normals) == axis)
    return np.hstack([points, np.tile(outward, (len(points), 1))])


def along_polygon(
    fractions: Array, vertices: ArrayLike, edges: list[int] | None = None
) -> tuple[Array, Array]:
    """The points and normals at these fractions of the way along some edges, or all of them."""
    starts = np.array(vertices)
    steps = np.roll(starts, -1, axis=0) - starts
    if edges is not None:
        starts = starts[edges]
        steps = steps[edges]

    lengths = np.hypot(*steps.T)
    ends = np.append(0, lengths.cumsum())
    place = np.interp(fractions * ends[-1], ends, np.arange(len(ends)))
    edge = place.astype(int).clip(max=len(steps) - 1)

    points = starts[edge] + (place - edge)[:, None] * steps[edge]
    normals = steps[edge, ::-1] * (1, -1) / lengths[edge, None]
    return points, normals


def along_circle(fractions: Array, centre: ArrayLike, radius: float) -> tuple[Array, Array]:
    """The points and normals at these fractions of the way round."""
    angles = 2 * np.pi * fractions
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.array(centre) + radius * normals, normals


ACROSS_CURVE = 1e-12  # against the coordinates' size: a step that no rounding error undoes


def random_on_curve(
    rng: np.random.Generator,
    count: int,
    box: Array,
    inside: Callable[[Array], Array],
    curve: Callable[[Array], tuple[Array, Array]],
    normals: bool = False,
) -> Array:
    """Points on the part of a plane curve that bounds the domain, at random times if there is time.

    With `normals`, the outward normal follows the coordinates.
    """
    step = ACROSS_CURVE * np.abs(box[:2]).max()

    def draw() -> Array:
        places, directions = curve(rng.random(count))
        times = rng.uniform(box[2:, 0], box[2:, 1], (count, len(box) - 2))

        # The curve bounds the domain where that is on one side of it only.
        behind = inside(np.hstack([places - step * directions, times]))
        ahead = inside(np.hstack([places + step * directions, times]))
        outward = np.where(behind[:, None], directions, -directions)

        columns = [places, times, outward] if normals else [places, times]
        return np.hstack(columns)[behind != ahead]

    return by_rejection(count, draw)
