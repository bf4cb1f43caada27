"""Periodicity as rows: a quantity at one end of an axis equals the same at the other."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.points import Cell, pinned_points


def no_jump(*v: Array) -> float:
    return 0.0


def periodic_conditions(
    cell: Cell, axis: int, name: str, quantities: list[Callable[..., Array]]
) -> list[Condition]:
    low, high = cell.box[axis]

    def difference(rows: Callable[..., Array], *arguments: Any) -> Array:
        return rows(*arguments) - rows(*arguments[:axis], high, *arguments[axis + 1 :])

    points = pinned_points(cell, {axis: low})
    labels = [f"{name}: {rows.__name__.removesuffix('_rows')}" for rows in quantities]
    pairs = zip(labels, quantities, strict=True)
    return [Condition(label, partial(difference, rows), no_jump, points) for label, rows in pairs]
