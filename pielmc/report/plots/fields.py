"""The picture of the solution itself: beside the exact one if that is known."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import curve_panel, family_panel, size_panel
from pielmc.report.plots.planes import colours_for, error_colours, frame_colours, image_panel
from pielmc.report.plots.quantities import (
    Grid,
    Quantity,
    axes_of,
    eigenvalues_of,
    grid_on,
    grids_for,
    quantities_of,
)
from pielmc.report.plots.sheet import Panel, in_rows
from pielmc.report.plots.tuning import misfit_panels
from pielmc.report.plots.views import views_of
from pielmc.solution import Solution

MOST_MODES = 12
PROFILE_TIMES = (0, 1 / 8, 1 / 4, 1 / 2, 1)  # of the span: most things change fastest at first


class _Frame(NamedTuple):
    """A quantity on one of its grids."""

    quantity: Quantity
    place: int
    error: float  # relative, of the whole solution


def solution_rows(
    solution: Solution,
    unknowns: Sequence[str],
    at: Mapping[int, float],
    mode: int | None,
    errors: bool = True,
) -> list[Sequence[Panel]]:
    """Without `errors`, the predicted values alone. Without a `mode`, the lowest few."""
    spectrum = eigenvalues_of(solution)
    modes = list(range(min(solution.network.modes, MOST_MODES))) if mode is None else [mode]

    @cache
    def grids_along(own: tuple[int, ...]) -> list[Grid]:
        grids = grids_for(solution, own, at, modes)
        return grids[:1] if len(modes) > 1 else grids

    compared: list[Sequence[Panel]] = []
    alone: list[Panel] = []
    for unknown in unknowns:
        grids = grids_along(axes_of(solution, unknown))
        for layer, each in enumerate(modes):
            note = _mode_note(each, *spectrum) if spectrum else ""
            for quantity in quantities_of(solution, unknown, grids, layer, errors and each == 0):
                frames = [_Frame(quantity, i, solution.error_estimate) for i in range(len(grids))]
                if quantity.exact is None:
                    alone += [_values_panel(frame, note) for frame in frames]
                else:
                    compared += [_comparison(frame, note) for frame in frames]
    if errors and not compared:
        alone += misfit_panels(solution, at)[: 1 if spectrum else None]
    return compared + in_rows(alone, max(map(len, compared), default=3))


def profile_rows(
    solution: Solution, unknowns: Sequence[str], at: Mapping[int, float]
) -> list[Sequence[Panel]]:
    """Each unknown of time and one other free coordinate, as a curve at each of a few times."""
    panels, time = [], solution.extent.dimension
    for unknown in unknowns:
        own = axes_of(solution, unknown)
        free = [axis for axis in own if axis not in at]
        if len(free) != 2 or time not in free:
            continue
        (line,) = views_of(solution.extent, solution.coordinates, own, {**at, time: 0})
        times = np.interp(PROFILE_TIMES, (0, 1), solution.extent.box[time])
        views = [line.moved(time, t) for t in times]
        grids = [grid_on(view, solution.network, [0]) for view in views]
        labels = [view.caption.removeprefix(" at ") for view in views]
        for name, _, values, _ in quantities_of(solution, unknown, grids, 0, compared=False):
            curves = dict(zip(labels, zip(grids, values, strict=True), strict=True))
            panels.append(family_panel(name, name, curves))
    return in_rows(panels, 2)


def _mode_note(mode: int, name: str, values: Array) -> str:
    is_known = mode < len(values) and np.isfinite(values[mode])
    return f", mode {mode}" + (f": {name} = {values[mode]:.7g}" if is_known else "")


def _values_panel(frame: _Frame, note: str, prefix: str = "") -> Panel:
    quantity, place, error = frame
    grid, values = quantity.grids[place], quantity.values[place]
    title = f"{prefix}{quantity.name}{grid.view.caption}{note}"
    if values.ndim == 1:
        exact = quantity.exact[place] if quantity.exact else None
        return curve_panel(grid, title, quantity.name, values, exact)

    # At a sudden start the error is far above its mean, and its own scale would show only that.
    colours, remark = colours_for(quantity.values), ""
    if place > 0:
        colours, remark = frame_colours(values, quantity.values, error)
    return image_panel(grid.view, title + remark, values, grid.inside, colours)


def _comparison(frame: _Frame, note: str) -> list[Panel]:
    quantity, place, _ = frame
    assert quantity.exact is not None
    grid = quantity.grids[place]
    error = abs(quantity.values[place] - quantity.exact[place])
    title = f"absolute error of {quantity.name}"
    if error.ndim == 1:
        errors = size_panel(title, grid.view.labels[0], "error", grid.ticks[0], error, "-")
        return [_values_panel(frame, note), errors]

    exact = frame._replace(quantity=quantity._replace(values=quantity.exact))
    return [
        _values_panel(exact, "", "exact "),
        _values_panel(frame, note, "predicted "),
        image_panel(grid.view, title, error, grid.inside, error_colours(error)),
    ]
