"""How much arithmetic a plan's solve will be."""

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.cost_model.matrix_sizes import blocks_of
from pielmc.compiler.plan.record import Plan

# What an entry of H costs, in the time of a QR's operations: it is a few cosines, and is filled
# again to measure the misfit.
OPERATIONS_AN_ENTRY = 3000


def predicted_work(analysis: Analysis, plan: Plan) -> float:
    """In floating-point operations."""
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
