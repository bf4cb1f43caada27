"""Reads a table of points at which to evaluate a solution."""

from pathlib import Path

import numpy as np

from pielmc.errors import TableError
from pielmc.harness.arrays import Array
from pielmc.solution.evaluation import BLOCK
from pielmc.solution.solution import Solution
from pielmc.tables import read_table
from pielmc.tables.reader import positions_in_order


def read_points(path: Path, solution: Solution) -> Array:
    """Rows of coordinates, all of them covered. A file with no header is read in their order."""
    names, extent = solution.coordinates, solution.extent
    table = read_table(path, names)
    if table.has_header:
        points = np.column_stack([table.column(name) for name in names])
    else:
        points = np.column_stack([table.column_at(i) for i in positions_in_order(table, names)])
    for start in range(0, len(points), BLOCK):
        outside = start + np.flatnonzero(~extent.covers(points[start : start + BLOCK]))
        if len(outside):
            point = points[outside[0]]
            axis = int(extent.in_box(point).argmin())
            at = ", ".join(f"{name} = {x:.10g}" for name, x in zip(names, point, strict=True))
            span = f", where {names[axis]} is {extent.box[axis, 0]:g} to {extent.box[axis, 1]:g}"
            raise TableError(
                f"{table.where(outside[0], names[axis])}: the point {at} is outside the domain"
                f"{'' if extent.in_box(point).all() else span}. Correct or remove that row."
            )
    return points
