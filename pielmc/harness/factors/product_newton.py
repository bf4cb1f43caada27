"""Newton's method on a product of factors. Each step is solved only as well as it needs to be."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.grids import Grid
from pielmc.harness.factors.kronecker import kronecker_times
from pielmc.harness.factors.product_fit import ProductFit
from pielmc.harness.factors.product_problem import (
    ITERATION_MARGIN,
    ProductProblem,
    SolvedWeights,
    smooth_noise,
)
from pielmc.harness.subdomains.patchwork import gathered

MOST_PRODUCT_STEPS = 20  # an iteration that converges at all takes far fewer
DAMPINGS = 0.5 ** np.arange(6)
STEP_ACCURACY = 1e-2  # each step then gains two digits, once the error is quadratically small
# A step that does not lower the residual ends the iteration. If it is shorter than this, the
# features are the limit; otherwise the iteration is lost.
SHORT_STEP = 1e-2
NOISE_IN_ACCURACIES = 100  # enough that what the last step fails to remove is seen


def projected_weights(problem: ProductProblem, values: Array) -> Array:
    """The weights that come nearest to the fields with these values on the grid inside."""
    grid = problem.inside
    values = np.broadcast_to(values, (len(problem.units), *grid.shape))
    projections = [sites.row_weights**2 * sites.values.T for sites in grid]
    return np.array([kronecker_times(projections, field) for field in values])


def fields_on(grid: Grid, slabs: Sequence[ProductFit]) -> Array:
    """Of an earlier solve, whose fits follow one another along the last axis."""
    *others, last = (sites.points for sites in grid)
    home = np.searchsorted([slab.cell.box[-1, 1] for slab in slabs[:-1]], last[:, -1])
    return gathered(home, lambda index, at: slabs[index].fields_on([*others, last[at]]))


def newton_on_product(
    problem: ProductProblem, beta: Array, accuracy: float, rng: np.random.Generator
) -> SolvedWeights:
    residuals = problem.finite_residuals(beta)
    for _ in range(MOST_PRODUCT_STEPS):
        # Solve J(β) step = -F(β).
        system = problem.linearised(beta)
        sides = [-residual for residual in residuals]
        step = system.solve(sides, partial(problem.is_within, STEP_ACCURACY), 0 * beta)
        change = problem.relative_change(step, beta + step)

        # Go as far along it as lowers the residual.
        before = weighted_square(system.row_weights, residuals)
        for damping in DAMPINGS:
            residuals = problem.residuals(beta + damping * step)
            if helps := weighted_square(system.row_weights, residuals) < before:
                break

        # What a step leaves is about its square. If that is negligible, finish it with care.
        if change**2 <= accuracy / ITERATION_MARGIN or (not helps and change < SHORT_STEP):
            noise = NOISE_IN_ACCURACIES * accuracy * smooth_noise(system, beta, rng)
            return SolvedWeights(
                problem.last_step(system, sides, beta, step + noise, accuracy), system
            )
        if not helps:
            break
        beta = beta + damping * step
    return SolvedWeights(beta, system, settled=False)


def weighted_square(weights: Sequence[Array], residuals: Sequence[Array]) -> float:
    return sum(np.sum((w * residual) ** 2) for w, residual in zip(weights, residuals, strict=True))
