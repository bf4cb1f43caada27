"""The points at which to evaluate a solution: from a table, or by name."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pielmc.compiler.check.expressions import joined
from pielmc.errors import SettingsError, TableError
from pielmc.harness.arrays import Array
from pielmc.solution.evaluation import BLOCK
from pielmc.solution.solution import Solution
from pielmc.tables import read_table
from pielmc.tables.reader import positions_in_order


def read_points(path: Path, solution: Solution) -> Array:
    """Rows of coordinates, all of them covered. A file with no header is read in their order."""
    names = solution.coordinates
    table = read_table(path, names)
    if table.has_header:
        points = np.column_stack([table.column(name) for name in names])
    else:
        points = np.column_stack([table.column_at(i) for i in positions_in_order(table, names)])

    for start in range(0, len(points), BLOCK):
        is_covered = solution.extent.covers(points[start : start + BLOCK])
        if not is_covered.all():
            row = start + int(is_covered.argmin())
            blamed, complaint = _outside(points[row], solution)
            raise TableError(
                f"{table.where(row, blamed)}: {complaint}. Correct or remove that row."
            )
    return points


def named_point(given: Mapping[str, float], solution: Solution) -> Array:
    names = solution.coordinates
    if set(given) != set(names):
        example = ",".join(f"{name}={given.get(name, 0):g}" for name in names)
        raise SettingsError(
            f"--at gives {joined(given)}, but the coordinates are {joined(names)}. Give each one, "
            f"as in --at {example}"
        )

    point = np.array([given[name] for name in names])
    if not solution.extent.covers(point[None])[0]:
        raise SettingsError(f"{_outside(point, solution)[1]}.")
    return point


def _outside(point: Array, solution: Solution) -> tuple[str, str]:
    """The coordinate that is to blame, and what to say."""
    names, extent = solution.coordinates, solution.extent
    at = ", ".join(f"{name} = {x:.10g}" for name, x in zip(names, point, strict=True))
    complaint = f"the point {at} is outside the domain"

    in_range = extent.in_box(point)
    axis = int(in_range.argmin())
    if not in_range.all():
        low, high = extent.box[axis]
        complaint += f", where {names[axis]} is {low:g} to {high:g}"
    return names[axis], complaint
