"""The memory that a plan will take, worked out before any of it is allocated."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.cost_model.matrix_sizes import Block, blocks_of
from pielmc.compiler.plan.record import Plan
from pielmc.errors import LimitError
from pielmc.harness.collocation import MOST_OVERSAMPLING
from pielmc.harness.factors.line_factor import POINTS_A_DEGREE, SPARE_POINTS
from pielmc.harness.features.degrees import neurons_for
from pielmc.harness.linalg.dense import factor_entries, panel_columns
from pielmc.harness.linalg.routines import REFLECTOR_BLOCK
from pielmc.harness.solvers.complex_eigen import SPARE_EIGENVALUES
from pielmc.harness.threads import CACHED_ENTRIES, usable_cores
from pielmc.language.method import Method
from pielmc.machine import memory_bytes

DEFAULT_GIB = 8.0
MACHINE_SHARE = 0.6  # the rest is for Python and its libraries, and for other programs
ALLOCATOR_SLACK = 1.1  # freed arrays are not all handed back at once
GIB = 2**30
BYTES = 8  # in a number
# Rows in a streamed block. Fewer leave LAPACK slow, and more gain nothing.
BLOCK_ROWS = (2048, 1024, 512, 256, 128)
# In numbers: the arrays that a thread has in hand while it fills rows, and what goes with each
# point.
FILLING_ARRAYS = 6
PER_ROW = 24
# In copies of H: with LAPACK's own and its workspace; and for the recipe, whose rows are filled
# whole, beside their phases.
PSEUDO_INVERSE_COPIES = 2.2
RECIPE_COPIES = 3.2
COARSE_SOLVE_SHARE = 0.2  # what is left of the solve that starts Newton's method
KRYLOV_VECTORS = 15  # for each eigenvalue
# A factored solve has this many arrays on the grid for each equation, this many copies of each
# table, and, while it forms HᵀH, this many of that.
GRID_ARRAYS = 14
TABLE_COPIES = 4
GRAM_COPIES = 5
# Interfaces share the neurons among patches, but even thousands of those leave blocks this large.
LEAST_SHARE_ON_PATCHES = 1e-4
HOPELESS = 10  # a size this far past the limit is refused before planning, which would be slow

# Patterns of the data that are sent through the solve, beyond one for each number that is sought.
# The spare ones show whether the fit follows more than it should. Each takes so many copies.
SPARE_PATTERNS = 12
PATTERN_COPIES = 8


def within_memory(analysis: Analysis, plan: Plan) -> Plan:
    """The plan, with its rows streamed if only that makes it fit. Raises if nothing does."""
    heights = (0, *BLOCK_ROWS) if can_stream(analysis, plan) else (0,)
    least = np.inf
    for height in heights:
        candidate = replace(plan, block_rows=height)
        least = min(least, ALLOCATOR_SLACK * predicted_bytes(analysis, candidate))
        if least <= limit_of(plan.method):
            return candidate
    raise _refusal(least, plan.method)


def room_for_gram(analysis: Analysis, plan: Plan) -> float:
    """The most entries of HᵀH that a factored solve can hold beside its other arrays."""
    spare = limit_of(plan.method) / ALLOCATOR_SLACK - predicted_bytes(analysis, plan)
    return spare / BYTES / GRAM_COPIES


def require_triangle(analysis: Analysis, method: Method) -> None:
    """Refuses a number of neurons that no plan could hold, before one is looked for."""
    columns = min(len(analysis.fields) * (method.neurons or 0), 10**100)
    least = BYTES * float(columns) ** 2
    if analysis.interfaces:
        least *= LEAST_SHARE_ON_PATCHES
    if least > HOPELESS * limit_of(method):
        raise _refusal(least, method, "at least")


def can_stream(analysis: Analysis, plan: Plan) -> bool:
    """The pseudo-inverse needs the whole matrix."""
    return plan.layout == "whole" and not plan.method.plain


def limit_of(method: Method) -> float:
    if method.max_memory:
        return method.max_memory * GIB
    return min(DEFAULT_GIB * GIB, MACHINE_SHARE * memory_bytes())


def predicted_bytes(analysis: Analysis, plan: Plan) -> float:
    """The peak of the arrays in one solve and its inspection, without Python and its libraries."""
    if plan.layout == "factors":
        return BYTES * _factored(analysis, plan)

    leaves, merges = blocks_of(analysis, plan)
    rows = sum(leaf.rows for leaf in leaves)
    largest = max(leaves, key=lambda leaf: leaf.rows * leaf.columns)

    kept = _kept(analysis, plan, leaves, merges, largest)
    passing = _passing(plan, merges, largest)
    if analysis.spectrum:
        spectrum = analysis.spectrum
        vectors = spectrum.count * (2 if spectrum.has_mirrors else 1)
        if spectrum.is_complex:
            vectors = 2 * (vectors + SPARE_EIGENVALUES)
        passing += 2 * spectrum.degree * rows * KRYLOV_VECTORS * (vectors + 2)

    in_threads = min(CACHED_ENTRIES * usable_cores(), largest.rows * largest.weights)
    sought = len(analysis.constants) + sum(map(neurons_for, map(np.array, plan.recovered.values())))
    patterns = min(analysis.sample_count, sought + SPARE_PATTERNS)
    with_rows = rows * (PER_ROW + PATTERN_COPIES * patterns)
    return BYTES * (kept + passing + FILLING_ARRAYS * in_threads + with_rows)


def _factored(analysis: Analysis, plan: Plan) -> float:
    """Arrays on the grid, and each factor's tables. HᵀH is formed only where there is room."""
    axes = list(analysis.factoring.line_axes)
    lines = np.array(plan.degrees)[axes] * [1 + len(plan.cuts[axis]) for axis in axes]
    in_shape = plan.neurons / lines.prod(dtype=float)

    shape_points = 1 if analysis.fills_box else MOST_OVERSAMPLING * in_shape
    points = shape_points * np.prod(POINTS_A_DEGREE * lines + SPARE_POINTS)
    if analysis.time is not None:  # each slab has tables of its own
        lines[-1] = plan.degrees[-1]
    on_grid = points * (GRID_ARRAYS * len(analysis.of_kind("equation")) + len(analysis.jets))
    tables = TABLE_COPIES * len(analysis.jets) * (shape_points * in_shape + np.sum(lines**2.0))
    return on_grid + tables


def _kept(
    analysis: Analysis, plan: Plan, leaves: list[Block], merges: list[Block], largest: Block
) -> float:
    """The numbers that last for the whole solve."""
    entries = sum(leaf.rows * leaf.weights for leaf in leaves)
    if plan.recipe:
        kept = RECIPE_COPIES * entries
    elif plan.method.plain:
        kept = PSEUDO_INVERSE_COPIES * entries
    elif plan.block_rows:
        kept = factor_entries(min(plan.block_rows, largest.rows), largest.columns)
    else:
        kept = sum(factor_entries(leaf.rows, leaf.columns) for leaf in leaves)
        kept += sum((2 * merge.rows + REFLECTOR_BLOCK) * merge.columns for merge in merges)
        if plan.layout == "slabs":  # those of the slab before may serve again
            kept *= 2

    if analysis.spectrum and analysis.spectrum.is_complex:  # see `taylor_rows`
        degree = analysis.spectrum.degree
        kept = degree * entries + max(kept, (degree + 3) * entries)
    elif analysis.spectrum:  # the matrix that the eigenvalue multiplies, and two to find it from
        kept = entries + max(kept, 2 * largest.rows * largest.weights)
    if analysis.linear:
        return kept

    # Newton's method remembers a cosine and a sine of each phase; with poles, the phase and each
    # derivative too. Its start is a fit of its own.
    fields = len(analysis.fields)
    tables = 3 + len(analysis.jets) / fields if plan.family == "poles" else 2
    remembered = 0 if plan.block_rows else tables * entries / fields**2
    starting = 4 * (largest.weights / fields) ** 2
    return max(kept + remembered, starting) + (COARSE_SOLVE_SHARE * kept if plan.coarse else 0)


def _passing(plan: Plan, merges: list[Block], largest: Block) -> float:
    """The most numbers that are needed for a moment."""
    if plan.patches:
        # A patch's block is copied twice on its way to the QR. A merge's whole triangle lasts only
        # until the next merge absorbs it.
        triangles = sorted(merge.columns**2 for merge in merges)[-3:]
        return max(2 * largest.rows * largest.columns, sum(triangles))
    if plan.block_rows or plan.method.plain:
        return 0
    return 3 * largest.rows * min(panel_columns(largest.columns), largest.columns)


def _refusal(needed: float, method: Method, how_much: str = "about") -> LimitError:
    figure = f"{needed / GIB:,.0f}" if 100 <= needed / GIB < 1e9 else f"{needed / GIB:.3g}"
    return LimitError(
        f"The solve needs {how_much} {figure} GiB, and the limit is {limit_of(method) / GIB:.3g} "
        "GiB. Raise --max-memory, or ask for less."
    )
