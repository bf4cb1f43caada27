"""How a solution was reached: its errors solve by solve, its patches, and where its misfit is."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.report.plots.lines import ERROR_COLOUR, frame, logarithmic, size_panel
from pielmc.report.plots.planes import draw_interfaces, error_colours, image_panel, plane_panel
from pielmc.report.plots.sheet import Panel, in_rows
from pielmc.report.plots.views import View, views_of
from pielmc.solution import Solution

# How a solution was reached: the errors solve by solve, and the weights against δ.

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


# A smooth map of sizes that are known only at scattered points.

PIXELS = 150
# A misfit passes through zero between points, so one alone says little. The mean square of this
# many is steady to about a third.
NEIGHBOURS = 8
BLUR = 0.5  # of the distance to the farthest of them, which hides where that set changes


def size_map(view: View, title: str, rows: Array) -> Panel:
    """Each row has a point's coordinates, and then a size."""
    axes = [*view.axes, *view.pinned]
    lengths = view.extent.extent[axes]
    ticks = view.centres(PIXELS)
    inside = view.inside(ticks)

    ranks = 1 + np.arange(min(NEIGHBOURS, len(rows)))
    tree = KDTree(rows[:, axes] / lengths)
    distances, nearest = tree.query(view.points(ticks)[..., axes] / lengths, ranks)
    sizes = np.sqrt(np.mean(rows[nearest, -1] ** 2, axis=-1))

    # The colours are logarithmic, so that is the scale on which the map must be smooth.
    radius = PIXELS * np.median(distances[inside, -1] if inside.any() else distances)
    smooth = np.exp(gaussian_filter(np.log(sizes + TINY_DIVISOR), BLUR * radius, mode="nearest"))
    return image_panel(view, title, smooth, inside, error_colours(rows[:, -1]))


# Where the equations are least well met, at points that the solve did not use.


def misfit_panels(solution: Solution, at: Mapping[int, float]) -> list[Panel]:
    if not len(solution.misfit_map):
        return []
    own = range(len(solution.coordinates))
    return [
        _panel(solution, view) for view in views_of(solution.extent, solution.coordinates, own, at)
    ]


def _panel(solution: Solution, view: View) -> Panel:
    points, misfits = solution.misfit_map[:, :-1], solution.misfit_map[:, -1]
    # Waves meet the equation exactly, so all of their points lie on the edges.
    on_edges = solution.network.family == "waves"
    title = f"relative misfit of the {'conditions' if on_edges else 'equations'}"
    if len(view.axes) == 1:
        return size_panel(title, view.labels[0], "misfit", points[:, view.axes[0]], misfits, ".")
    name, scale = error_colours(misfits)

    def dots(axes: Axes) -> Any:
        order = misfits.argsort()
        x, y = points[order][:, view.axes].T
        return axes.scatter(
            x, y, 14, misfits[order], cmap=name, norm=scale, clip_on=False, zorder=3
        )

    if on_edges:
        return plane_panel(view, title, dots)
    title = f"relative misfit{view.caption}" if view.caption else title
    return size_map(view, title, solution.misfit_map)


# How the domain is divided into patches, and how many neurons each has.


def patch_rows(solution: Solution, at: Mapping[int, float]) -> list[Sequence[Panel]]:
    network = solution.network
    if len(network.boxes) == 1:
        return []
    neurons = network.neurons
    views = views_of(solution.extent, solution.coordinates, range(len(solution.coordinates)), at)
    levels = [to_function(level, network.coordinates) for level in network.levels]
    return in_rows([boxes_panel(view, network.boxes, neurons, levels) for view in views])


def boxes_panel(view: View, boxes: Array, neurons: Array, levels: Sequence[Callable]) -> Panel:
    """The boxes that the view passes through, and the interfaces where `levels` are zero."""
    hidden = list(view.pinned)
    low, high = boxes[:, hidden].transpose(2, 0, 1)
    anchor = view.anchor[hidden]
    last = high >= view.extent.box[hidden, 1] - view.extent.rounding[hidden]
    met = ((low <= anchor) & ((anchor < high) | last)).all(axis=1)
    shown, counts = boxes[met][:, view.axes], neurons[met]
    title = f"neurons in {len(shown)} patches{view.caption}"

    def bars(axes: Axes) -> None:
        left, right = shown[:, 0].T
        axes.bar(left, counts, right - left, align="edge", facecolor="#9ecae1", edgecolor="black")
        frame(axes, title, view.labels[0], "neurons")

    def rectangles(axes: Axes) -> Any:
        corners = shown[:, [0, 1], np.array([[0, 0], [1, 0], [1, 1], [0, 1]])]
        tiles = PolyCollection(list(corners), array=counts, cmap="YlGnBu", edgecolor="0.15")
        tiles.set(linewidth=0.4, clim=(0, 1.6 * neurons.max()))
        axes.add_collection(tiles)
        tiles.set_clip_path(view.outline, axes.transData)
        draw_interfaces(axes, view, levels)
        return tiles

    if len(view.axes) == 1:
        return Panel(bars)
    panel = plane_panel(view, title, rectangles)
    return panel._replace(width=1.4 * panel.width, height=1.4 * panel.height, aside=1.0)
