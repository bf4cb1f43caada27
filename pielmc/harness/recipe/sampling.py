"""What a module of the published recipe needs: random points, and a check of its answer."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns, rms
from pielmc.harness.results.misfit import credible_size, natural_length
from pielmc.harness.shapes.combined import evaluate_within

# Points drawn independently and uniformly. Each is a row, with a column for each coordinate.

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


# Evaluating the solution, and checking it.

EVALUATED_AT_ONCE = 1000  # points, which bounds the memory
ERROR_PROBES = 4000  # points, which give an error to a few percent


def require_finite(name: str, H: Array, Y: Array) -> None:
    if not (np.isfinite(H).all() and np.isfinite(Y).all()):
        raise FloatingPointError(f"{name} is not finite at some of its points")


def as_function(
    network: Callable[..., Array], inside: Callable[[Array], Array], box: Array
) -> Callable[..., Array]:
    """The network as a function of numbers or arrays, which is NaN outside the domain."""

    def values_at(points: Array) -> Array:
        batches = np.array_split(points, 1 + len(points) // EVALUATED_AT_ONCE)
        return np.concatenate([network(*as_columns(batch)) for batch in batches], axis=-1)

    def solution(*coordinates: ArrayLike) -> Array:
        return evaluate_within(values_at, inside, box, coordinates)

    return solution


def split_weights(beta: Array, neurons: int, fields: int) -> list[Array]:
    """The weights of each field, then each unknown constant."""
    *weights, constants = np.split(beta, neurons * np.arange(1, fields + 1))
    return [*weights, *constants]


def relative_misfits(
    systems: dict[str, tuple[Array, Array]], beta: Array, values: Array, constants: int = 0
) -> dict[str, float]:
    """How far each H and Y is from being met, against the size of the solution's `values`.

    All the rows are scaled to one length here, so that an equation compares with a condition.
    """
    misses = {}
    largest_data = 0.0
    for name, (H, Y) in systems.items():
        lengths = np.linalg.norm(H[:, : len(beta) - constants], axis=1)
        lengths = np.where(lengths == 0, 1, lengths) / natural_length(len(beta))
        misses[name] = rms((H @ beta - Y) / lengths)
        largest_data = max(largest_data, rms(Y / lengths))

    size = credible_size(rms(values), largest_data)
    return {name: miss / size for name, miss in misses.items()}
