"""The points at which a solution holds: those inside the domain, and those on its boundary."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array

BOUNDARY_SLACK = 1e-6  # of the box's size, since points on a boundary are typed with few digits
# A point is on the boundary if a short step from it lands inside. Random steps find their way
# round a hole, and steps toward inner points find it into a sharp corner.
RANDOM_STEPS = 32
INWARD_STEPS = 16
INNER_CANDIDATES = 800  # enough to find that many inner points in a fiftieth of the box
PROBED_AT_ONCE = 2048  # points, which bounds the memory


def in_closure(contains: Callable[[Array], Array], box: Array, points: Array) -> Array:
    """Which points are in the box, and inside or on the boundary of what `contains` marks."""
    low, high = box.T
    slack = BOUNDARY_SLACK * (high - low)
    in_box = ((low - slack <= points) & (points <= high + slack)).all(axis=1)

    covered = np.zeros(len(points), dtype=bool)
    covered[in_box] = contains(points[in_box])

    doubtful = np.flatnonzero(in_box & ~covered)
    for start in range(0, len(doubtful), PROBED_AT_ONCE):
        rows = doubtful[start : start + PROBED_AT_ONCE]
        covered[rows] = on_the_boundary(contains, box, points[rows])
    return covered


def on_the_boundary(contains: Callable[[Array], Array], box: Array, points: Array) -> Array:
    """Which of these points, none of them inside, are a short step from the inside."""
    rng = np.random.default_rng(0)
    low, high = box.T
    candidates = rng.uniform(low, high, (INNER_CANDIDATES, len(box)))
    inner = candidates[contains(candidates)][:INWARD_STEPS]

    inward = (inner - points[:, None]) / (high - low)
    anywhere = np.tile(rng.normal(size=(RANDOM_STEPS, len(box))), (len(points), 1, 1))
    directions = np.hstack([inward, anywhere])
    directions /= np.linalg.norm(directions, axis=2, keepdims=True) + TINY_DIVISOR

    # A step of a few slacks also lands inside when it crosses the boundary at a slant.
    probes = points[:, None] + 4 * BOUNDARY_SLACK * (high - low) * directions
    landed = contains(probes.reshape(-1, len(box)))
    return landed.reshape(len(points), -1).sum(axis=1) > 0


def evaluate_within(
    values_at: Callable[[Array], Array],
    contains: Callable[[Array], Array],
    box: Array,
    coordinates: tuple,
) -> Array:
    """`values_at(points)` for coordinate arrays that broadcast together. NaN outside the domain."""
    if len(coordinates) != len(box):
        raise TypeError(f"the solution takes {len(box)} coordinates, not {len(coordinates)}")
    grid = np.array(np.broadcast_arrays(*coordinates), dtype=float)
    points = grid.reshape(len(grid), -1).T

    covered = in_closure(contains, box, points)
    found = values_at(points[covered])

    unknowns = found.shape[:-1]
    values = np.nan * np.ones((*unknowns, len(points)), dtype=found.dtype)
    values[..., covered] = found
    return values.reshape(unknowns + grid.shape[1:])
