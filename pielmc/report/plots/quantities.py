"""The real quantities that stand for an unknown in a picture, and the grids that hold them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.report.plots.grids import Grid, grid_on
from pielmc.report.plots.planes import ABOVE_NOISE
from pielmc.report.plots.views import View, views_of
from pielmc.solution import Solution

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
