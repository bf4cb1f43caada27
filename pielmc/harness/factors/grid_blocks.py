"""The rows of H as sums of Kronecker products, with a weight for each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.grids import Grid, GridCondition, Term
from pielmc.harness.factors.kronecker import (
    along_grid_axis,
    kronecker_times,
    kronecker_transposed_times,
    outer_product,
)

# The largest row of a boundary or initial condition, against the largest of the equations. With
# less, the iteration is slow to find the functions that meet the equations and miss the conditions.
BOUNDARY_WEIGHT = 3.0
LEAST_RATE_SHARE = 1e-4  # where the time derivative counts for less, the equation is nearly steady


class Product(NamedTuple):
    """One term of a block: the Kronecker product of the matrices, and a multiplier for each row."""

    multiplier: Array
    field: int
    matrices: list[Array]


class GridBlock(NamedTuple):
    """One condition, linearised. Its rows are weighted by `weights` times those of its sites."""

    name: str
    grid: Grid
    terms: list[Term]
    weights: Array

    @property
    def row_weights(self) -> Array:
        return self.weights * outer_product([sites.row_weights for sites in self.grid])

    @property
    def is_equation(self) -> bool:
        return all(sites.is_interior for sites in self.grid)

    def products(self) -> list[Product]:
        """Its weighted terms. Those that differ only along the first factor are added there."""
        merged: dict[object, Product] = {}
        for index, (coefficient, field, orders, elsewhere) in enumerate(self.terms):
            grid = elsewhere or self.grid
            pairs = zip(grid, grid.matrices(orders), strict=True)
            first, *others = (sites.row_weights[:, None] * matrix for sites, matrix in pairs)
            multiplier = self.weights * coefficient
            if multiplier.size > len(multiplier):  # it varies along the other factors too
                merged[index] = Product(multiplier, field, [first, *others])
                continue

            key = field, *grid[1:], *grid.orders_by_factor(orders)[1:]
            first *= multiplier.reshape(-1, 1)
            if key in merged:
                first += merged[key].matrices[0]
            merged[key] = Product(np.ones(()), field, [first, *others])
        return list(merged.values())


def weighted_blocks(
    conditions: Sequence[GridCondition],
    frequencies: Array,
    units: Array,
    beta: Array,
    by_rate: bool,
) -> list[GridBlock]:
    """The conditions, linearised about β. `frequencies` has a typical one along each axis."""
    blocks = []
    for condition in conditions:
        terms = [term for term in condition.terms(condition.grid, beta) if np.any(term.coefficient)]

        sizes = [
            np.abs(t.coefficient) * units[t.field] * np.prod(frequencies**t.orders) for t in terms
        ]

        # Each row is divided by the size of its terms, so that no place or equation drowns another.
        size = sum(sizes, np.zeros((1,) * len(condition.grid)))
        if not np.isfinite(size).all():
            raise FloatingPointError(f"{condition.name} is not finite at some of its points")

        # Diffusion through several materials is symmetric, as the modes need, only if their rows
        # are weighted alike.
        of_rates = sum(own for own, term in zip(sizes, terms, strict=True) if term.orders[-1])
        if by_rate and np.min(of_rates) > LEAST_RATE_SHARE * np.max(of_rates):
            size = np.mean(size / of_rates) * of_rates + np.zeros((1,) * size.ndim)
        block = GridBlock(condition.name, condition.grid, terms, 1 / np.where(size == 0, 1, size))

        for index, sites in enumerate(block.grid):
            if block.is_equation and sites.grading:
                less = along_grid_axis(sites.spacing**sites.grading, index, len(block.grid))
                block = block._replace(weights=less * block.weights)
        blocks.append(block)

    stiffest = max(largest_column(block, units) for block in blocks if block.is_equation)
    for index, block in enumerate(blocks):
        if not block.is_equation:
            heavier = BOUNDARY_WEIGHT * stiffest / (largest_column(block, units) + TINY_DIVISOR)
            blocks[index] = block._replace(weights=heavier * block.weights)
    pairs = zip(blocks, conditions, strict=True)
    return [block._replace(weights=own.weight * block.weights) for block, own in pairs]


def largest_column(block: GridBlock, units: Array) -> float:
    """Roughly the length of the longest column among its rows."""
    lengths = [0.0]
    for multiplier, field, matrices in block.products():
        longest = [np.linalg.norm(matrix, axis=0).max() for matrix in matrices]
        lengths.append(np.abs(multiplier).max() * units[field] * np.prod(longest))
    return max(lengths)


def block_times(products: list[Product], beta: Array, shape: tuple[int, ...]) -> Array:
    total = np.zeros(shape)
    for multiplier, field, matrices in products:
        total += multiplier * kronecker_times(matrices, beta[field])
    return total


def add_transposed_times(products: list[Product], residual: Array, total: Array) -> None:
    for multiplier, field, matrices in products:
        total[field] += kronecker_transposed_times(matrices, multiplier * residual)
