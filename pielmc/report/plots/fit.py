"""An inverse problem: the measurements, the fit, and what was found, with its uncertainty."""

from collections.abc import Sequence
from math import floor, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.planes import colours_for, image_panel, plane_panel
from pielmc.report.plots.quantities import axes_of, grids_for
from pielmc.report.plots.sheet import Panel, in_rows, literal
from pielmc.report.plots.tuning import size_map
from pielmc.report.plots.views import View
from pielmc.solution import Solution
from pielmc.solution.record import SAMPLES, SPREAD

# The constants and fields that were found from data, with their 95% intervals.

INTERVAL = 1.96  # standard errors on either side, which hold the truth 95 times in 100
MOST_DIGITS = 12


def constants_panels(solution: Solution) -> list[Panel]:
    """Each bar is a share of its own constant, since their units differ."""
    values = {name: value for name, value in solution.found.items() if value is not None}
    errors = solution.standard_errors
    if not values:
        return []

    def draw(axes: Axes) -> None:
        widest = 0.0
        for row, (name, value) in enumerate(values.items()):
            half_width = INTERVAL * (errors.get(name) or np.nan)
            percent = 100 * half_width / (abs(value) or np.nan)
            widest = np.fmax(widest, percent)
            axes.errorbar(0, row, xerr=percent, fmt="o", capsize=4, color="C0")
            text = literal(f"{name} = {_with_interval(value, half_width)}")
            axes.annotate(text, (0, row), (0, 7), textcoords="offset points", ha="center")

        reach = 1.3 * widest or 1
        axes.set(xlim=(-reach, reach), ylim=(len(values) - 0.5, -0.8), yticks=[])
        frame(axes, "the constants, with 95% intervals", "per cent of the value", "")

    return [Panel(draw, height=0.7 + 0.45 * len(values))]


def _with_interval(value: float, half_width: float) -> str:
    """To the digit at which the interval has its second."""
    if not (0 < half_width < np.inf):
        return f"{value:.7g} (no standard error)"
    digits = floor(log10(abs(value) or half_width)) - floor(log10(half_width)) + 2
    return f"{value:.{np.clip(digits, 1, MOST_DIGITS)}g} ± {half_width:.2g}"


def field_panels(solution: Solution, field: str, spreads: Array) -> list[Panel]:
    """A curve in its band, or else maps. A row of `spreads` is a point and its standard error."""
    unknown = next(name for name, parts in solution.fields.items() if field in parts)
    grids = grids_for(solution, axes_of(solution, unknown), {}, [0])
    values = [grid.values[solution.network.fields.index(field), 0] for grid in grids]
    if values[0].ndim == 1:
        view = grids[0].view
        places, errors = spreads[np.argsort(spreads[:, view.axes[0]])][:, [view.axes[0], -1]].T
        band = INTERVAL * np.interp(grids[0].ticks[0], places, errors)
        return [_band_panel(field, view.labels[0], grids[0].ticks[0], values[0], band)]

    panels = []
    for grid, own in zip(grids, values, strict=True):
        view, title = grid.view, field + grid.view.caption
        panels.append(
            image_panel(view, f"recovered {title}", own, grid.inside, colours_for(values))
        )
        panels.append(size_map(view, f"standard error of {title}", spreads))
    return panels


def _band_panel(field: str, across: str, x: Array, values: Array, band: Array) -> Panel:
    def draw(axes: Axes) -> None:
        axes.plot(x, values, linewidth=1.2, label="recovered")
        axes.fill_between(
            x, values - band, values + band, alpha=0.25, label="95% interval, for noise"
        )
        axes.legend(fontsize="small")
        frame(axes, f"recovered {field}", across, field)

    return Panel(draw)


# An inverse problem: the measurements, the fit, and what was found, with its uncertainty.

MOST_SERIES = 8  # with more, the samples are taken to be scattered
FEWEST_IN_A_SERIES = 3
CURVE_POINTS = 400


def fit_rows(solution: Solution) -> list[Sequence[Panel]]:
    """A row for each data set, and then what the data decide."""
    data_sets = solution.pictures_of(SAMPLES)
    if not data_sets:
        return []

    found = constants_panels(solution)
    for field, spreads in solution.pictures_of(SPREAD).items():
        found += field_panels(solution, field, spreads)
    rows = [_Samples(solution, name, table).panels() for name, table in data_sets.items()]
    return [*rows, *in_rows(found, 2)]


class _Samples:
    def __init__(self, solution: Solution, name: str, table: Array) -> None:
        self.solution = solution
        self.name = name
        self.points = table[:, :-2]
        self.measured, self.fitted = table[:, -2:].T
        self.misses = self.measured - self.fitted
        self.marker_size = float(np.clip(40 / len(table) ** 0.5, 1.5, 5))

        # The axes along which the samples differ, with the most finely sampled first.
        counts = np.array([len(np.unique(column)) for column in self.points.T])
        order = np.argsort(-counts, kind="stable")
        self.along, *self.across = (int(a) for a in order[: max(np.sum(counts > 1), 1)])

    def panels(self) -> list[Panel]:
        """Series, such as each sensor's readings in time, are curves. Other samples are dots."""
        places, series = np.unique(self.points[:, self.across], axis=0, return_inverse=True)
        most = np.clip(len(self.points) // FEWEST_IN_A_SERIES, 1, MOST_SERIES)
        if len(places) > most:
            return [Panel(self._draw_against_fit), self._map_of_misses()]

        members = [series.ravel() == index for index in range(len(places))]
        return [
            Panel(lambda axes: self._draw_series(axes, members)),
            Panel(lambda axes: self._draw_misses(axes, members)),
        ]

    def _draw_series(self, axes: Axes, members: list[Array]) -> None:
        names = self.solution.coordinates
        for index, own in enumerate(members):
            place = ", ".join(f"{names[a]} = {self.points[own][0, a]:.4g}" for a in self.across)
            self._dots(axes, own, self.measured, f"C{index}", literal(place) or "measured")
            label = None if place else "fitted"
            axes.plot(*self._curve(own), color=f"C{index}" if place else "0.2", lw=1.2, label=label)
        axes.legend(fontsize="small")
        frame(axes, f"{self.name}: measured (dots) and fitted", names[self.along], self.name)

    def _draw_misses(self, axes: Axes, members: list[Array]) -> None:
        axes.axhline(0, color="0.2", linewidth=0.8)
        for index, own in enumerate(members):
            self._dots(axes, own, self.misses, f"C{index}")
        frame(axes, "measured less fitted", self.solution.coordinates[self.along], self.name)

    def _dots(self, axes: Axes, own: Array, values: Array, colour: str, label: str = "") -> None:
        x = self.points[own, self.along]
        axes.plot(x, values[own], "o", color=colour, ms=self.marker_size, alpha=0.7, label=label)

    def _curve(self, own: Array) -> tuple[Array, Array]:
        """The unknown itself between the samples, if that is what was measured."""
        solution, points = self.solution, self.points[own]
        x = points[:, self.along]

        def unknown_at(places: Array) -> Array:
            at: dict[str, Any] = dict(zip(solution.coordinates, points[0], strict=True))
            return solution.evaluate(self.name, at | {solution.coordinates[self.along]: places})

        is_a_field = self.name in solution.network.fields and self.name in solution.unknowns
        if is_a_field and np.allclose(unknown_at(x), self.fitted[own]):
            between = np.union1d(x, np.linspace(x.min(), x.max(), CURVE_POINTS))
            return between, unknown_at(between)
        return np.sort(x), self.fitted[own][x.argsort()]

    def _draw_against_fit(self, axes: Axes) -> None:
        ends = [self.fitted.min(), self.fitted.max()]
        axes.plot(self.fitted, self.measured, "o", ms=self.marker_size, alpha=0.7, label="samples")
        axes.plot(ends, ends, color="0.2", linewidth=1, label="a perfect fit")
        axes.legend(fontsize="small")
        frame(axes, f"{self.name}: measured against fitted", "fitted", "measured")

    def _map_of_misses(self) -> Panel:
        extent = self.solution.extent
        plane = tuple(sorted([self.along, *self.across])[:2])
        view = View(extent, self.solution.coordinates, plane, extent.box.mean(axis=1))

        def dots(axes: Axes) -> Any:
            style: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.3, "zorder": 3}
            x, y = self.points[:, plane].T
            area = (1.5 * self.marker_size) ** 2
            return axes.scatter(
                x, y, area, self.misses, cmap="RdBu_r", norm=CenteredNorm(), **style
            )

        return plane_panel(view, f"{self.name}: measured less fitted", dots)
