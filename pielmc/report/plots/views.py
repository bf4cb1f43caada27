"""Lines and planes through a problem's coordinates, and which of them to show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.path import Path

from pielmc.harness.arrays import Array
from pielmc.report.plots.outline import outline_of
from pielmc.solution.record import Extent

TIMES = 3
# Where along the hidden axes a slice is tried, in order of preference.
_DEPTHS = (0.5, 0.25, 0.75, 0.4, 0.125)


@dataclass(frozen=True, eq=False)
class View:
    extent: Extent
    names: Sequence[str]  # of all the coordinates
    axes: tuple[int, ...]  # the one or two that are drawn
    anchor: Array  # a point, which gives the others their values
    pinned: tuple[int, ...] = ()  # those of the others that matter to what is drawn

    @property
    def box(self) -> Array:
        return self.extent.box[list(self.axes)]

    @property
    def labels(self) -> list[str]:
        return [self.names[axis] for axis in self.axes]

    @property
    def caption(self) -> str:
        places = [f"{self.names[axis]} = {self.anchor[axis]:.4g}" for axis in self.pinned]
        return f" at {', '.join(places)}" * bool(places)

    def coordinates(self, ticks: Sequence[Array]) -> list[Array]:
        """An array for each coordinate. Together they broadcast to the grid of `ticks`."""
        drawn = dict(zip(self.axes, np.ix_(*ticks), strict=True))
        return [drawn.get(axis, value) for axis, value in enumerate(self.anchor)]

    def points(self, ticks: Sequence[Array]) -> Array:
        return np.stack(np.broadcast_arrays(*self.coordinates(ticks)), axis=-1)

    def centres(self, count: int) -> list[Array]:
        return [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in self.box]

    def holds(self, places: Array) -> Array:
        """Which rows of the drawn coordinates are in the domain, or in its shadow."""
        points = np.tile(self.anchor, (len(places), 1))
        points[:, self.axes] = places
        unused = set(range(self.extent.dimension)) - {*self.axes, *self.pinned}
        if unused:
            return self.extent.completed(points, sorted(unused))[1]
        # A view may lie in a face of the box, which is not strictly inside.
        low, high = self.extent.box.T + [[4], [-4]] * self.extent.rounding
        return self.extent.holds(points.clip(low, high))

    def inside(self, ticks: Sequence[Array]) -> Array:
        places = self.points(ticks)[..., self.axes]
        return self.holds(places.reshape(-1, len(ticks))).reshape(places.shape[:-1])

    @cached_property
    def outline(self) -> Path:
        return outline_of(self.holds, self.box)

    def moved(self, axis: int, value: float) -> "View":
        return replace(
            self, anchor=np.where(np.arange(len(self.anchor)) == axis, value, self.anchor)
        )


def views_of(
    extent: Extent,
    names: Sequence[str],
    own: Sequence[int],
    at: Mapping[int, float],
    interest: Callable[[View], float] | None = None,
) -> list[View]:
    """Views of a function of the axes `own`, of which those in `at` have been given values.

    Three or more axes are sliced: a plane at several times, or else several planes.
    """
    free, time = [axis for axis in own if axis not in at], extent.dimension
    views = []
    for plane in _planes(free, time):
        hidden = tuple(axis for axis in own if axis not in plane)
        movable = [axis for axis in hidden if axis < time and axis not in at]
        middle = np.append(extent.box[:time].mean(axis=1), extent.box[time:, 1])
        middle[list(at)] = list(at.values())
        view = View(extent, names, plane, middle, hidden)
        views.append(_telling(view, movable, interest or _area) if movable else view)
    if len(free) == 3 and time in free:
        start, end = extent.box[time]
        return [views[0].moved(time, t) for t in np.linspace(start, end, TIMES)]
    return views


def _planes(free: Sequence[int], time: int) -> list[tuple[int, ...]]:
    if len(free) <= 2:
        return [tuple(free)]
    space = [axis for axis in free if axis != time]
    if len(space) <= 3:
        return [(a, b) for a in space for b in space if a < b]
    return list(dict.fromkeys([(space[0], space[1]), (space[2], space[3]), (space[-2], space[-1])]))


def _area(view: View) -> float:
    return float(view.inside(view.centres(24)).mean())


def _telling(view: View, movable: list[int], interest: Callable[[View], float]) -> View:
    """The slice through the middle, unless that misses the domain or lies where nothing varies."""
    extent, candidates = view.extent, []
    depths = [extent.box[:, 0] + depth * extent.extent for depth in _DEPTHS]
    for place in (*depths, *extent.interior[:2]):
        anchor = view.anchor.copy()
        anchor[movable] = place[movable]
        candidates.append(replace(view, anchor=anchor))
    scores = np.nan_to_num([interest(candidate) for candidate in candidates])
    return candidates[int(np.argmax(scores >= 0.3 * scores.max()))]
