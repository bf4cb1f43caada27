"""How much arithmetic a plan's solve will be."""

from math import prod

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.cost_model.matrix_sizes import blocks_of
from pielmc.compiler.plan.record import Plan
from pielmc.harness.factors.conjugate_gradients import OPERATIONS_A_CALL
from pielmc.harness.factors.line_factor import POINTS_A_DEGREE

# What an entry of H costs, in the time of a QR's operations: it is a few cosines, and is filled
# again to measure the misfit.
OPERATIONS_AN_ENTRY = 3000
ROWS_A_COLUMN = 2.5

# A factored solve takes about this many iterations. Each multiplies by H and
# by its transpose, with two operations an entry. Setting it up and checking it cost this much more,
# mostly in small calls; and the two decompositions of a shape's factor this many times its cube.
ITERATIONS = 30
OPERATIONS_A_PRODUCT = 4
OPERATIONS_A_SETUP = 2e9
SHAPE_DECOMPOSITIONS = 60


def predicted_work(analysis: Analysis, plan: Plan) -> float:
    """In floating-point operations."""
    if plan.layout == "factors":
        return _factored(analysis, plan)

    leaves, merges = blocks_of(analysis, plan)
    work = sum(
        block.rows * (2 * block.columns**2 + OPERATIONS_AN_ENTRY * block.weights)
        for block in leaves + merges
    )
    if plan.layout == "slabs":
        return work * len(plan.slabs)
    if plan.block_rows:  # streamed rows pass through again for the error estimate
        return work * 2
    return work


def columns_for(work: float) -> int:
    """Of one matrix that takes this much."""
    cubic = [2 * ROWS_A_COLUMN, OPERATIONS_AN_ENTRY * ROWS_A_COLUMN, 0, -work]
    return int(np.roots(cubic).real.max())


def _factored(analysis: Analysis, plan: Plan) -> float:
    lines = [plan.degrees[axis] for axis in analysis.factoring.line_axes]
    pieces = prod(1 + len(cuts) for cuts in plan.cuts)
    in_shape = plan.neurons / prod(lines) / pieces

    points = plan.neurons * POINTS_A_DEGREE ** len(plan.degrees)
    a_term = OPERATIONS_A_CALL + OPERATIONS_A_PRODUCT * points * (sum(lines) + in_shape)
    terms = sum(len(analysis.jets_in(condition.residual)) for condition in analysis.conditions)
    return OPERATIONS_A_SETUP + SHAPE_DECOMPOSITIONS * in_shape**3 + ITERATIONS * terms * a_term
