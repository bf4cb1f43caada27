"""Points and values of a restated problem, from the stated coordinates and back."""

from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from pielmc.compiler.activations import Orders
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.printing import to_function
from pielmc.geometry import Shape
from pielmc.harness.arrays import Array
from pielmc.solution.extent import Extent
from pielmc.solution.network import Network
from pielmc.solution.solution import Solution

WINDOW_POINTS = 200_000  # of the grid whose image gives the window, to a small part of a pixel


class FramePoints:
    """Points are rows, as everywhere."""

    def __init__(self, frame: Frame, mapped: Solution) -> None:
        self.frame = frame
        self.mapped = mapped
        self.fronts = [front_symbol(name) for name in frame.fronts]
        self._places = to_function(frame.places, [*frame.mapped, *self.fronts])
        self._inverse = to_function(frame.inverse, [*frame.stated, *self.fronts])
        self._time = to_function(frame.inverse[-1], frame.stated[-1:]) if self.fronts else None

    def to_stated(self, points: Array) -> Array:
        return np.column_stack(self._places(*points.T, *self.fronts_at(points[:, -1])))

    def to_mapped(self, points: Array) -> Array:
        fronts = self.fronts_at(self._time(points[:, -1])) if self._time else []
        return np.column_stack(self._inverse(*points.T, *fronts))

    def fronts_at(self, times: Array) -> list[Array]:
        """Their stated values, at mapped times."""
        distinct, back = np.unique(times, return_inverse=True)
        found = []
        for name, place in self.frame.fronts.items():
            points = np.column_stack([np.full(len(distinct), place), distinct])
            found.append(self._stated_values(name, points, [])[0, back])
        return found

    def values(self, points: Array) -> Array:
        """Of the stated unknowns, at stated points: (field, mode, point)."""
        mapped = self.to_mapped(points)
        fronts = self.fronts_at(mapped[:, -1])
        rows = []
        for name, fields in self.mapped.fields.items():
            values = self._stated_values(name, mapped, fronts)
            rows += [values.real, values.imag][: len(fields)]
        return np.array(rows)

    def window(self) -> Array:
        """The box, in the stated coordinates, of what pictures show."""
        shown = np.array(self.frame.shown)
        count = round(WINDOW_POINTS ** (1 / max(len(shown), 2))) // 4 * 4 + 1  # with every quadrant
        grid = np.meshgrid(*np.linspace(shown[:, 0], shown[:, 1], count).T)
        points = self.to_stated(np.column_stack([axis.ravel() for axis in grid]))
        return np.column_stack([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])

    def _stated_values(self, name: str, points: Array, fronts: list[Array]) -> Array:
        network = self.mapped.network
        rows = [network.fields.index(field) for field in self.mapped.fields[name]]
        lacked = [axis for axis in range(points.shape[1]) if axis not in self.frame.axes_of(name)]
        points = points.copy()
        points[:, lacked] = self.mapped.extent.box[lacked].mean(axis=1)

        inside = self.mapped.extent.in_box(points).all(axis=1)
        parts = np.full((len(rows), network.modes, len(points)), np.nan)
        if inside.any():
            parts[..., inside] = network.values(points[inside].clip(*self.mapped.extent.box.T))[
                rows
            ]
        solved = parts[0] if len(rows) == 1 else parts[0] + 1j * parts[1]

        formula = self.frame.stated_value(name, _SOLVED)
        function = to_function(formula, [*self.frame.mapped, _SOLVED, *self.fronts[: len(fronts)]])
        return function(*points.T, solved, *fronts)


_SOLVED = Symbol("solved value")


@dataclass(frozen=True, eq=False)
class RestatedNetwork(Network):
    """As one patch, for pictures. It has no derivatives: `Solution.evaluate` takes those."""

    points: FramePoints

    @property
    def modes(self) -> int:
        return self.points.mapped.network.modes

    @property
    def neurons(self) -> Array:
        return np.array([self.points.mapped.network.neurons.sum()])

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        if any(orders):
            raise NotImplementedError("use Solution.evaluate for a derivative of this solution")
        return self.points.values(points)


class RestatedExtent(Extent):
    """Its `box` is the window. It covers all of the stated domain, also beyond that."""

    def __init__(self, window: Shape | None, points: FramePoints) -> None:
        super().__init__(window, points.frame.span)
        self.points = points

    def covers(self, points: Array) -> Array:
        mapped = self.points.to_mapped(points)
        covered = np.isfinite(mapped).all(axis=1)
        covered[covered] = self.points.mapped.extent.covers(mapped[covered])
        return covered

    def holds(self, points: Array) -> Array:
        """A point that comes without its time is in the window at any."""
        if points.shape[1] < len(self.box):
            return super().holds(points)
        return super().holds(points) & self.covers(points)
