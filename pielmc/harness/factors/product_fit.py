"""A solution on a product of factors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import TINY_DIVISOR, Array, in_blocks, rms
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Piece
from pielmc.harness.factors.factor import Sites
from pielmc.harness.factors.grids import Grid, GridCondition, grid_residual
from pielmc.harness.factors.kronecker import at_scattered_points, kronecker_times, outer_product
from pielmc.harness.factors.product_problem import ProductProblem
from pielmc.harness.results.misfit import Miss
from pielmc.harness.shapes.combined import evaluate_within

FRESH_POINTS = 20_000  # of a grid on which the misfit is measured
FOCUS_DISCOUNT = 4


@dataclass
class ProductFit:
    """A solution: call it with coordinate arrays. It is NaN outside the domain."""

    network: Callable[[Array], Array]  # gives the unknowns from the fields
    problem: ProductProblem
    beta: Array  # by field, then by each factor's basis
    cell: Cell
    warnings: tuple[str, ...] = ()
    system = None  # H was never formed

    def __call__(self, *coordinates: ArrayLike) -> Array:
        contains = self.cell.domain.contains
        return evaluate_within(self.values_at, contains, self.cell.box, coordinates)

    def values_at(self, points: Array) -> Array:
        def work(block: slice) -> Array:
            factors = self.problem.factors
            rows = [factor.values_at(points[block, factor.axes]) for factor in factors]
            return np.array([at_scattered_points(rows, weights) for weights in self.beta])

        if not len(points):
            return self.network(np.empty((len(self.beta), 0)))
        width = max(self.beta[0, 0].size, *self.beta.shape)
        return self.network(np.hstack(in_blocks(work, len(points), width)))

    def fields_on(self, by_factor: Sequence[Array]) -> Array:
        """All over the grid of these points of each factor."""
        pairs = zip(self.problem.factors, by_factor, strict=True)
        rows = [factor.values_at(points) for factor, points in pairs]
        return np.array([kronecker_times(rows, weights) for weights in self.beta])

    @property
    def slabs(self) -> list["ProductFit"]:
        """It spans all its time at once."""
        return [self]

    @cached_property
    def pieces(self) -> list[Piece]:
        return [Piece(self.cell, (), np.empty(0), [])]

    def misses(self, fresh: bool) -> list[Miss]:
        problem = self.problem
        conditions = problem.conditions
        if fresh:
            count = round(FRESH_POINTS ** (1 / len(self.cell.box)))
            inside = Grid(f.fresh(count ** len(f.axes), self.cell.rng) for f in problem.factors)
            conditions = problem.pose(inside)
        return [self.miss_of(condition) for condition in conditions]

    def without_factors(self) -> "ProductFit":
        return self

    def miss_of(self, condition: GridCondition) -> Miss:
        grid = condition.grid
        residual = grid_residual(condition, self.beta)
        data = grid_residual(condition, 0 * self.beta)

        # A residual over the size of its terms on a feature is the size of a wrong feature.
        squares = np.full(grid.shape, TINY_DIVISOR)
        for coefficient, field, orders, elsewhere in condition.terms(grid, self.beta):
            at = elsewhere or grid
            rates = map(derivative_rates, at, at.matrices(orders))
            squares += (coefficient * self.problem.units[field] * outer_product(list(rates))) ** 2
        scale = np.sqrt(influence_of(grid) / squares)

        points = np.column_stack([np.broadcast_to(x, grid.shape).ravel() for x in grid.coordinates])
        sizes = rms(residual), rms(np.nan_to_num(data * scale, posinf=0, neginf=0)), rms(scale)
        return Miss(condition.name, 0, False, points, (residual * scale).ravel(), *sizes)


def derivative_rates(sites: Sites, matrix: Array) -> Array:
    """At each point, how much larger this derivative of the basis is than the basis."""
    return np.linalg.norm(matrix, axis=1) / np.linalg.norm(sites.values, axis=1)


def influence_of(grid: Grid) -> Array:
    """How much of the domain a miss at each point disturbs, against an even share."""
    shares = outer_product([sites.shares * len(sites.shares) for sites in grid])
    if all(sites.is_interior for sites in grid):
        return shares

    # A miss on the boundary dies away inside over about its own length, which is tiny near a focus.
    # What it leaves there shows when a solve with narrower foci is compared.
    return shares * outer_product([sites.spacing for sites in grid]) ** FOCUS_DISCOUNT
