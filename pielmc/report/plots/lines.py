"""Panels that draw curves."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from pielmc.harness.arrays import Array
from pielmc.report.plots.quantities import Grid
from pielmc.report.plots.sheet import Panel, label, literal

ERROR_COLOUR = "tab:red"


def curve_panel(grid: Grid, title: str, name: str, values: Array, exact: Array | None) -> Panel:
    def draw(axes: Axes) -> None:
        if exact is not None:
            axes.plot(grid.ticks[0], exact, color="0.75", linewidth=3.5, label="exact")
        axes.plot(grid.ticks[0], values, linewidth=1.2, label="predicted")
        frame(axes, title, grid.view.labels[0], name)
        if exact is not None:
            axes.legend(fontsize="small")

    return Panel(draw)


def family_panel(title: str, name: str, curves: Mapping[str, tuple[Grid, Array]]) -> Panel:
    """Curves that go from dark to light, each under its label."""

    def draw(axes: Axes) -> None:
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
        lines = [
            axes.plot(grid.ticks[0], values, color=shade, linewidth=1.2)[0]
            for shade, (grid, values) in zip(shades, curves.values(), strict=True)
        ]
        frame(axes, title, next(iter(curves.values()))[0].view.labels[0], name)
        labels = list(map(literal, curves))
        axes.legend(lines, labels, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))

    return Panel(draw, aside=1.6)


def size_panel(title: str, across: str, up: str, x: Array, sizes: Array, style: str) -> Panel:
    """Positive sizes on a logarithmic axis, in a matplotlib line `style`."""

    def draw(axes: Axes) -> None:
        axes.plot(x, sizes, style, color=ERROR_COLOUR, linewidth=0.8, markersize=2.5)
        frame(axes, title, across, up)
        logarithmic(axes, sizes, decades=6)

    return Panel(draw)


def frame(axes: Axes, title: str, across: str, up: str) -> None:
    label(axes, title, across, up)
    axes.grid(linewidth=0.4, alpha=0.6)


def logarithmic(axes: Axes, sizes: Array, decades: int) -> None:
    """Show at most so many decades below the largest size. Sizes that are all zero stay linear."""
    positive = sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(positive):
        high = positive.max()
        low = min(max(positive.min(), high / 10.0**decades), high / 10)
        axes.set(yscale="log", ylim=(low / 2, high * 2))
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:.0e}")
