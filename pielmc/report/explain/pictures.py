"""The page's pictures, from the features and points that a module draws before it solves."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from types import ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.assembly import Emitted
from pielmc.compiler.module.header import place_of
from pielmc.compiler.printing import to_function
from pielmc.families import FAMILIES
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly
from pielmc.harness.conditions import Piece
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.grid_blocks import GridBlock
from pielmc.harness.factors.grids import Grid
from pielmc.harness.linalg.nested_dissection import LinkedPiece
from pielmc.harness.solvers.eigen import RIDGE_ROWS
from pielmc.harness.solvers.inverse import STEP
from pielmc.methods.collocation.inspection import linked
from pielmc.methods.collocation.module import Compiled, settings_of
from pielmc.methods.loading import as_problem_errors, load
from pielmc.report.plots.lines import frame
from pielmc.report.plots.planes import draw_interfaces, plane_panel
from pielmc.report.plots.sheet import Panel, label, literal, sheet_of
from pielmc.report.plots.views import View
from pielmc.solution.product_network import chart_of
from pielmc.solution.record import Extent

# The features and points of a generated module, taken from it just before it would solve.

MOST_GRID_POINTS = 6000  # of one grid: more would only blacken its picture


class Preview(NamedTuple):
    pieces: list[LinkedPiece]  # one for the whole domain, or one a patch; of the first slab only

    @property
    def rows(self) -> dict[str, int]:
        """By condition. Two that are linked across a joint share their rows."""
        halves: Counter[str] = Counter()
        for piece in self.pieces:
            for index, condition in enumerate(piece.conditions):
                halves[condition.name] += len(condition.points) * (1 + (index not in piece.links))
        return {name: count // 2 for name, count in halves.items()}

    @property
    def features(self) -> list[Array]:
        """The frequencies of each set, on the piece that has the most."""
        features = max(self.pieces, key=lambda piece: len(piece.scales)).features
        sets = features if isinstance(features, tuple) else [features]
        return list({id(each): each.k for each in sets}.values())

    def neurons(self, field: int) -> int:
        own = (piece.features for piece in self.pieces)
        return sum((each[field] if isinstance(each, tuple) else each).b.size for each in own)

    def points(self) -> list[tuple[str, Array]]:
        return [(c.name, c.points) for piece in self.pieces for c in piece.conditions]


class GridPreview(NamedTuple):
    """The same of a module with factors, which has grids in place of pieces."""

    blocks: list[GridBlock]  # of the first slab only
    weights: int  # of each field
    pieces: tuple[LinkedPiece, ...] = ()
    features: tuple[Array, ...] = ()

    @property
    def rows(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for block in self.blocks:
            counts[block.name] += prod(block.grid.shape)
        return dict(counts)

    def neurons(self, field: int) -> int:
        return self.weights

    def points(self) -> list[tuple[str, Array]]:
        return [(block.name, _some_points(block.grid)) for block in self.blocks]


def _some_points(grid: Grid) -> Array:
    count = prod(grid.shape)
    chosen = np.random.default_rng(0).choice(count, min(count, MOST_GRID_POINTS), replace=False)
    at = np.unravel_index(chosen, grid.shape)
    return np.column_stack([each[at] for each in np.broadcast_arrays(*grid.coordinates)])


class _Posed(Exception):
    """Carries the pieces out of the module's `solve`."""


def preview_of(compiled: Compiled) -> Preview | GridPreview:
    """The module itself draws them, so the page shows what it would solve with."""
    module = load(Emitted(compiled.source, dict(compiled.tables)))
    if not compiled.plan.has_matrix:
        blocks, like = _handed_over(compiled, module)
        return GridPreview(blocks, like[0].size)

    pieces = (
        compiled.plan.own_pieces(compiled.analysis, module) or _handed_over(compiled, module)[0]
    )
    return Preview([linked(_as_stated(piece)) for piece in pieces])


def _handed_over(compiled: Compiled, module: ModuleType) -> tuple[Any, ...]:
    """What the module gives to its linear solver."""

    def stop(*arguments: Any) -> NoReturn:
        raise _Posed(*arguments)

    name = compiled.lowered.keywords
    keywords: dict[str, Any] = {name["linear_solver"]: stop}
    if "COARSE_NEURONS" in settings_of(compiled.analysis, compiled.plan):
        keywords[name["coarse_neurons"]] = 0
    try:
        with as_problem_errors():
            module.solve(**keywords)
    except _Posed as posed:
        return posed.args
    raise RuntimeError("the generated module solved without its linear solver")


def _as_stated(piece: Piece) -> Piece:
    """Without the rows that a solver appends to steady itself."""
    stated = [each for each in piece.conditions if each.name not in (STEP, RIDGE_ROWS)]
    return replace(piece, conditions=stated)


# The page's pictures: the boundary's parts, the points, the frequencies and the shape of H.

MOST_DOTS = 6000  # in one group
CHART_DOTS = 61
MOST_LABELS = 12
_ALONG_A_PART = {1: 400, 2: 500, 3: 24}


def parts_picture(analysis: Analysis) -> Figure | None:
    if analysis.domain is None:
        return None
    extent = Extent(analysis.domain, analysis.span)
    size, rng, groups = extent.dimension, np.random.default_rng(0), {}
    density = _ALONG_A_PART.get(size, 4) / extent.extent[:size]
    for part in extent.parts:
        points, _ = analysis.domain.runtime().boundary(
            part, extent.box[:size], density, lambda count, axes: evenly(rng, count, axes)
        )
        if size == 1 and analysis.span:
            times = np.linspace(*analysis.span, _ALONG_A_PART[1])
            points = np.column_stack([points.repeat(len(times)), np.tile(times, len(points))])
        groups[part] = points
    return _dots(analysis, extent, "the parts of the boundary", groups)


def points_picture(analysis: Analysis, preview: Preview | GridPreview, is_marched: bool) -> Figure:
    """Conditions that hold in the same place share a colour."""
    places = {
        c.name: place_of(analysis, c) if c.kind == "boundary" else c.kind
        for c in analysis.conditions
    }
    groups: dict[str, list[Array]] = {}
    for name, points in preview.points():
        place = places.get(name, name.split()[0])
        groups.setdefault(place, []).append(points[:, : len(analysis.coordinates)])
    stacked = {name: np.vstack(each) for name, each in groups.items()}

    # The first slab may be a sliver of the span, in which its points would make one line.
    span, title = analysis.span, "the points"
    if span and is_marched:
        span = span[0], max(points[:, -1].max(initial=span[0]) for points in stacked.values())
        title += f" of the first slab, to {analysis.time} = {span[1]:.3g}"
    return _dots(analysis, Extent(analysis.domain, span), title, stacked)


def frequency_pictures(
    compiled: Compiled, preview: Preview | GridPreview, names: Sequence[str]
) -> list[Figure]:
    """Of the patch that has the most features, in as many planes as cover the first few axes."""
    if not preview.features:
        return []
    title = "weights" if FAMILIES[compiled.plan.family].slope == "w" else "frequencies"

    def panel(plane: tuple[int, ...]) -> Panel:
        def draw(axes: Axes) -> None:
            for k in preview.features:
                up = k[plane[1]] if len(plane) == 2 else np.arange(k.shape[1])
                axes.plot(k[plane[0]], up, ".", markersize=np.clip(80 / len(up) ** 0.5, 1.5, 6))
            frame(axes, title, names[plane[0]], names[plane[1]] if len(plane) == 2 else "number")

        return Panel(draw, 3.6, 3.0)

    planes: list[tuple[int, ...]] = [(0, axis) for axis in range(1, len(names))]
    return [sheet_of("", [[panel(plane)]]) for plane in planes[:2] or [(0,)]]


def chart_pictures(compiled: Compiled) -> list[Figure]:
    """ξ along each axis that has a focus."""
    analysis = compiled.analysis

    def panel(name: str, chart: Chart) -> Panel:
        xi = np.linspace(-1, 1, CHART_DOTS)

        def draw(axes: Axes) -> None:
            axes.plot(chart.inverse(xi), xi, ".-", markersize=4, linewidth=0.7)
            frame(axes, "equal steps of the chart", name, "ξ")

        return Panel(draw, 3.6, 3.0)

    rows = zip(analysis.coordinates, analysis.box, compiled.plan.charts, strict=False)
    return [sheet_of("", [[panel(x.name, chart_of(ends, foci))]]) for x, ends, foci in rows if foci]


def coupling_picture(preview: Preview | GridPreview) -> Figure | None:
    """Which patches share rows."""
    if len(preview.pieces) <= 1:
        return None
    partners: dict[Any, list[int]] = {}
    for index, piece in enumerate(preview.pieces):
        for key in piece.links.values():
            partners.setdefault(key, []).append(index)
    pattern = 2 * np.eye(len(preview.pieces))
    for first, second in (pair for pair in partners.values() if len(set(pair)) == 2):
        pattern[first, second] = pattern[second, first] = 1

    def draw(axes: Axes) -> None:
        axes.imshow(pattern, "Blues", vmin=0, vmax=2.3, interpolation="nearest")
        axes.locator_params(integer=True)
        label(axes, "own rows (dark) and joints (light)", "columns of patch", "rows of patch")

    return sheet_of("", [[Panel(draw, 3.0, 3.0)]])


def _dots(analysis: Analysis, extent: Extent, title: str, groups: Mapping[str, Array]) -> Figure:
    """Space alone if it has two dimensions or more; beyond two, as seen from a corner."""
    names = [x.name for x in analysis.coordinates]
    thinned = [points[:: 1 + len(points) // MOST_DOTS] for points in groups.values()]
    legend = [literal(name[:22] + "..." * (len(name) > 22)) for name in groups][:MOST_LABELS]

    def scatter(axes: Any, columns: int) -> None:
        for index, points in enumerate(thinned):
            size = np.clip(60 / max(len(points), 1) ** 0.5, 2, 8)
            axes.plot(*points.T[:columns], ".", c=f"C{index}", ms=size, clip_on=False, zorder=3)
        marks = [Line2D([], [], color=f"C{i}", marker="o", ls="") for i in range(len(legend))]
        axes.figure.legend(marks, legend, fontsize="small", loc="center right", frameon=False)

    def along_a_line(axes: Axes) -> None:
        for index, points in enumerate(thinned):
            axes.plot(
                points[:, 0],
                np.full(len(points), index),
                "|",
                ms=12,
                mew=2 if len(points) < 9 else 0.7,
            )
        axes.set_yticks(range(len(legend)), legend)
        axes.yaxis.tick_right()
        axes.set(
            ylim=(len(thinned) - 0.4, -0.6), xlim=extent.box[0] + [-0.04, 0.04] * extent.extent
        )
        label(axes, title, names[0], "")

    def in_a_plane(axes: Axes) -> None:
        draw_interfaces(axes, view, [_level(analysis, each.level) for each in analysis.interfaces])
        scatter(axes, 2)

    def in_space(flat: Axes) -> None:
        flat.set_axis_off()
        axes: Any = flat.figure.add_axes(flat.get_position().bounds, projection="3d")
        scatter(axes, 3)
        label(axes, title, *names[:2])
        axes.set(
            zlabel=literal(names[2]), box_aspect=extent.extent[:3].clip(extent.extent[:3].max() / 8)
        )

    if len(names) == 1:
        return sheet_of("", [[Panel(along_a_line, 3.8, 0.3 + 0.35 * len(groups), 1.6)]])
    if extent.dimension > 2:
        return sheet_of("", [[Panel(in_space, 3.4, 3.4, 2.6)]])
    view = View(extent, names, (0, 1), extent.box.mean(axis=1))
    return sheet_of("", [[plane_panel(view, title, in_a_plane)._replace(aside=1.9)]])


def _level(analysis: Analysis, level: Any) -> Any:
    function = to_function(level, [*analysis.coordinates, *analysis.parameters])
    return lambda *v: function(*v, *analysis.parameters.values())
