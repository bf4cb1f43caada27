"""The exact survey of a plane shape: cut the boundaries where they meet, and test each piece."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pielmc.geometry.curves import Curve, curve_of, cut_each_other
from pielmc.geometry.numbers import ROUNDING
from pielmc.geometry.survey import Operand, Survey
from pielmc.harness.shapes.combined import CombinedShape

SHARP = 1e-5  # the least turn of the normal, in radians, that makes a corner


def survey_plane(whole: CombinedShape, primitives: Sequence[Operand]) -> Survey:
    """`primitives` are the leaves of `whole`, from left to right."""
    rounding = ROUNDING * whole.reach
    curves = [curve_of(shape) for shape in primitives]
    lows, highs = np.transpose([curve.bounds for curve in curves], (2, 0, 1))
    overlap = (lows[:, None] <= highs + rounding).all(axis=2)
    for i, j in np.argwhere(np.triu(overlap & overlap.T, 1)):
        cut_each_other(curves[i], curves[j])
    names, samples = _surviving_pieces(whole, iter(curves))
    if not len(names):
        return Survey.empty(2)
    points, normals = samples[:, 0], samples[:, 1]
    ends = points[:, ::2].reshape(-1, 2).copy()
    for axis in range(2):
        # A computed crossing is rounded, but a flat side or a primitive's extreme is exact.
        flat = points[(normals[:, :, 1 - axis] == 0).all(axis=1), 1, axis]
        for exact in (np.r_[lows[:, axis], highs[:, axis]], flat):
            ends[:, axis] = _snapped(ends[:, axis], exact, rounding[axis])
    bounds = np.column_stack([ends.min(axis=0), ends.max(axis=0)])
    scaled = normals[:, ::2].reshape(-1, 2) * np.diff(bounds).T.clip(rounding)
    corners = _corners(ends, scaled / np.hypot(*scaled.T)[:, None], rounding)
    return Survey(frozenset(names), bounds, corners)


def _surviving_pieces(shape: Any, curves: Iterator[Curve]) -> tuple[np.ndarray, np.ndarray]:
    """As `Curve.pieces`. Between cuts nothing changes, so a piece's middle speaks for it."""
    if not isinstance(shape, CombinedShape):
        return next(curves).pieces()
    found = [_surviving_pieces(operand, curves) for operand in shape.shapes]
    owners = np.repeat(np.arange(len(found)), [len(names) for names, _ in found])
    names, samples = (np.concatenate(column) for column in zip(*found, strict=True))
    samples[owners > 0, 1] *= shape.later_sign
    keep = shape.survives(samples[:, 0, 1], samples[:, 1, 1], owners)
    return names[keep], samples[keep]


def _snapped(values: np.ndarray, exact: np.ndarray, rounding: float) -> np.ndarray:
    exact = np.r_[np.sort(exact), np.inf]
    nearest = exact[exact.searchsorted(values - rounding)]
    return np.where(nearest <= values + rounding, nearest, values)


def _corners(ends: np.ndarray, normals: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """The places where pieces end with different normals, or in a cusp with opposite ones."""
    place = np.zeros(len(ends), dtype=int)
    for axis in range(2):
        order = ends[:, axis].argsort()
        gaps = np.diff(ends[order, axis], prepend=-np.inf) > rounding[axis]
        place[order] = place[order] * (len(ends) + 1) + gaps.cumsum()
    _, first, group = np.unique(place, return_index=True, return_inverse=True)
    turned = np.hypot(*(normals - normals[first[group]]).T) > SHARP
    return ends[np.unique(first[group[turned]])]
