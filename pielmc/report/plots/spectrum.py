"""The eigenvalues: in the complex plane, or against their number if they are real."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.sheet import Panel
from pielmc.solution import Solution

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
