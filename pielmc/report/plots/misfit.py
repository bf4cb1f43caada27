"""Where the equations are least well met, at points that the solve did not use."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from pielmc.report.plots.lines import size_panel
from pielmc.report.plots.planes import error_colours, plane_panel
from pielmc.report.plots.scattered import size_map
from pielmc.report.plots.sheet import Panel
from pielmc.report.plots.views import View, views_of
from pielmc.solution import Solution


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
