"""Numbers that sum a solution up: its outputs, and its eigenvalues."""

from collections.abc import Mapping, Sequence
from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.sheet import Panel, in_rows, literal, save, sheet_of
from pielmc.solution import Solution

# Outputs against time, and against the parameter of a sweep.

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


# The eigenvalues: in the complex plane, or against their number if they are real.

MARGIN = 0.15  # of the largest distance, so that parts which are equal do not show their rounding


def spectrum_rows(solution: Solution) -> list[Sequence[Panel]]:
    panels = [
        _in_the_plane(name, values) if np.iscomplexobj(values) else _by_number(name, values)
        for name, values in solution.eigenvalues.items()
    ]
    return [panels] if panels else []


def _in_the_plane(name: str, values: Array) -> Panel:
    def draw(axes: Axes) -> None:
        axes.plot(values.real, values.imag, "o")
        for mode, value in enumerate(values):
            axes.annotate(str(mode), (value.real, value.imag), (5, 3), textcoords="offset points")

        found = values[np.isfinite(values)]
        if len(found):
            margin = MARGIN * (np.abs(found - found[0]).max() or abs(found[0]) or 1)
            axes.set_xlim(found.real.min() - margin, found.real.max() + margin)
            axes.set_ylim(found.imag.min() - margin, found.imag.max() + margin)

        # A mode grows on one side of an axis, and decays on the other.
        axes.axhline(0, color="0.3", linewidth=0.8)
        axes.axvline(0, color="0.3", linewidth=0.8)
        frame(axes, "the spectrum, with each mode's number", f"Re {name}", f"Im {name}")

    return Panel(draw, 4.4, 3.4)


def _by_number(name: str, values: Array) -> Panel:
    def draw(axes: Axes) -> None:
        axes.plot(values, "o")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        frame(axes, "the spectrum", "mode", name)

    return Panel(draw)
