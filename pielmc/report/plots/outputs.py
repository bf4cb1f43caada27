"""Outputs against time, and against the parameter of a sweep."""

from collections.abc import Mapping, Sequence
from os import PathLike

import numpy as np
from matplotlib.axes import Axes

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.sheet import Panel, in_rows, literal, save, sheet_of
from pielmc.solution import Solution

LOGARITHMIC_SPAN = 100  # positive values that spread wider get a logarithmic axis

# By its label: the values of the parameter, those of the output, and which runs converged.
Curves = Mapping[str, tuple[Array, Array, Array]]


def history_rows(solution: Solution) -> list[Sequence[Panel]]:
    if (history := solution.pictures.get("outputs")) is None:
        return []
    times, *columns = history.T

    def panel(name: str, values: Array) -> Panel:
        def draw(axes: Axes) -> None:
            axes.plot(times, values, linewidth=1.2)
            frame(axes, name, solution.coordinates[-1], name)

        return Panel(draw)

    pairs = zip(solution.outputs.items(), columns, strict=True)
    return in_rows([panel(name, own) for (name, last), own in pairs if last is not None])


def plot_sweep(
    title: str, parameter: str, by_output: Mapping[str, Curves], path: str | PathLike[str]
) -> None:
    panels = [_sweep_panel(name, parameter, curves) for name, curves in by_output.items()]
    save(sheet_of(title, in_rows(panels)), path)


def _sweep_panel(name: str, parameter: str, curves: Curves) -> Panel:
    def draw(axes: Axes) -> None:
        for label, (x, values, converged) in curves.items():
            order = np.argsort(x)
            axes.plot(x[order], values[order], "o-", markersize=4, label=literal(label) or None)
            if not converged.all():
                doubtful = x[~converged], values[~converged]
                axes.plot(*doubtful, "x", color="tab:red", markersize=9, label="not converged")

        everywhere = np.concatenate([x for x, _, _ in curves.values()])
        if everywhere.min() > 0 and everywhere.max() >= LOGARITHMIC_SPAN * everywhere.min():
            axes.set_xscale("log")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
        frame(axes, name, parameter, name)

    return Panel(draw)
