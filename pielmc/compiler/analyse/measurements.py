"""Turns a table of measurements into conditions."""

import numpy as np
from sympy import Expr

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.place import Placer
from pielmc.compiler.analysis import Condition, Measurements
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.data import value_columns
from pielmc.errors import ProblemError
from pielmc.language.trees import quoted
from pielmc.tables import Table


def measure(statement: Statement, quantity: Expr, placer: Placer) -> list[Condition]:
    """One condition for a real quantity, and two for a complex one."""
    table, jets = statement.table, placer.symbols.jets
    assert table is not None
    place = placer.common_place(quantity)
    quantity = placer.localised(quantity, place)
    points = _points(table, quantity, place, placer)
    columns = value_columns(statement, [coordinate.name for coordinate in jets.coordinates])
    values = [*map(table.column, columns), np.zeros(len(points))][:2]
    parts = split(quantity)
    if parts[1] == 0 and values[1].any():
        raise ProblemError(
            f"{table.label} holds complex values, but {quoted(statement.left)} is real. "
            "Give a single column of real values."
        )
    label = quantity.name if quantity.is_Symbol else getattr(statement.left, "name", "")
    conditions = []
    for part, column, side in zip(parts[: 1 + (parts[1] != 0)], values, ("re", "im"), strict=False):
        suffix = f" ({side})" * (parts[1] != 0)
        symbol = jets.names.fresh(f"{part.name}_measured" if part.is_Symbol else "measured")
        conditions.append(
            Condition(
                name=f"data {label}".strip() + suffix,
                kind="data",
                statement=statement.written,
                residual=part - symbol,
                measurements=Measurements(symbol, points, column),
            )
        )
    return conditions


def _points(table: Table, quantity: Expr, place: dict[int, float], placer: Placer) -> np.ndarray:
    region, coordinates = placer.region, placer.symbols.jets.coordinates
    reached = placer.symbols.jets.reach(quantity)
    read = [axis for axis, c in enumerate(coordinates) if c in reached and axis not in place]
    if not len(candidates := region.through(place)):
        raise ProblemError(f"{table.label} is for a place outside the domain. Move it inside.")
    points = np.tile(candidates[0], (len(table), 1))
    for axis in read:
        points[:, axis] = table.column(coordinates[axis].name)
    for row in np.flatnonzero(~region.covers(points)).tolist():
        # The coordinates that have no column may only need other values.
        known = {**place, **{axis: points[row, axis] for axis in read}}
        if not len(candidates := region.through(known)):
            in_range = region.in_box(points[row])
            blamed = next((axis for axis in read if not in_range[axis]), read[0])
            at = ", ".join(f"{coordinates[axis]} = {points[row, axis]:g}" for axis in read)
            low, high = region.box[blamed]
            span = (
                "" if in_range[blamed] else f", where {coordinates[blamed]} is {low:g} to {high:g}"
            )
            raise ProblemError(
                f"{table.where(row, coordinates[blamed].name)}: the point {at} is outside the "
                f"domain{span}. Correct or remove that sample, or check its units."
            )
        points[row] = candidates[0]
    return points.clip(*region.box.T)
