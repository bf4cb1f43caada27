"""The largest value over a shape or its boundary: from samples, in boxes that close in on it."""

from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points, box_points, evenly
from pielmc.harness.quantities.totals import Cubature, PointFunction

FIRST_SAMPLES = 6000
ZOOM_SAMPLES = 60  # for each axis
# The best samples need not be on the highest peak. So others are tried: so many in any case, and
# more while one could rise above the best.
LEAST_PEAKS = 4
MOST_PEAKS = 64
ZOOM_STEPS = 2  # a box reaches so many of the steps between the samples before it
SLOWEST_ZOOM = 0.7
MOST_ZOOMS = 100


def samples_in(
    cubature: Cubature, box: Array, count: int, parts: Sequence[str], inside: bool, seed: int = 0
) -> Array:
    """Rows of a point and its normal: on the parts, and perhaps inside, where the normal is 0."""
    resolution = np.full(len(box), count ** (1 / len(box)))
    cell = Cell(cubature.shape, box, resolution, np.random.default_rng(seed), evenly)
    rows = boundary_points(cell, *parts, normals=True)
    if not inside:
        return rows
    points = box_points(cell, count)
    return np.vstack([rows, inner_rows(cubature, points)])


def inner_rows(cubature: Cubature, points: Array) -> Array:
    points = points[cubature.shape.contains(points)]
    return np.hstack([points, 0 * points])


def between_cuts(cubature: Cubature, count: int) -> Array:
    """Points that favour each span between two cuts alike, however short it is."""
    unit = evenly(np.random.default_rng(0), count, len(cubature.box))
    columns = [
        np.interp(own * (len(cuts) - 1), np.arange(len(cuts)), cuts)
        for own, cuts in zip(unit.T, cubature.cuts, strict=True)
    ]
    return np.column_stack(columns)


def highest_value(
    cubature: Cubature, function: PointFunction, parts: Sequence[str], inside: bool, goal: float
) -> tuple[float, float]:
    """The value, and by how much it may fall short, which should be less than `goal`."""
    box = cubature.box
    rows = samples_in(cubature, box, FIRST_SAMPLES, parts, inside)
    if inside:
        rows = np.vstack([rows, inner_rows(cubature, between_cuts(cubature, FIRST_SAMPLES))])
    values = function(*np.hsplit(rows, 2))
    if np.isnan(values).any():
        return np.nan, np.nan

    reach = ZOOM_STEPS * np.ptp(box, axis=1) / FIRST_SAMPLES ** (1 / len(box))
    peaks: list[tuple[float, float]] = []
    rise = 0.0  # by which a peak may stand above its best sample: as much as the first one falls
    while len(rows) and len(peaks) < MOST_PEAKS:
        point, value = rows[values.argmax(), : len(box)], values.max()
        if len(peaks) >= LEAST_PEAKS:
            heights = [height for height, _ in peaks]
            is_a_plateau = np.ptp(heights) <= 2 * goal
            if is_a_plateau or value + rise < max(heights):
                break
        is_apart = (np.abs(rows[:, : len(box)] - point) > reach).any(axis=1)
        rise = rise if peaks else np.ptp(values[~is_apart])
        peaks.append(zoomed(cubature, function, parts, inside, goal, point, value, reach))
        rows, values = rows[is_apart], values[is_apart]
    return max(peaks)


def zoomed(
    cubature: Cubature,
    function: PointFunction,
    parts: Sequence[str],
    inside: bool,
    goal: float,
    point: Array,
    value: float,
    reach: Array,
) -> tuple[float, float]:
    count = ZOOM_SAMPLES * len(point)
    shrinking = min(2 * ZOOM_STEPS / count ** (1 / len(point)), SLOWEST_ZOOM)
    spread = np.inf
    for zoom in range(MOST_ZOOMS):
        box = (point[:, None] + np.outer(reach, [-1, 1])).clip(*cubature.box.T[:, :, None])
        if spread <= goal or reach.min() < cubature.step:
            break
        rows = samples_in(cubature, box, count, parts, inside, seed=zoom)
        values = function(*np.hsplit(rows, 2))
        spread = np.ptp([value, *values])

        # After a long step the peak may lie further on, as it does along a ridge.
        moved = 0.0
        if values.max(initial=value) > value:
            value = values.max()
            best = rows[values.argmax(), : len(point)]
            moved = np.max(np.abs(best - point) / reach)
            point = best
        reach = reach * max(shrinking, moved)
    return float(value), float(spread)
