"""Conditions on grids, which are products of points: one set from each factor."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.factor import Sites
from pielmc.harness.factors.kronecker import along_grid_axis, kronecker_times


class Term(NamedTuple):
    """A coefficient times a derivative of a field."""

    coefficient: Array | float
    field: int
    orders: tuple[int, ...]  # along each axis
    elsewhere: "Grid | None" = None  # where it is taken, if not on its condition's own grid


class Grid(tuple[Sites, ...]):
    def with_sites(self, factor: int, sites: Sites) -> "Grid":
        return Grid(sites if index == factor else own for index, own in enumerate(self))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(sites.points) for sites in self)

    @property
    def coordinates(self) -> list[Array]:
        """An array for each axis. Together they broadcast to the grid."""
        return self.spread([sites.points for sites in self])

    @property
    def normals(self) -> list[Array]:
        """The outward normal's component along each axis."""
        return self.spread([0 * s.points if s.normals is None else s.normals for s in self])

    def spread(self, by_factor: Sequence[Array]) -> list[Array]:
        by_axis = {}
        for factor, (sites, columns) in enumerate(zip(self, by_factor, strict=True)):
            for axis, column in zip(sites.axes, columns.T, strict=True):
                by_axis[axis] = along_grid_axis(column, factor, len(self))
        return [by_axis[axis] for axis in sorted(by_axis)]

    def orders_by_factor(self, orders: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [tuple(orders[axis] for axis in sites.axes) for sites in self]

    def matrices(self, orders: tuple[int, ...]) -> list[Array]:
        """The factors of the Kronecker product that takes weights to this derivative."""
        pairs = zip(self, self.orders_by_factor(orders), strict=True)
        return [sites.tables[own] for sites, own in pairs]

    def derivative(self, weights: Array, orders: tuple[int, ...]) -> Array:
        """Of the field with these weights, all over the grid."""
        return kronecker_times(self.matrices(orders), weights)


class GridCondition(NamedTuple):
    """Both functions take a grid and the fields' weights. `terms` is the residual's derivative."""

    name: str
    terms: Callable[[Grid, Array], list[Term]]
    residual: Callable[[Grid, Array], Array]
    grid: Grid
    weight: float = 1.0  # multiplies the rows


def sum_of_terms(terms: list[Term], grid: Grid, beta: Array) -> Array:
    total = np.zeros(grid.shape)
    for coefficient, field, orders, _ in terms:
        if beta[field].any():  # a solve starts from zero, which needs no arithmetic
            total += coefficient * grid.derivative(beta[field], orders)
    return total


def grid_residual(condition: GridCondition, beta: Array) -> Array:
    with np.errstate(all="ignore"):  # a trial step may overflow; it is then cut back
        return np.broadcast_to(condition.residual(condition.grid, beta), condition.grid.shape)
