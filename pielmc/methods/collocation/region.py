"""The region of a problem as numbers: what is inside it, and how it may be cut."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sympy import Expr, Symbol

from pielmc.compiler.analyse.steep_places import SteepPlace, sharp_parts, steep_places
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function
from pielmc.compiler.terms import is_local
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import (
    LEAST_OVERSAMPLING,
    Cell,
    boundary_points,
    even_points,
    evenly,
)
from pielmc.harness.shapes.combined import Everywhere, Lasting
from pielmc.harness.subdomains.interfaces import crossings, sides_by

SURVEY_RESOLUTION = 400
ZOOM_RESOLUTION = 60  # of each box in which the level may be zero
# Of the coordinates' size: any nearer, and the boundary is lost in rounding. The signs are compared
# in a box of the second size.
FINEST = 1e-13
SIGN_PROBE = 1e-10
SAME_POINT = 1e-9  # of the domain's size
MOST_SWITCHES = 40


def with_switch_points(analysis: Analysis, corners: Array) -> Array:
    """The corners, and then the switches that are not at one."""
    assert analysis.domain is not None
    shape = analysis.domain
    size = np.ptp(shape.bounds, axis=1).max()
    resolution = np.full(2, SURVEY_RESOLUTION)
    cell = Cell(shape.runtime(), shape.bounds, resolution, np.random.default_rng(0), evenly)

    found = list(corners)
    for condition in analysis.of_kind("boundary"):
        for _, level in switches(condition.residual):
            known = level.xreplace(analysis.parameters)
            if not known.free_symbols or not known.free_symbols <= set(analysis.space):
                continue

            for point in _zeros(cell, condition.parts, known, analysis.space):
                if all(np.hypot(*(point - other)) > SAME_POINT * size for other in found):
                    found.append(point)
    return np.reshape(found, (-1, 2))


def _zeros(
    cell: Cell, parts: tuple[str, ...], level: Expr, space: tuple[Symbol, ...]
) -> list[Array]:
    """Where the level changes sign. Ever smaller boxes close in on each place where it may."""
    reach = np.abs(cell.box).max()
    found: list[Array] = []
    waiting = [cell]
    while waiting and len(waiting) + len(found) <= MOST_SWITCHES:
        coarse = waiting.pop()
        width = np.ptp(coarse.box, axis=1).max()
        for box in _doubtful_boxes(coarse, parts, level, space):
            if np.ptp(box, axis=1).max() < FINEST * reach:
                found.append(box.mean(axis=1))
            elif np.ptp(box, axis=1).max() < width / 2:  # or it is zero all along a side
                waiting.append(cell._replace(box=box, resolution=np.full(2, ZOOM_RESOLUTION)))

    function = to_function(level, space)

    def changes_sign(point: Array) -> bool:
        box = point[:, None] + SIGN_PROBE * reach * np.array([-1, 1])
        around = boundary_points(
            cell._replace(box=box, resolution=np.full(2, ZOOM_RESOLUTION)), *parts
        )
        return len(np.unique(function(*around.T) > 0)) == 2

    return list(filter(changes_sign, found))


def _doubtful_boxes(
    cell: Cell, parts: tuple[str, ...], level: Expr, space: tuple[Symbol, ...]
) -> list[Array]:
    """Squares around the runs of boundary points near which the level may be zero."""
    points = boundary_points(cell, *parts)
    step = np.ptp(cell.box, axis=1).max() / cell.resolution[0]
    ranges = {
        x: Range(along - step, along + step) for x, along in zip(space, points.T, strict=True)
    }
    points = points[enclosure(level, ranges).holds(0)]
    if not len(points):
        return []

    tree = KDTree(points)
    count, runs = connected_components(tree.sparse_distance_matrix(tree, 2 * step), directed=False)
    boxes = []
    for own in (points[runs == run] for run in range(count)):
        middle = (own.min(axis=0) + own.max(axis=0)) / 2
        half = np.ptp(own, axis=0).max() / 2 + step
        boxes.append(middle[:, None] + [-half, half])
    return boxes


SLACK = 1e-9  # of a box's width, so that rounding does not drop a point on its face
SAMPLES = 200  # at which coefficients are frozen and data are sized
FILL_SAMPLES = 600  # give the domain's share of its box to a few percent
MOST_CUT_AXES = 3  # beyond, the faces between patches cost more than the cuts save
NARROW_SHARE = 0.02
SMALL_SHARE = 1 / 8  # of the domain's width: only grading makes a patch so small

# A box is trimmed in this many steps, and keeps an end that is within a few of them. It is trimmed
# again while what is left spans fewer than the last, since the samples were then too sparse.
TRIM_STEPS = 16
KEPT_STEPS = 2
SPARSE_STEPS = 6
MOST_TRIMS = 3
TRIM_SAMPLES = 200  # for each axis


def holds(box: Array, points: Array) -> Array:
    """Which points are in the box or on it."""
    slack = SLACK * np.ptp(box, axis=1)
    return np.all((box[:, 0] - slack <= points) & (points <= box[:, 1] + slack), axis=-1)


class SampledRegion:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.box = analysis.box
        self.space = len(analysis.space)  # how many of the axes

        self.domain: Any = Everywhere()
        if analysis.domain is not None:
            shape = analysis.domain.runtime()
            self.domain = Lasting(shape) if analysis.time else shape
        self.levels = [self.function(interface.level) for interface in analysis.interfaces]
        self.fences: list[list[float]] = [[] for _ in self.box]
        self.spots: list[tuple[Array, Array]] = []  # narrow along each axis of space: point, reach
        self._steep: dict[Expr, list[SteepPlace]] = {}

    def function(self, expression: Any, more: Sequence[Symbol] = ()) -> Callable[..., Any]:
        """An expression, or a list of them, as a function of the coordinates and `more`."""
        values = {
            **self.analysis.parameters,
            **{constant.symbol: constant.guess for constant in self.analysis.constants},
        }
        values = {symbol: value for symbol, value in values.items() if symbol not in more}
        printed = to_function(expression, [*self.analysis.coordinates, *more, *values])
        return lambda *arguments: printed(*arguments, *values.values())

    def steep_places(self, formula: Expr) -> list[SteepPlace]:
        """Of every function in it that holds no unknown."""
        coordinates = self.analysis.coordinates
        values = {
            **self.analysis.parameters,
            **{c.symbol: c.guess for c in self.analysis.constants},
        }

        places = []
        for part in sharp_parts(formula, coordinates, values):
            if part not in self._steep:
                self._steep[part] = steep_places(part, coordinates, self.box)
            places += self._steep[part]
        return places

    def side_of(self, points: Array) -> Array:
        return sides_by(self.levels, *points.T)

    def inside(self, points: Array, side: int | None = None) -> Array:
        held = self.domain.contains(points)
        return held if side is None else held & (self.side_of(points) == side)

    def cell(self, box: Array, count: int, pattern: Callable[..., Array] = evenly) -> Cell:
        """A cell that gives about `count` interior points, the same ones every time."""
        resolution = np.full(len(box), (count / LEAST_OVERSAMPLING) ** (1 / len(box)))
        return Cell(self.domain, box, resolution, np.random.default_rng(0), pattern)

    def points(self, count: int) -> Array:
        return even_points(self.cell(self.box, count), count)

    @cached_property
    def samples(self) -> Array:
        return self.points(SAMPLES)

    @cached_property
    def fill(self) -> float:
        """The share of its box that the domain takes."""
        if self.analysis.fills_box:
            return 1.0
        unit = evenly(np.random.default_rng(0), FILL_SAMPLES, len(self.box))
        return float(self.inside(self.box[:, 0] + unit * np.ptp(self.box, axis=1)).mean())

    @cached_property
    def free_axes(self) -> tuple[int, ...]:
        """The axes that may be cut: those along which no term reaches to another point."""
        analysis = self.analysis
        if not analysis.shares_features:
            return ()
        far = [jet for jet in analysis.jets.values() if not is_local(analysis, jet)]
        free = [a for a, own in enumerate(analysis.coordinates) if all(j.at[a] == own for j in far)]
        return tuple(free)

    @property
    def can_cut(self) -> bool:
        return bool(self.free_axes) and len(self.box) <= MOST_CUT_AXES

    @cached_property
    def can_march(self) -> bool:
        """Whether the solution up to any time is decided by what comes before it."""
        analysis = self.analysis
        if analysis.span is None or self.space not in self.free_axes or analysis.constants:
            return False
        if analysis.time in analysis.periodic or analysis.of_kind("data"):
            return False

        times = [dict(c.pinned).get(analysis.time) for c in analysis.of_kind("constraint")]
        at_start = len(analysis.of_kind("initial")) + times.count(analysis.span[0])
        needed = sum(field.orders[-1] for field in analysis.fields)
        return set(times) <= {None, analysis.span[0]} and at_start >= needed

    def fence(self, point: Array, reach: Array) -> None:
        """End patches and slabs on either side of a narrow peak, so that none steps over it.

        A spot in the plane or in a solid gets rings of patches instead.
        """
        if self.space > 1 and np.isfinite(reach[: self.space]).all():
            if not any(np.all(np.abs(point - at) < own / 2) for at, own in self.spots):
                self.spots.append((point, reach))
            reach = np.append(np.full(self.space, np.inf), reach[self.space :])

        for known, (low, high), at, half in zip(self.fences, self.box, point, reach, strict=True):
            ends = [end for end in (float(at - half), float(at + half)) if low < end < high]
            known += [end for end in ends if all(abs(end - other) > half / 2 for other in known)]

    @property
    def has_narrow_data(self) -> bool:
        """Whether some data lie between two kinks that are too near for one set of points."""
        for axis, length in enumerate(np.ptp(self.box, axis=1)):
            places = np.unique([*self.box[axis], *self.kinks(axis)])
            if np.diff(places).min() < NARROW_SHARE * length:
                return True
        return bool(self.spots)

    def kinks(self, axis: int) -> list[float]:
        """Where along an axis the data are not smooth, or nearly not."""
        coordinate = self.analysis.coordinates[axis]
        breaks = [at for symbol, at in self.analysis.breaks if symbol == coordinate]
        return self.analysis.planes(axis) + self.fences[axis] + breaks

    @cached_property
    def corners(self) -> Array:
        domain = self.analysis.domain
        return np.empty((0, self.space)) if domain is None else domain.vertices()

    @cached_property
    def singular_points(self) -> Array:
        """Of a plane domain: its corners, and where a formula switches on its boundary."""
        return with_switch_points(self.analysis, self.corners)

    def corners_in(self, box: Array) -> Array:
        return self.corners[holds(box[: self.space], self.corners)]

    def is_small(self, box: Array) -> bool:
        """Whether the box is a small part of the domain along every axis of space."""
        shares = np.ptp(box, axis=1) / np.ptp(self.box, axis=1)
        return bool((shares[: self.space] < SMALL_SHARE).all())

    def trimmed(self, box: Array, side: int) -> Array | None:
        """The box shrunk around its share of the region; None if it has none."""
        for _ in range(MOST_TRIMS):
            widths = np.ptp(box, axis=1)
            points = self._outline(box, side)
            if not len(points) or (np.ptp(points, axis=0) <= SLACK * widths).any():
                return None

            steps = TRIM_STEPS * (points - box[:, 0]) / widths
            low = np.floor(steps.min(axis=0) - 0.5)
            high = np.ceil(steps.max(axis=0) + 0.5)
            is_kept = np.column_stack([low <= KEPT_STEPS, high >= TRIM_STEPS - KEPT_STEPS])
            is_kept[self.space :] = True

            trimmed = box[:, :1] + np.column_stack([low, high]) / TRIM_STEPS * widths[:, None]
            box = np.where(is_kept, box, trimmed)
            if (high - low).min() > SPARSE_STEPS:
                break
        return box

    def _outline(self, box: Array, side: int) -> Array:
        """Points of the region in the box, and of its edge, which is all that a sliver shows."""
        cell = self.cell(box, 2 * TRIM_SAMPLES * len(box))
        unit = evenly(cell.rng, TRIM_SAMPLES * len(box), len(box))
        points = box[:, 0] + unit * np.ptp(box, axis=1)
        found = [points[self.inside(points, side)]]
        if len(found[0]) < len(points) and self.analysis.domain is not None:
            found.append(boundary_points(cell, *self.analysis.domain.parts))
            found += [points for level in self.levels for points in crossings(cell, level)]
        for point, reach in self.spots if self.levels else ():  # a material may lie all within one
            near = point + (2 * unit - 1) * np.where(np.isfinite(reach), reach, 0)
            near[:, self.space :] = points[:, self.space :]
            found.append(near[holds(box, near) & self.inside(near)])
        points = np.vstack(found)
        return points[self.side_of(points) == side]

    def test_for(self, side: int | None) -> Callable[[Array], Array]:
        """`inside`, for the material on one side of the interfaces."""
        return partial(self.inside, side=side if self.levels else None)
