"""Periodicity as rows: a quantity at one end of an axis equals the same at the other."""

from collections.abc import Callable

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, pinned_points
from pielmc.harness.conditions import Condition


def no_jump(*v: Array) -> float:
    return 0.0


def jump_rows(rows: Callable[..., Array], axis: int, far_end: float) -> Callable[..., Array]:
    """Rows of a quantity here, less the same quantity at the far end of the axis."""

    def difference(*arguments: object) -> Array:
        moved = (*arguments[:axis], far_end, *arguments[axis + 1 :])
        return rows(*arguments) - rows(*moved)

    return difference


def periodic_conditions(
    cell: Cell, axis: int, name: str, quantities: list[Callable[..., Array]]
) -> list[Condition]:
    """For each quantity, the condition that it is the same at both ends of the axis."""
    low, high = cell.box[axis]
    points = pinned_points(cell, {axis: low})

    conditions = []
    for rows in quantities:
        quantity = rows.__name__.removesuffix("_rows")
        jump = jump_rows(rows, axis, high)
        conditions.append(Condition(f"{name}: {quantity}", jump, no_jump, points))
    return conditions
