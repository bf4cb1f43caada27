"""The constants and fields that were found from data, with their 95% intervals."""

from math import floor, log10

import numpy as np
from matplotlib.axes import Axes

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.planes import colours_for, image_panel
from pielmc.report.plots.quantities import axes_of, grids_for
from pielmc.report.plots.scattered import size_map
from pielmc.report.plots.sheet import Panel, literal
from pielmc.solution import Solution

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
