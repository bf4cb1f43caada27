"""The real quantities that stand for an unknown in a picture, and their values all over a view."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sympy import cos

from pielmc.compiler.printing import to_function
from pielmc.families import FAMILIES, PHASE
from pielmc.harness.arrays import Array
from pielmc.report.plots.planes import ABOVE_NOISE
from pielmc.report.plots.views import View, views_of
from pielmc.solution import Solution
from pielmc.solution.network import Expansion, Network
from pielmc.solution.product_network import ProductNetwork
from pielmc.solution.restated import RestatedNetwork

# A solution's values all over a view.

PIXELS = 400  # along each side of a plane
MOST_ACTIVATIONS = 6e7  # for a plane whose features must be evaluated point by point
PRODUCTS_AN_ACTIVATION = 200  # multiplications, in a product of matrices, in the time of a cosine
_ALONG_A_LINE = 800, 12_000
_ALONG_A_PATCH = 24
_ALONG_A_MAPPED_LINE = 3000  # several to a pixel, since its features say nothing of its waves


@dataclass(frozen=True, eq=False)
class Grid:
    view: View
    ticks: list[Array]
    inside: Array
    values: Array  # (field, mode, *the grid's shape), with NaN outside the domain


def grid_on(view: View, network: Network, modes: list[int], count: int | None = None) -> Grid:
    """With a `count`, that many points along each axis; otherwise as many as a picture needs."""
    plane = len(view.axes) == 2
    is_plain = type(network) is Network and network.family != "poles"
    separable = is_plain and FAMILIES[network.family].activation == cos(PHASE)
    if count is None and plane:
        widest = _activations_a_point(network)
        count = (
            PIXELS if separable else int(np.clip((MOST_ACTIVATIONS / widest) ** 0.5, 80, PIXELS))
        )
    ticks = view.centres(count) if count else [_along_line(view, network)]
    inside = view.inside(ticks)
    points = view.points(ticks)[inside]
    values = np.full((len(network.fields), len(modes), *inside.shape), np.nan)
    if plane and separable:
        home, (rows, columns) = network.patch_of(points), inside.nonzero()
        order = home.argsort(kind="stable")
        patches, starts = np.unique(home[order], return_index=True)
        for patch, own in zip(patches, np.split(order, starts[1:]), strict=False):
            i, j = rows[own], columns[own]
            spans = ticks[0][i.min() : i.max() + 1], ticks[1][j.min() : j.max() + 1]
            for field, expansion in enumerate(network.expansions[patch]):
                block = _cosines_on(view, expansion, modes, *spans)
                values[field][:, i, j] = block[:, i - i.min(), j - j.min()]
    elif len(points):
        values[:, :, inside] = network.values(points)[:, modes]
    return Grid(view, ticks, inside, values)


def _activations_a_point(network: Network) -> float:
    if isinstance(network, RestatedNetwork):
        return _activations_a_point(network.points.mapped.network)
    if not isinstance(network, ProductNetwork):
        return network.neurons.max()
    cosines = sum(len(pieces[0].basis) for pieces in network.factors)
    return cosines + len(network.fields) * network.neurons.max() / PRODUCTS_AN_ACTIVATION


def _cosines_on(view: View, expansion: Expansion, modes: list[int], x: Array, y: Array) -> Array:
    """cos(p + q) = cos p cos q - sin p sin q makes a whole grid two products of matrices."""
    features, up = expansion.features, view.axes[1]
    p = features.phase(*view.coordinates([x, features.centre[[up]]]))
    q = features.k[up][:, None] * (y - features.centre[up])
    left, right = np.hstack([np.cos(p), -np.sin(p)]), np.vstack([np.cos(q), np.sin(q)])
    return np.array([left * np.tile(expansion.weights[:, mode], 2) @ right for mode in modes])


def _along_factor(network: ProductNetwork, axis: int) -> Array:
    """Evenly spaced, and evenly in the chart too."""
    neurons = sum(len(p.basis) for pieces in network.factors for p in pieces if axis in p.axes)
    count = int(np.clip(4 * neurons, *_ALONG_A_LINE))
    ends = network.boxes[:, axis]
    ticks = [np.linspace(ends.min(), ends.max(), count)]

    pieces = network.line_pieces(axis)
    for piece in pieces:
        if piece.foci or len(pieces) > 1:
            ticks.append(piece.chart().inverse(np.linspace(-1, 1, count // len(pieces) + 2)))
    return np.unique(np.concatenate(ticks))


def _along_line(view: View, network: Network) -> Array:
    """Points that follow the fastest wave, and that enter every patch however thin."""
    (axis,), ((low, high),) = view.axes, view.box
    if isinstance(network, ProductNetwork):
        return _along_factor(network, axis).clip(low, high)

    if isinstance(network, RestatedNetwork):
        return np.linspace(low, high, _ALONG_A_MAPPED_LINE)

    of_first_patch = network.expansions[0] if network.expansions else ()
    fastest = max((np.abs(each.features.k[axis]).max() for each in of_first_patch), default=0)
    even = np.linspace(low, high, int(np.clip(4 * fastest * (high - low), *_ALONG_A_LINE)))
    starts, ends = np.unique(network.boxes[:, axis], axis=0).T
    return np.union1d(even, np.linspace(starts, ends, _ALONG_A_PATCH).clip(low, high))


# The real quantities that stand for an unknown in a picture, and the grids that hold them.

INVISIBLE = 1e-3  # of a curve's height, which is less than a pixel
_COMPLEX_PARTS: dict[str, Callable[[Array], Array]] = {
    "Re {}": np.real,
    "Im {}": np.imag,
    "|{}|": np.abs,
}


class Quantity(NamedTuple):
    """One array of each list for each of the grids."""

    name: str
    grids: Sequence[Grid]
    values: list[Array]
    exact: list[Array] | None


def axes_of(solution: Solution, unknown: str) -> tuple[int, ...]:
    return tuple(sorted(map(solution.coordinates.index, solution.unknowns[unknown])))


def eigenvalues_of(solution: Solution) -> tuple[str, Array] | None:
    return next(iter(solution.eigenvalues.items()), None)


def grids_for(
    solution: Solution, own: Sequence[int], at: Mapping[int, float], modes: list[int]
) -> list[Grid]:
    def variation(view: View) -> float:
        coarse = grid_on(view, solution.network, modes[:1], count=14)
        values = coarse.values[:, 0, coarse.inside]
        return float(values.std(axis=1).sum() * coarse.inside.mean()) if values.size else 0.0

    views = views_of(solution.extent, solution.coordinates, own, at, variation)
    return [grid_on(view, solution.network, modes) for view in views]


def quantities_of(
    solution: Solution, unknown: str, grids: Sequence[Grid], layer: int, compared: bool
) -> list[Quantity]:
    """The unknown, or its parts if it is complex. `layer` picks among the grids' modes."""
    fields = solution.fields[unknown]
    units = np.array([1, 1j] if len(fields) == 2 else [1])
    indices = [solution.network.fields.index(field) for field in fields]
    values = [np.tensordot(units, grid.values[indices, layer], 1) for grid in grids]
    exact = None
    if compared and all(field in solution.exact for field in fields):
        formulas = [solution.exact[field] for field in fields]
        function = to_function(formulas, solution.network.coordinates)
        found = (np.real(function(*grid.view.coordinates(grid.ticks))) for grid in grids)
        exact = [
            np.tensordot(units, np.where(grid.inside & np.isfinite(parts), parts, np.nan), 1)
            for grid, parts in zip(grids, found, strict=True)
        ]
        exact = _scaled_like(values, exact) if eigenvalues_of(solution) else exact

    parts = _COMPLEX_PARTS if len(fields) == 2 else {"{}": np.real}
    if len(fields) == 2 and solution.eigenvalues and _is_real(values, solution.error_estimate):
        parts = {"Re {}": np.real}
    return [
        Quantity(name.format(unknown), grids, [*map(part, values)], exact and [*map(part, exact)])
        for name, part in parts.items()
    ]


def _is_real(values: list[Array], error: float) -> bool:
    """To within its error, so that a picture of the imaginary part would show only noise."""
    everywhere = np.nan_to_num(np.concatenate([each.ravel() for each in values]))
    allowed = min(ABOVE_NOISE * error, INVISIBLE)
    return bool(np.abs(everywhere.imag).max() <= allowed * np.abs(everywhere).max())


def _scaled_like(values: list[Array], exact: list[Array]) -> list[Array]:
    """A mode has no size or sign of its own."""
    overlap = np.nansum(np.conj(exact) * values) / (np.nansum(np.abs(exact) ** 2) or 1)
    return [overlap * each for each in exact]
