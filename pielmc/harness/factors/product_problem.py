"""A problem on a product of factors, and its solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.conjugate_gradients import IterativeLeastSquares
from pielmc.harness.factors.factor import Factor
from pielmc.harness.factors.grid_blocks import GridBlock, weighted_blocks
from pielmc.harness.factors.grids import Grid, GridCondition, grid_residual
from pielmc.harness.factors.modes import widest_gap

ITERATION_MARGIN = 30  # an iteration stops this far below the accuracy, so that it adds no error
LOOSEST_ITERATION = 1e-6  # larger steps than this can come after a pause
LEAST_CHANGE = 1e-15  # of the weights, below which is only rounding
# A field counts as at least this large beside the others, since zero has no relative error.
LEAST_FIELD_SHARE = 1e-3

IterativeSolver = Callable[[Sequence[GridBlock], Array], IterativeLeastSquares]


@dataclass
class ProductProblem:
    factors: Sequence[Factor]
    pose: Callable[[Grid], list[GridCondition]]  # the conditions, given the points inside
    units: Array  # the typical size of each field
    linear_solver: IterativeSolver = IterativeLeastSquares
    by_rate: bool = False  # whether rows are scaled by their time derivative alone

    def __post_init__(self) -> None:
        self.inside = Grid(factor.inside for factor in self.factors)
        self.conditions = self.pose(self.inside)
        self.gap = 1.0  # as the last step found: a wide one shows a mode that is free

        axes = np.concatenate([factor.axes for factor in self.factors])
        frequencies = np.concatenate([factor.frequencies for factor in self.factors])
        self.frequencies = frequencies[np.argsort(axes)]

    def zero_weights(self) -> Array:
        """By field, then by each factor's basis."""
        return np.zeros((len(self.units), *(sites.values.shape[1] for sites in self.inside)))

    def linearised(self, beta: Array) -> IterativeLeastSquares:
        blocks = weighted_blocks(self.conditions, self.frequencies, self.units, beta, self.by_rate)
        return self.linear_solver(blocks, beta)

    def residuals(self, beta: Array) -> list[Array]:
        return [grid_residual(condition, beta) for condition in self.conditions]

    def finite_residuals(self, beta: Array) -> list[Array]:
        residuals = self.residuals(beta)
        for condition, residual in zip(self.conditions, residuals, strict=True):
            if not np.isfinite(residual).all():
                raise FloatingPointError(f"{condition.name} is not finite at some of its points")
        return residuals

    def relative_change(self, change: Array, beta: Array) -> float:
        """In the field where it is most. The bases are orthonormal, so weights measure it."""
        changes = np.linalg.norm(change.reshape(len(change), -1), axis=1) / self.units
        sizes = np.linalg.norm(beta.reshape(len(beta), -1), axis=1) / self.units
        sizes = np.maximum(sizes, LEAST_FIELD_SHARE * sizes.max())
        return float(np.max(changes / sizes)) if sizes.any() else 0.0

    def is_within(self, accuracy: float, change: Array, beta: Array) -> bool:
        return self.relative_change(change, beta) <= max(accuracy, LEAST_CHANGE)

    def last_step(
        self,
        system: IterativeLeastSquares,
        sides: list[Array],
        beta: Array,
        start: Array,
        accuracy: float,
    ) -> Array:
        """β, after the step that these right-hand sides ask for.

        An iteration leaves alone what the conditions do not decide, and what it is slow to find. So
        `start` should hold noise: two solves then disagree, and the fault shows.
        """
        self.gap = max(map(widest_gap, system.lengths))
        accuracy = min(accuracy, LOOSEST_ITERATION) / ITERATION_MARGIN
        modal = system.to_modes(beta)

        def is_negligible(change: Array, step: Array) -> bool:
            return self.is_within(accuracy, change, modal + step)

        return beta + system.solve(sides, is_negligible, start)


class SolvedWeights(NamedTuple):
    beta: Array
    system: IterativeLeastSquares  # the conditions, linearised at or near β
    settled: bool = True


def solve_linear(
    problem: ProductProblem, beta: Array, accuracy: float, rng: np.random.Generator
) -> SolvedWeights:
    """From any weights, one step reaches the answer of a linear problem."""
    system = problem.linearised(beta)
    sides = [-residual for residual in problem.finite_residuals(beta)]
    rough = system.solve(sides, lambda change, step: True, 0 * beta)
    start = rough + smooth_noise(system, rough, rng)
    return SolvedWeights(problem.last_step(system, sides, beta, start, accuracy), system)


def smooth_noise(system: IterativeLeastSquares, like: Array, rng: np.random.Generator) -> Array:
    """Random weights, about as large as `like`, and mostly where H decides them least."""
    noise = rng.standard_normal(like.shape) / system.lengths
    noise = system.from_modes(noise)
    for own, weights in zip(noise, like, strict=True):
        own *= np.linalg.norm(weights) / np.linalg.norm(own)
    return noise


def degrees_for_size(degrees: Sequence[int], ratio: float) -> Array:
    """The degrees that give `ratio` times the weights."""
    scaled = np.array(degrees) * ratio ** (1 / len(degrees))
    return np.maximum(np.round(scaled), 1).astype(int)
