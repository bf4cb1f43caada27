"""How a solution was reached: the errors solve by solve, and the weights against δ."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import ERROR_COLOUR, frame, logarithmic
from pielmc.report.plots.sheet import Panel
from pielmc.solution import Solution

_MOST_TICKS = 10


def convergence_rows(solution: Solution) -> list[Sequence[Panel]]:
    report = solution.report
    history = report.get("history") or []

    def draw(axes: Axes) -> None:
        steps, sizes = np.arange(len(history)), [report["tolerance"]]
        # A line between the estimates would show one for the solves that had none.
        for key, style in ("error_estimate", "o"), ("misfit", "s:"):
            values = np.array([row[key] for row in history], dtype=float)
            known = np.isfinite(values)
            if known.any():
                axes.plot(steps[known], values[known], style, ms=5, label=key.replace("_", " "))
                sizes += list(values[known])
        axes.axhline(report["tolerance"], color="0.3", ls="--", lw=1, label="tolerance")
        if error := report.get("relative_l2"):
            axes.axhline(error, color=ERROR_COLOUR, lw=1, label="final error against exact")
            sizes.append(error)
        marked = steps[:: -(-len(steps) // _MOST_TICKS)]
        axes.set_xticks(
            marked, [f"{history[i]['neurons']:,}\n{history[i]['stage']}" for i in marked]
        )
        frame(axes, "convergence", "neurons and stage of each solve", "relative size")
        logarithmic(axes, np.array(sizes), decades=20)
        axes.legend(fontsize="small")

    return [[Panel(draw, 5.6, 3.0)]] if history else []


def delta_rows(solution: Solution) -> list[Sequence[Panel]]:
    before, after = (solution.pictures.get(f"delta_{when}") for when in ("before", "after"))
    if before is not None and after is not None:
        kept = after[:, 0].min(), after[:, 0].max()
        return [[_weights(before, "before tuning", kept), _weights(after, "after tuning")]]
    return [[_weights(rows, "weights")] for rows in (before, after) if rows is not None]


def _weights(rows: Array, title: str, kept: tuple[float, float] | None = None) -> Panel:
    def draw(axes: Axes) -> None:
        delta, sizes = rows.T
        axes.plot(delta, sizes, ".", markersize=4 if len(rows) < 1000 else 1.5)
        if kept is not None:
            axes.axvspan(*kept, color="tab:green", alpha=0.15, label="kept")
            axes.legend(fontsize="small", loc="upper right")
        frame(axes, f"{title}: δ from {delta.min():.4g} to {delta.max():.4g}", "δ", "|β|")
        logarithmic(axes, sizes, decades=20)

    return Panel(draw)
