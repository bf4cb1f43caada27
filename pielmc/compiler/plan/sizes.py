"""The dense blocks that a plan's solve will factor, counted without drawing a point."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.record import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import resolution_of
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.linalg.nested_dissection import merge_order
from pielmc.harness.patches.patch import Patch

# Points on a face, for each value that the features can tell apart there.
ON_A_FACE = 1.5


class Block(NamedTuple):
    rows: float
    columns: float
    weights: float = 0.0  # those of the columns that are features, and not traces


def blocks_of(analysis: Analysis, plan: Plan) -> tuple[list[Block], list[Block]]:
    """A block for each patch, and one for each merge above them. Of slabs, only the largest."""
    if plan.layout == "whole":
        return [_whole(analysis, plan)], []
    if plan.layout == "patches":
        return _joined(analysis, plan, plan.patches)
    return _joined(analysis, plan, tuple(max(plan.slabs, key=_bulk)))


def samples_in(analysis: Analysis) -> int:
    return sum(len(c.measurements.values) for c in analysis.conditions if c.measurements)


def _whole(analysis: Analysis, plan: Plan) -> Block:
    method, columns = plan.method, float(len(analysis.fields) * plan.neurons)
    resolution = resolution_of(analysis.box, np.array(plan.band) + 1e-12, plan.neurons)
    inside, outer = _points(resolution)
    others = sum(c.kind not in ("equation", "data") for c in analysis.conditions)
    if plan.waves:
        rim = 2.2 * columns
    elif method.boundary_points and len(resolution) > 1:
        rim = float(others * method.boundary_points)
    else:
        rim = _on_the_rim(analysis, outer)
    equations = 0 if plan.waves else len(analysis.of_kind("equation"))
    rows = equations * (method.points or inside) + rim + samples_in(analysis)
    return Block(rows, columns, columns)


def _joined(
    analysis: Analysis, plan: Plan, patches: tuple[Patch, ...]
) -> tuple[list[Block], list[Block]]:
    boxes = np.array([patch.box for patch in patches])
    resolutions = np.array([_resolution(patch.degrees, plan.reserve) for patch in patches])
    first, second, counts = _joints(analysis, boxes, resolutions)
    traces = np.bincount(np.append(first, second), np.tile(counts, 2), len(patches))
    equations, samples = len(analysis.of_kind("equation")), samples_in(analysis) / len(patches)
    ends = boxes == np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)], axis=1)
    leaves = []
    for resolution, own, at_ends in zip(resolutions, traces, ends, strict=True):
        (inside, outer), weights = _points(resolution), len(analysis.fields) * resolution.prod()
        rows = equations * inside + _on_the_rim(analysis, outer * at_ends.mean(axis=1)) + samples
        leaves.append(Block(rows + own, weights + own, weights))
    return leaves, _merges(len(patches), first, second, counts)


def _merges(patches: int, first: Array, second: Array, counts: Array) -> list[Block]:
    """In the solver's own order. A merge has a row for each trace between its two groups."""
    # A few stand-ins for each face's traces give the same order at a fraction of the cost.
    faces = np.repeat(
        np.arange(len(counts)), np.ceil(counts / counts.max(initial=1) * 16).astype(int)
    )
    share = (counts / np.bincount(faces, minlength=len(counts)).clip(1))[faces]
    borders = [np.flatnonzero((first[faces] == i) != (second[faces] == i)) for i in range(patches)]
    merges = []
    for a, b in merge_order(borders):
        between = np.intersect1d(borders[a], borders[b])
        borders.append(np.setxor1d(borders[a], borders[b]))
        merges.append(Block(share[between].sum(), share[between].sum() + share[borders[-1]].sum()))
    return merges


def _joints(analysis: Analysis, boxes: Array, resolutions: Array) -> tuple[Array, ...]:
    """The pairs of patches that touch, and how many traces each pair shares."""
    low, high, density = boxes[..., 0], boxes[..., 1], resolutions / np.ptp(boxes, axis=2)
    orders, found = np.sum([field.orders for field in analysis.fields], axis=0), [np.empty((3, 0))]
    for axis, coordinate in enumerate(analysis.coordinates):
        face = high[:, axis]
        if coordinate in analysis.periodic:
            face = np.where(face == face.max(), low[:, axis].min(), face)
        i, j = np.nonzero(face[:, None] == low[:, axis])
        overlaps = np.minimum(high[i], high[j]) - np.maximum(low[i], low[j])
        along = np.delete(overlaps * np.maximum(density[i], density[j]), axis, axis=1)
        points = np.maximum(along, 2).prod(axis=1) * (ON_A_FACE if along.shape[1] else 1)
        found.append(np.array([i, j, orders[axis] * points])[:, (along > 0).all(axis=1)])
    first, second, counts = np.hstack(found)
    return first.astype(int), second.astype(int), counts


def _points(resolution: Array) -> tuple[float, Array]:
    """How many lie inside a cell, and how many on a face across each axis."""
    least = 1.6 if len(resolution) < 3 else 2.2
    inside = np.clip(1.3 + resolution.min() / 100, least, 2.5) * resolution.prod()
    return inside, ON_A_FACE * resolution.prod() / resolution


def _on_the_rim(analysis: Analysis, outer: Array) -> float:
    """As many conditions on the two faces across an axis as there are derivatives along it."""
    orders = np.sum([field.orders for field in analysis.fields], axis=0)
    return float(orders @ outer) * (1 if analysis.fills_box else 2)


@lru_cache(maxsize=4096)
def _resolution(degrees: tuple[int, ...], reserve: float) -> Array:
    box, each = np.tile([0.0, 1.0], (len(degrees), 1)), np.array(degrees)
    return resolution_of(box, band_for(box, each, reserve), neurons_for(each, reserve))


def _bulk(patches: list[Patch]) -> float:
    return sum(float(np.prod(patch.degrees, dtype=float)) ** 2 for patch in patches)
