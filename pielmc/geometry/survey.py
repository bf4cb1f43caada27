"""What is left of the operands after set operations, found by points where no rule is exact."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from pielmc.geometry.recipe import ROUNDING
from pielmc.harness.shapes.combined import CombinedShape

# What is left of the operands after set operations.


class Operand(Protocol):
    """What a survey needs of a simple shape."""

    @property
    def dimension(self) -> int: ...

    @property
    def bounds(self) -> np.ndarray: ...

    @property
    def parts(self) -> tuple[str, ...]: ...

    @property
    def edge_names(self) -> list[str]: ...

    def outline(self) -> np.ndarray | None: ...

    def runtime(self) -> Any: ...

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Survey:
    parts: frozenset[str]  # none if the shape is empty
    bounds: np.ndarray
    corners: np.ndarray

    @classmethod
    def empty(cls, dimension: int) -> "Survey":
        return cls(frozenset(), np.zeros((dimension, 2)), np.empty((0, dimension)))


# The survey of a shape on a line or in three or more dimensions, from points of its boundary.

POINTS = 500  # on a face as large as the window
LEADERS = 24  # the outermost points, around which the next window closes
ROUNDS = 40
TIGHT = 1e-7  # of the width: where the search for a curved extreme stops
SPARE = 100  # times that is added, since a climb along a ridge can stop short


def survey_by_sampling(
    whole: CombinedShape, primitives: Sequence[Operand], outer: np.ndarray
) -> Survey:
    """`outer` holds the shape. Each primitive is sampled at its own scale, however small."""
    sampler = _Sampler(whole, outer, np.array([shape.bounds for shape in primitives]))
    found: dict[str, list[np.ndarray]] = {}
    for shape in primitives:
        for part in shape.parts:
            for window in sampler.windows(shape.bounds):
                # A hole's face belongs to a window only if that reaches past it.
                wider = window + np.outer(4 * sampler.rounding, [-1, 1])
                if (samples := sampler.sample([part], wider)).size:
                    found.setdefault(part, []).append(samples)
                    break
    if not found:
        return Survey.empty(len(outer))
    samples = np.concatenate([block for blocks in found.values() for block in blocks], axis=1)
    bounds = [
        [sampler.extreme(list(found), samples, axis, side) for side in (0, 1)]
        for axis in range(len(outer))
    ]
    return Survey(frozenset(found), np.array(bounds), np.empty((0, len(outer))))


class _Sampler:
    """Samples are indexed [0 for points or 1 for normals, sample, axis]."""

    def __init__(self, whole: CombinedShape, outer: np.ndarray, boxes: np.ndarray) -> None:
        self.whole, self.outer, self.boxes = whole, outer, boxes
        self.rounding = ROUNDING * whole.reach
        self.random = np.random.default_rng(0)

    def sample(self, parts: Iterable[str], window: np.ndarray) -> np.ndarray:
        size = len(window)
        window = np.clip(window, self.outer[:, :1], self.outer[:, 1:])
        widths = np.diff(window)[:, 0]
        if (widths <= self.rounding).any():
            return np.empty((2, 0, size))
        density = POINTS ** (1 / max(size - 1, 1)) / widths
        # This near a point of tangency, two surfaces are within rounding of each other.
        spread = partial(self.spread, min(30 * np.sqrt(self.rounding / widths).max(), 0.5))
        found = [self.whole.boundary(part, window, density, spread) for part in parts]
        return np.concatenate(found, axis=1)

    def spread(self, nearest: float, count: int, size: int) -> np.ndarray:
        """Random points, with some very near the edges, where a thin remnant would be."""
        unit = self.random.random((count, size))
        near = nearest ** self.random.random(unit[::4].shape) / 2
        unit[::4] = np.where(unit[::4] < 0.5, near, 1 - near)
        return unit

    def windows(self, box: np.ndarray) -> Iterator[np.ndarray]:
        """A primitive's box, then its overlaps with the others, then its slabs between theirs."""
        yield box
        overlaps = self.boxes.clip(box[:, :1], box[:, 1:])
        overlaps = overlaps[(np.diff(overlaps) > 0).all(axis=(1, 2))]
        yield from overlaps
        for axis in range(len(box)):
            for span in pairwise(np.unique(overlaps[:, axis])):
                yield _with_range(box, axis, span)

    def extreme(self, parts: list[str], samples: np.ndarray, axis: int, side: int) -> float:
        """The least or greatest coordinate: climb, then look beyond for anything missed."""
        limit, sign = self.outer[axis, side], 2 * side - 1
        for box in self.boxes[self.boxes[:, axis, side] == limit]:
            # The middle of a primitive's face, which is a ball's pole, usually survives.
            middle = _with_range(box, axis, (limit, limit)).mean(axis=1, keepdims=True)
            if self.sample(parts, middle + np.diff(box) * [-1e-9, 1e-9]).size:
                return limit
        for _ in range(ROUNDS):
            best = self.climb(parts, samples, axis, sign)
            samples = self.sample(parts, _with_range(self.outer, axis, sorted((best, limit))))
            samples = samples[:, sign * (samples[0, :, axis] - best) > self.rounding[axis]]
            if not samples.size:
                return best
        return limit

    def climb(self, parts: list[str], samples: np.ndarray, axis: int, sign: int) -> float:
        """Close a window on the outermost samples. If that fails, the outer box stands."""
        marks = np.sort(sign * self.boxes[:, axis], axis=None)
        limit = (sign * self.outer[axis]).max()
        tight = max(TIGHT * np.ptp(samples[0, :, axis]), 10 * self.rounding[axis])
        for _ in range(ROUNDS):
            samples = samples[:, np.argsort(-sign * samples[0, :, axis])[:LEADERS]]
            points, normals = samples
            best, doubt = sign * points[0, axis], np.ptp(points[:, axis])
            if np.count_nonzero(normals[0]) == 1 and sign * normals[0, axis] > 0:
                return points[0, axis]  # a flat face
            if doubt < tight and len(points) == LEADERS:
                break
            margin = np.ptp(points, axis=0) * 0.75 + 4 * self.rounding
            margin += (len(points) < LEADERS) * np.diff(self.outer)[:, 0] / 100
            window = np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin])
            samples = np.concatenate([samples, self.sample(parts, window)], axis=1)
        else:
            return sign * limit
        # A primitive's own extreme is exact, if the climb ended at one.
        reachable = marks[(marks >= best - self.rounding[axis]) & (marks <= best + SPARE * tight)]
        return sign * min(reachable[0] if len(reachable) else best + SPARE * tight, limit)


def _with_range(box: np.ndarray, axis: int, span: Sequence[float]) -> np.ndarray:
    window = box.copy()
    window[axis] = span
    return window
