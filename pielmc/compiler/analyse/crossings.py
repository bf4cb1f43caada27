"""Finds out, on numbers, where a level changes sign within the domain."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, Float, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function
from pielmc.language.trees import symbols_of

_GRID = 4099
_BRANCHES = 16
_MOST_INTERVALS = 20_000
_HALVINGS = 60
_ZOOMS = 24
_ON_SURFACE = 1e-9

Level = Callable[[np.ndarray], np.ndarray]


@dataclass
class Surface:
    """The place where one or more of the user's levels change sign."""

    level: Expr
    axes: tuple[int, ...]  # the coordinates that the level depends on
    points: np.ndarray  # some of its points
    members: set[Expr] = field(default_factory=set)
    root: Expr | None = None  # the coordinate's value, if there is only one axis


def roots(level: Expr, coordinate: Symbol, axis: int, region: Region) -> list[Expr]:
    """The values strictly within the coordinate's range at which the level changes sign."""
    (low, high), margin = region.box[axis], region.rounding[axis]
    is_plain = level.is_polynomial(coordinate) and not level.has(S.Infinity, S.NegativeInfinity)
    slope = differentiate(level, {coordinate: S.One}) if is_plain else S.Zero
    if slope.is_number and slope != 0:
        found = [-level.xreplace({coordinate: S.Zero}) / slope]
    else:
        printed = to_function(level, [coordinate])
        grid = np.linspace(low + margin, high - margin, _GRID)[:, None]
        function = lambda points: printed(points[:, 0])  # noqa: E731
        extremes = _extremes(function, grid, lambda p: (low < p[:, 0]) & (p[:, 0] < high))
        doubtful = _near_zeros(level, coordinate, low + margin, high - margin, margin)
        grid = np.unique(np.vstack([grid, extremes, doubtful[:, None]]), axis=0)
        grid = grid[abs(function(grid)) > 0]
        changes = np.flatnonzero(np.diff(np.sign(function(grid))))
        found = list(map(Float, _bisect(function, grid[changes], grid[changes + 1])[:, 0]))
    return [root for root in found if low + 2 * margin < float(root) < high - 2 * margin]


def _near_zeros(
    level: Expr, coordinate: Symbol, low: float, high: float, finest: float
) -> np.ndarray:
    """The ends of ever shorter intervals in which the level may be zero, so that none is passed."""
    starts = np.array([low])
    width = high - low
    found = [starts]
    while width > finest and 0 < len(starts) <= _MOST_INTERVALS:
        width /= _BRANCHES
        starts = (starts[:, None] + width * np.arange(_BRANCHES)).ravel()
        starts = starts[enclosure(level, {coordinate: Range(starts, starts + width)}).holds(0)]
        found += [starts, starts + width]
    return np.concatenate(found)


def add_surfaces(
    surfaces: list[Surface], level: Expr, coordinates: tuple[Symbol, ...], region: Region
) -> bool:
    """Records where a level of the space coordinates crosses the domain, and says if it does."""
    axes = tuple(axis for axis, c in enumerate(coordinates) if c in symbols_of(level))
    if len(axes) == 1:
        found = _planes(level, coordinates[axes[0]], axes[0], region)
    else:
        found = _curved(level, axes, coordinates, region)
    for new in found:
        twin = next((old for old in surfaces if _coincide(old, new, coordinates, region)), None)
        if twin is None:
            surfaces.append(twin := new)
        twin.members.add(level)
    return bool(found)


def _planes(level: Expr, coordinate: Symbol, axis: int, region: Region) -> list[Surface]:
    planes = []
    for root in roots(level, coordinate, axis, region):
        points = region.through({axis: float(root)})
        if len(points := points[region.holds(points)]):
            planes.append(Surface(coordinate - root, (axis,), points, root=root))
    return planes


def _curved(
    level: Expr, axes: tuple[int, ...], coordinates: tuple[Symbol, ...], region: Region
) -> list[Surface]:
    function = _on_points(level, coordinates)
    points = np.vstack([region.interior, region.boundary(region.parts)[0]])
    noise = 1e-12 * np.nanmax(abs(function(region.interior)), initial=0)
    if not ((values := function(points)) > noise).any() or not (values < -noise).any():
        points = np.vstack([points, _extremes(function, points, region.holds)])
        values = function(points)
    above, below = points[values > noise], points[values < -noise]
    if not len(above) or not len(below):
        return []
    shape = (64, points.shape[1])
    crossings = _bisect(function, np.resize(above, shape), np.resize(below, shape))
    inside = region.holds(crossings)
    return [Surface(level, axes, crossings[inside] if inside.any() else crossings)]


def _coincide(a: Surface, b: Surface, coordinates: tuple[Symbol, ...], region: Region) -> bool:
    if a.axes != b.axes:
        return False
    if a.root is not None and b.root is not None:
        return abs(float(a.root) - float(b.root)) <= region.rounding[a.axes[0]]
    for first, second in ((a, b), (b, a)):
        function = _on_points(first.level, coordinates)
        size = np.nanmax(abs(function(region.interior)), initial=0)
        if not (abs(function(second.points)) <= _ON_SURFACE * size).all():
            return False
    return True


def _on_points(level: Expr, coordinates: tuple[Symbol, ...]) -> Level:
    printed = to_function(level, coordinates)
    return lambda points: printed(*points.T)


def _extremes(function: Level, points: np.ndarray, allowed: Level) -> np.ndarray:
    """Points near the least and the greatest value: a small inclusion escapes plain sampling."""
    random, found = np.random.default_rng(0), []
    for direction in (1, -1):
        cloud, radius = points, np.ptp(points, axis=0) / 4
        for _ in range(_ZOOMS):
            best = cloud[np.nan_to_num(direction * function(cloud), nan=np.inf).argmin()]
            cloud = best + radius * random.uniform(-1, 1, (64, len(best)))
            cloud, radius = np.vstack([best, cloud[allowed(cloud)]]), radius * 0.55
        found.append(best)
    return np.array(found)


def _bisect(function: Level, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    side = np.sign(function(first))
    for _ in range(_HALVINGS if len(first) else 0):
        middle = (first + second) / 2
        same = (np.sign(function(middle)) == side)[:, None]
        first, second = np.where(same, middle, first), np.where(same, second, middle)
    return second
