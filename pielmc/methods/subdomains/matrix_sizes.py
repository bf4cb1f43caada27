"""The dense blocks that nested dissection will factor, counted without drawing a point."""

from functools import lru_cache

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import FACE_OVERSAMPLING
from pielmc.harness.features.cosines import band_for, neurons_for, resolution_of
from pielmc.harness.linalg.nested_dissection import merge_order
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.matrix import Block, point_counts, rows_on_the_rim

STAND_INS = 16  # for the traces of the largest face, when only the order of the merges is wanted


def joined_blocks(
    analysis: Analysis, reserve: float, patches: tuple[Patch, ...]
) -> tuple[list[Block], list[Block]]:
    boxes = np.array([patch.box for patch in patches])
    resolutions = np.array([_resolution(patch.degrees, reserve) for patch in patches])
    first, second, counts = _joints(analysis, boxes, resolutions)
    traces = np.bincount(np.append(first, second), np.tile(counts, 2), len(patches))

    equations = len(analysis.of_kind("equation"))
    samples = analysis.sample_count / len(patches)
    is_outer = boxes == np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)], axis=1)
    leaves = []
    for resolution, own, outer in zip(resolutions, traces, is_outer, strict=True):
        inside, on_faces = point_counts(resolution)
        weights = len(analysis.fields) * resolution.prod()
        rows = (
            equations * inside + rows_on_the_rim(analysis, on_faces * outer.mean(axis=1)) + samples
        )
        leaves.append(Block(rows + own, weights + own, weights))
    return leaves, _merges(len(patches), first, second, counts)


def _merges(patches: int, first: Array, second: Array, counts: Array) -> list[Block]:
    """In the solver's own order. A merge has a row for each trace between its two groups."""
    # A few stand-ins for each face's traces give the same order at a fraction of the cost.
    faces = np.repeat(
        np.arange(len(counts)), np.ceil(counts / counts.max(initial=1) * STAND_INS).astype(int)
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
    low = boxes[..., 0]
    high = boxes[..., 1]
    density = resolutions / np.ptp(boxes, axis=2)
    orders = np.sum([field.orders for field in analysis.fields], axis=0)

    found = [np.empty((3, 0))]
    for axis, coordinate in enumerate(analysis.coordinates):
        face = high[:, axis]
        if coordinate in analysis.periodic:
            face = np.where(face == face.max(), low[:, axis].min(), face)
        i, j = np.nonzero(face[:, None] == low[:, axis])

        overlaps = np.minimum(high[i], high[j]) - np.maximum(low[i], low[j])
        along = np.delete(overlaps * np.maximum(density[i], density[j]), axis, axis=1)
        points = np.maximum(along, 2).prod(axis=1) * (FACE_OVERSAMPLING if along.shape[1] else 1)
        found.append(np.array([i, j, orders[axis] * points])[:, (along > 0).all(axis=1)])

    first, second, counts = np.hstack(found)
    return first.astype(int), second.astype(int), counts


@lru_cache(maxsize=4096)
def _resolution(degrees: tuple[int, ...], reserve: float) -> Array:
    box = np.tile([0.0, 1.0], (len(degrees), 1))
    each = np.array(degrees)
    return resolution_of(box, band_for(box, each, reserve), neurons_for(each, reserve))


def bulk_of(patches: list[Patch]) -> float:
    return sum(float(np.prod(patch.degrees, dtype=float)) ** 2 for patch in patches)
