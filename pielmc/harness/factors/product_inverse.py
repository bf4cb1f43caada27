"""Unknown constants on a product of factors, by Gauss-Newton steps in the constants alone.

For any constants the conditions decide the fields. So the data never bend the equations, and each
step is a least-squares problem with a column for each constant.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, rms
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Piece
from pielmc.harness.factors.factor import Factor
from pielmc.harness.factors.kronecker import at_scattered_points
from pielmc.harness.factors.product_fit import ProductFit
from pielmc.harness.factors.product_problem import ProductProblem, SolvedWeights
from pielmc.harness.results.misfit import Miss
from pielmc.harness.solvers.newton import DIVERGED

MOST_FITTING_STEPS = 30
FITTING_DAMPINGS = 0.5 ** np.arange(5)
# A step changes a constant by at most this factor, so that a conductivity stays positive. Only one
# that has fallen to this share of its guess may go on through zero.
MOST_FACTOR = 4
NEAR_ZERO = 1e-4
DIFFERENCE_STEP = 1e-5  # of a constant: a central difference then has about ten digits
SENSITIVITY_ACCURACY = 1e-5
# A step that does not lower the misses ends the search. If it is shorter than this, the features
# are the limit; otherwise the search is lost.
SHORT_FITTING_STEP = 1e-2


class DataSet:
    """Samples at scattered points. It stands in for a grid, in the function of its residual."""

    def __init__(self, name: str, table: Array, size: float, factors: Sequence[Factor]) -> None:
        """Each row of the table has a sample's coordinates, and then its measured value."""
        self.name = name
        self.table = table
        self.size = size
        self.factors = factors
        *self.coordinates, self.measured = table.T
        self.tables = [factor.tables_at(table[:, factor.axes]) for factor in factors]

    def derivative(self, weights: Array, orders: tuple[int, ...]) -> Array:
        pairs = zip(self.factors, self.tables, strict=True)
        rows = [own[tuple(orders[axis] for axis in factor.axes)] for factor, own in pairs]
        return at_scattered_points(rows, weights)


class Trial(NamedTuple):
    """The fields that go with some constants."""

    constants: Array
    problem: ProductProblem
    outcome: SolvedWeights
    misses: Array  # of all the samples, each against the size of its data set


class ConstantSearch(NamedTuple):
    pose: Callable[[Array], ProductProblem]  # for given constants
    forward: Callable[[ProductProblem, Array], SolvedWeights]  # solves that, from given weights
    data: Sequence[DataSet]
    residuals: Callable[[Array, Array], list[Array]]  # of each data set, for constants and weights
    guesses: Array

    def misses(self, constants: Array, beta: Array) -> Array:
        pairs = zip(self.residuals(constants, beta), self.data, strict=True)
        return np.concatenate([residual / samples.size for residual, samples in pairs])

    def trial(self, constants: Array, beta: Array) -> Trial:
        problem = self.pose(constants)
        outcome = self.forward(problem, beta)
        return Trial(constants, problem, outcome, self.misses(constants, outcome.beta))

    def sizes(self, constants: Array) -> Array:
        """Against which a change of each is measured."""
        least = np.where(self.guesses == 0, 1, NEAR_ZERO * np.abs(self.guesses))
        return np.maximum(np.abs(constants), least)

    def sensitivities(self, trial: Trial) -> tuple[Array, Array]:
        """The derivatives of the weights, and of the misses, by each constant."""
        beta, system, _ = trial.outcome
        is_negligible = partial(trial.problem.is_within, SENSITIVITY_ACCURACY)

        of_weights = []
        of_misses = []
        for index, h in enumerate(DIFFERENCE_STEP * self.sizes(trial.constants)):
            shift = h * (np.arange(len(self.guesses)) == index)
            above, below = trial.constants + shift, trial.constants - shift

            # The conditions must still hold, so  H dβ = -dF.
            pairs = zip(
                self.pose(above).residuals(beta), self.pose(below).residuals(beta), strict=True
            )
            change = system.solve(
                [(low - high) / 2 for high, low in pairs], is_negligible, 0 * beta
            )

            difference = self.misses(above, beta + change) - self.misses(below, beta - change)
            of_weights.append(change / h)
            of_misses.append(difference / (2 * h))
        return np.array(of_weights), np.column_stack(of_misses)

    def longest(self, constants: Array, step: Array) -> float:
        """The share of the step that may be taken."""
        room = np.where(step * constants < 0, 1 - 1 / MOST_FACTOR, MOST_FACTOR - 1)
        return 1 / max(1.0, np.max(np.abs(step) / (room * self.sizes(constants))))

    def settle(self, constants: Array, beta: Array, accuracy: float) -> "Estimate":
        trial = self.trial(constants, beta)
        for _ in range(MOST_FITTING_STEPS):
            of_weights, jacobian = self.sensitivities(trial)
            sizes = self.sizes(trial.constants)
            step = -sizes * np.linalg.lstsq(jacobian * sizes, trial.misses, rcond=None)[0]
            change = np.max(np.abs(step) / sizes)
            if change <= accuracy / MOST_FACTOR or not trial.outcome.settled:
                return Estimate(trial, of_weights, jacobian, trial.outcome.settled)

            # Go as far along it as lowers the misses.
            for share in self.longest(trial.constants, step) * FITTING_DAMPINGS:
                foreseen = trial.outcome.beta + np.tensordot(share * step, of_weights, 1)
                tried = self.trial(trial.constants + share * step, foreseen)
                if tried.outcome.settled and rms(tried.misses) < rms(trial.misses):
                    trial = tried
                    break
                if change < SHORT_FITTING_STEP:
                    return Estimate(tried, of_weights, jacobian, tried.outcome.settled)
            else:
                break
        return Estimate(trial, of_weights, jacobian, settled=False)


class Estimate(NamedTuple):
    trial: Trial
    sensitivities: Array  # of the weights, to each constant
    jacobian: Array  # of the misses: a column for each constant
    settled: bool


class FittedConstants(NamedTuple):
    """A solution: call it with coordinate arrays. Its `beta` ends with the constants."""

    fit: ProductFit
    estimate: Estimate
    data: Sequence[DataSet]

    def __call__(self, *coordinates: ArrayLike) -> Array:
        return self.fit(*coordinates)

    def values_at(self, points: Array) -> Array:
        return self.fit.values_at(points)

    @property
    def constants(self) -> Array:
        return self.estimate.trial.constants

    @property
    def beta(self) -> Array:
        return np.append(self.fit.beta, self.constants)

    @property
    def cell(self) -> Cell:
        return self.fit.cell

    @property
    def pieces(self) -> list[Piece]:
        return self.fit.pieces

    @property
    def slabs(self) -> list[ProductFit]:
        return self.fit.slabs

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.fit.warnings

    def without_factors(self) -> "FittedConstants":
        return self

    def misses(self, fresh: bool) -> list[Miss]:
        """Those of the data are shares of their size, times that of the fields."""
        size = np.linalg.norm(self.fit.beta.T / self.fit.problem.units)
        ends = np.cumsum([len(samples.table) for samples in self.data])
        by_set = np.split(self.estimate.trial.misses, ends[:-1])

        misses = self.fit.misses(fresh)
        for samples, own in zip(self.data, by_set, strict=True):
            sizes = rms(own) * samples.size, float(size), float(size / samples.size)
            misses.append(Miss(samples.name, 0, True, samples.table[:, :-1], size * own, *sizes))
        return misses


def fitted_constants(
    network: Callable[[Array], Array], estimate: Estimate, data: Sequence[DataSet], cell: Cell
) -> FittedConstants:
    trial = estimate.trial
    warnings = () if estimate.settled else (DIVERGED,)
    fit = ProductFit(network, trial.problem, trial.outcome.beta, cell, warnings)
    return FittedConstants(fit, estimate, data)
