"""The memory that a plan will take, worked out before any of it is allocated."""

import os
from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.sizes import Block, blocks_of, samples_in
from pielmc.errors import LimitError
from pielmc.harness.linalg.dense import PANEL_COLUMNS, WIDE_MATRIX
from pielmc.harness.linalg.routines import REFLECTOR_BLOCK
from pielmc.language.method import Method

DEFAULT_GIB = 8.0
GIB = 2**30
# Rows in a streamed block. Fewer leave LAPACK slow, and more gain nothing.
BLOCK_ROWS = (2048, 1024, 512, 256, 128)
# In numbers: what one thread has in hand while it fills rows, and what goes with each point.
FILLING, PER_ROW = 6 * 2**17, 24


def within_memory(analysis: Analysis, plan: Plan) -> Plan:
    """The plan, with its rows streamed if only that makes it fit. Raises if nothing does."""
    heights = (0, *BLOCK_ROWS) if can_stream(analysis, plan) else (0,)
    least = np.inf
    for height in heights:
        candidate = replace(plan, block_rows=height)
        least = min(least, predicted_bytes(analysis, candidate))
        if least <= limit_of(plan.method):
            return candidate
    raise _refusal(least, plan.method)


def require_triangle(analysis: Analysis, method: Method) -> None:
    """Refuses a number of neurons that no plan could hold, before one is looked for."""
    columns = min(len(analysis.fields) * (method.neurons or 0), 10**100)
    # Interfaces share the neurons among patches, but even thousands of those leave large blocks.
    least = 8.0 * columns**2 / (1e4 if analysis.interfaces else 1)
    if least > 10 * limit_of(method):
        raise _refusal(least, method, "at least")


def can_stream(analysis: Analysis, plan: Plan) -> bool:
    """The pseudo-inverse needs the whole matrix."""
    return plan.layout == "whole" and not plan.method.plain


def limit_of(method: Method) -> float:
    return (method.max_memory or DEFAULT_GIB) * GIB


def predicted_bytes(analysis: Analysis, plan: Plan) -> float:
    """The peak of the arrays in one solve and its inspection, without Python and its libraries."""
    leaves, merges = blocks_of(analysis, plan)
    rows = sum(leaf.rows for leaf in leaves)
    entries = sum(leaf.rows * leaf.weights for leaf in leaves)
    if plan.block_rows:
        factors = _factored(leaves[0]._replace(rows=min(plan.block_rows, rows)))
    else:
        factors = sum(map(_factored, leaves)) + sum((2 * m.rows + 32) * m.columns for m in merges)
    largest = max(leaves, key=lambda leaf: leaf.rows * leaf.columns)
    # A patch's block is copied twice on its way to the QR, and one matrix only a panel at a time.
    passing = 2 * largest.rows * largest.columns if plan.patches else 0.0
    if not (plan.patches or plan.block_rows or plan.method.plain):
        passing = 3 * rows * min(_panel(largest), largest.columns)
    # A merge's whole triangle lasts only until the next merge absorbs it.
    passing = max(passing, sum(sorted(merge.columns**2 for merge in merges)[-3:]))
    if plan.layout == "slabs":
        factors *= 2  # those of the slab before may serve again
    if plan.method.plain:
        factors = 2.2 * entries  # the matrix, and LAPACK's copy of it
    if plan.recipe:  # its rows are filled whole, beside their phases and one more such array
        factors = 3.2 * entries
    if analysis.spectrum:
        factors += entries  # the matrix that the eigenvalue multiplies
        factors = max(factors, entries + 2 * largest.rows * largest.weights)
        passing += 2 * rows * 15 * (analysis.spectrum.count + 2)
    if not analysis.linear:
        neurons = largest.weights / len(analysis.fields)
        remembered = 0 if plan.block_rows else 2 * entries / len(analysis.fields) ** 2
        starting = 2 * 2.0 * neurons**2
        factors = max(factors + remembered, starting) + (0.2 * factors if plan.coarse else 0)
    noises = min(samples_in(analysis), 200, max(2e7 / (samples_in(analysis) + 1), 30))
    filling = min(FILLING * (os.cpu_count() or 1), 6 * largest.rows * largest.weights)
    return 8 * (factors + passing + filling + rows * (PER_ROW + 3 * noises))


def _factored(block: Block) -> float:
    """The block itself, which comes to hold Q, with R and the panels' triangles."""
    return (block.rows + block.columns + _panel(block)) * block.columns


def _panel(block: Block) -> int:
    return PANEL_COLUMNS if block.columns > WIDE_MATRIX else REFLECTOR_BLOCK


def _refusal(needed: float, method: Method, how_much: str = "about") -> LimitError:
    figure = f"{needed / GIB:,.0f}" if 100 <= needed / GIB < 1e9 else f"{needed / GIB:.3g}"
    return LimitError(
        f"The solve needs {how_much} {figure} GiB, and the limit is {limit_of(method) / GIB:.3g} "
        "GiB. Raise --max-memory, or ask for less."
    )
