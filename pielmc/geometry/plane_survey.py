"""The exact survey of a plane shape: cut the boundaries where they meet, and test each piece."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pielmc.geometry.recipe import ROUNDING
from pielmc.geometry.survey import Operand, Survey
from pielmc.harness.shapes.combined import CombinedShape

# The boundary of a plane primitive as a closed curve that can be cut where others meet it.

BLOCK = 256  # edges whose common bounding box screens those of another outline
SLACK = 1e-9  # a cut too many does no harm, so edges are taken as this much longer


class Curve:
    """Cuts are pairs of arrays: which edges, and the parameter along each."""

    def __init__(self, shape: Operand, edges: np.ndarray, places: np.ndarray) -> None:
        self.names = np.array(shape.edge_names, dtype=object)
        self.bounds = shape.bounds
        self.rounding = ROUNDING * abs(self.bounds).max(axis=1)
        self.cuts = [(edges, places)]

    def at(self, edges: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points and outward normals."""
        raise NotImplementedError

    def pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's part, and its points and normals, indexed [piece, 0 or 1, where, axis].

        `where` runs over the start, the middle and the end.
        """
        edges, places = (np.concatenate(column) for column in zip(*self.cuts, strict=True))
        order = np.lexsort((places, edges))
        edges, places = edges[order], places[order]
        piece = np.flatnonzero(edges[:-1] == edges[1:])
        edges, first, last = edges[piece], places[piece], places[piece + 1]
        samples = np.array([self.at(edges, t) for t in (first, (first + last) / 2, last)])
        long = (abs(samples[2, 0] - samples[0, 0]) > self.rounding).any(axis=1)
        return self.names[edges[long]], samples.transpose(2, 1, 0, 3)[long]


class Straight(Curve):
    """An outline. The parameter runs from 0 to 1 along each edge."""

    def __init__(self, shape: Operand, outline: np.ndarray) -> None:
        count = len(outline)
        super().__init__(shape, np.tile(np.arange(count), 2), np.repeat([0.0, 1.0], count))
        self.start, self.end = outline, np.roll(outline, -1, axis=0)
        self.step = self.end - self.start

    def at(self, edges: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step, t = self.step[edges], places[:, None]
        points = np.where(t < 1, self.start[edges] + t * step, self.end[edges])
        return points, step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]


class Oval(Curve):
    """An ellipse: one edge, whose parameter is an angle. It is cut at its four extremes."""

    def __init__(self, shape: Operand) -> None:
        self.ellipse = shape.runtime()
        phase = np.arctan2(self.ellipse.arms[1], self.ellipse.arms[0])
        angles = np.r_[phase % math.tau, (phase + math.pi) % math.tau, 0, math.tau]
        super().__init__(shape, np.zeros(len(angles), dtype=int), angles)

    def at(self, edges: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.ellipse.at(places)

    def to_circle(self, vectors: np.ndarray) -> np.ndarray:
        """The linear map that makes the ellipse a unit circle."""
        return vectors @ self.ellipse.axes.T / self.ellipse.radii

    def cut_at(self, points: np.ndarray) -> None:
        x, y = self.to_circle(points - self.ellipse.centre).T
        self.cuts.append((np.zeros(len(points), dtype=int), np.arctan2(y, x) % math.tau))


def curve_of(shape: Operand) -> Straight | Oval:
    outline = shape.outline()
    return Oval(shape) if outline is None else Straight(shape, outline)


def cut_each_other(a: Straight | Oval, b: Straight | Oval) -> None:
    """Cut both curves wherever they cross or touch."""
    match a, b:
        case Straight(), Straight():
            _cut_outlines(a, b)
        case Oval(), Oval():
            _cut_ovals(*sorted((a, b), key=lambda oval: oval.ellipse.radii.prod()))
        case (Straight() as outline, Oval() as oval) | (Oval() as oval, Straight() as outline):
            _cut_outline_and_oval(outline, oval)


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]


def _near_edges(a: Straight, b: Straight) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of pairs of edges whose bounding boxes overlap."""
    (a_low, a_high), (b_low, b_high) = (np.sort([c.start, c.end], axis=0) for c in (a, b))
    a_low, a_high = a_low - a.rounding - b.rounding, a_high + a.rounding + b.rounding
    for first in range(0, len(a_low), BLOCK):
        low, high = a_low[first : first + BLOCK, None], a_high[first : first + BLOCK, None]
        near = np.flatnonzero(((b_low <= high.max(axis=0)) & (low.min(axis=0) <= b_high)).all(1))
        i, j = np.nonzero(((b_low[near] <= high) & (low <= b_high[near])).all(axis=2))
        yield first + i, near[j]


def _cut_outlines(a: Straight, b: Straight) -> None:
    for i, j in _near_edges(a, b):
        offset, turn = b.start[j] - a.start[i], _cross(a.step[i], b.step[j])
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel edges make no cut
            s, t = _cross(offset, b.step[j]) / turn, _cross(offset, a.step[i]) / turn
        met = (abs(s - 0.5) <= 0.5 + SLACK) & (abs(t - 0.5) <= 0.5 + SLACK)
        a.cuts.append((i[met], s[met].clip(0, 1)))
        b.cuts.append((j[met], t[met].clip(0, 1)))


def _cut_outline_and_oval(outline: Straight, oval: Oval) -> None:
    start, step = oval.to_circle(outline.start - oval.ellipse.centre), oval.to_circle(outline.step)
    length = np.hypot(*step.T)
    nearest, depth = -(start * step).sum(axis=1) / length**2, 1 - abs(_cross(start, step)) / length
    touch = ((outline.rounding + oval.rounding) / oval.ellipse.half).max()
    edges = np.flatnonzero(depth > -touch)
    depth = np.where(depth > touch, depth, 0)  # a tangent makes one cut, not two by rounding
    half_chord = (np.sqrt(depth * (2 - depth)) / length)[edges]
    for places in (nearest[edges] - half_chord, nearest[edges] + half_chord):
        met = abs(places - 0.5) <= 0.5 + SLACK
        outline.cuts.append((edges[met], places[met].clip(0, 1)))
        oval.cut_at(outline.at(*outline.cuts[-1])[0])


def _cut_ovals(small: Oval, large: Oval) -> None:
    """Where `large` is the unit circle, `small` is c + w z + conj(w z) with z = exp(i angle)."""
    c = large.to_circle(small.ellipse.centre - large.ellipse.centre)
    u, v = large.to_circle(small.ellipse.arms)
    w = (u - 1j * v) / 2
    lower = np.array([w @ w, 2 * c @ w])
    quartic = np.r_[lower, c @ c + (u @ u + v @ v) / 2 - 1, lower[::-1].conj()]
    quartic[abs(quartic) < 1e-15 * abs(quartic).max()] = 0
    roots = np.roots(quartic)
    roots = roots[abs(abs(roots) - 1) < 1e-3]
    # Rounding splits a tangent's double root, and the mean of the two is accurate again.
    merged = np.array([roots[abs(roots - root) < 1e-6].mean() for root in roots])
    points = small.ellipse.at(np.angle(merged))[0]
    small.cut_at(points)
    large.cut_at(points)


# The exact survey of a plane shape: cut the boundaries where they meet, and test each piece.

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
