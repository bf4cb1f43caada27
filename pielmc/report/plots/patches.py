"""How the domain is divided into patches, and how many neurons each has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.report.plots.lines import frame
from pielmc.report.plots.planes import draw_interfaces, plane_panel
from pielmc.report.plots.sheet import Panel, in_rows
from pielmc.report.plots.views import View, views_of
from pielmc.solution import Solution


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
