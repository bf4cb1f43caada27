"""A sparse, symmetric matrix of dense blocks, factored as L S Lᵀ.

The nodes are patches and groups of multipliers. A few patches at a time are eliminated in one dense
front, which passes what that adds to the later columns on to its parent (Duff and Reid's
multifrontal method).

A multiplier is eliminated just after its patches. Its pivot is then negative, as S records, and
no pivoting is needed.

The order in which patches are eliminated, and which of them go together. Eliminating a patch ties
all its neighbours to one another. So the patch with the fewest goes first (Liu's multiple minimum
degree, as SuperLU has it). The first neighbour to follow is its parent.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.ragged import ranges_laid_out

# The order in which patches are eliminated, and which of them go together.

# What a front costs beside its arithmetic, as so many operations: Python's time over it, and the
# passing on of each entry to its parent.
FLOPS_A_FRONT = 2e6
FLOPS_AN_ENTRY = 120


def front_flops(own: float, later: float) -> float:
    """To eliminate so many columns, which so many others are tied to."""
    return own**3 / 3 + own**2 * later + own * later**2


def front_tree(links: Array, sizes: Array) -> tuple[Array, Array]:
    """The front of each patch, and the parent of each front. A subtree's numbers run together.

    `links` has the pairs of patches that share a face. The last front is empty, and is the root.
    """
    count = len(sizes)
    ranks, L = factored_graph(links, count)
    sizes = sizes[ranks.argsort()]

    # In each column of L, the entries below the diagonal are the neighbours that are left.
    has_parent = np.diff(L.indptr) > 1
    parents = np.full(count, count)
    parents[has_parent] = L.indices[L.indptr[:-1][has_parent] + 1]
    later = np.add.reduceat(sizes[L.indices], L.indptr[:-1]) - sizes
    heads = merged_heads(parents, sizes, later)

    children = np.flatnonzero(heads[:-1] == np.arange(count))
    edges = heads[parents[children]], children
    tree = coo_array((np.ones(len(children)), edges), shape=(count + 1, count + 1))
    downward, above = depth_first_order(tree, count)
    numbers = np.zeros(count + 1, dtype=int)
    numbers[downward[::-1]] = np.arange(len(downward))
    return numbers[heads[ranks]], numbers[above[downward[:0:-1]]]


def factored_graph(links: Array, count: int) -> tuple[Array, csc_array]:
    """Each patch's rank, and the factor of a matrix that has one number for each block."""
    ties = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(count, count))
    ties = ties + ties.T

    # This is barely definite, so that no entry of its factor is small enough to vanish.
    matrix = diags_array(ties.sum(axis=0) + count**-2.0) - ties
    lu = splu(csc_array(matrix), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return lu.perm_c, csc_array(lu.L).sorted_indices()


def merged_heads(parents: Array, sizes: Array, later: Array) -> Array:
    """For each patch, the last of its front. A front joins its parent's if that is cheaper."""
    root = len(parents)
    own, tied = sizes.tolist(), later.tolist()
    heads = list(range(root + 1))
    for child, parent in enumerate(parents.tolist()):
        if parent == root:
            continue
        apart = front_flops(own[child], tied[child]) + front_flops(own[parent], tied[parent])
        apart += FLOPS_A_FRONT + FLOPS_AN_ENTRY * tied[child] ** 2
        if front_flops(own[child] + own[parent], tied[parent]) < apart:
            own[parent] += own[child]
            heads[child] = parent

    for patch in reversed(range(root)):
        heads[patch] = heads[heads[patch]]
    return np.array(heads)


# A sparse, symmetric matrix of dense blocks, factored as L S Lᵀ.

SLICE_ENTRIES = 250  # so many entries are scattered in the time that one slice takes to set up
# A pivot that rounding has made negative is raised by a share of the diagonal, in these steps.
PIVOT_SHIFTS = (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-5)


class FrontMatrix(NamedTuple):
    """Columns are numbered in the order of elimination."""

    start: int  # of its own columns
    stop: int
    positive: int  # of those, how many belong to patches
    later: Array  # the other columns that it holds
    blocks: list[tuple[int, int, Array]]  # with the first row and column of each
    children: int  # how many fronts pass an update to it


class FrontUpdate(NamedTuple):
    later: Array
    added: Array


class FrontFactor(NamedTuple):
    own: slice
    later: Array
    signs: Array
    L: Array  # packed, which halves the room that a triangle takes
    G: Array  # the rows of L S below it


def arranged_fronts(
    count: int, sizes: Array, ties: Array, blocks: list[tuple[int, int, Array]]
) -> tuple[list[FrontMatrix], Array]:
    """The fronts with the blocks in place; and the column of the matrix for each of theirs.

    The nodes after so many patches are multipliers, and `ties` has the two patches of each.
    """
    pairs = np.array([(row, column) for row, column, _ in blocks]).T
    links = pairs[:, (pairs < count).all(axis=0) & (pairs[0] != pairs[1])]
    of_patches, parents = front_tree(links, sizes[:count])
    front_of = np.append(of_patches, of_patches[ties].max(axis=1))

    # Patches that lie together are numbered together, so that their columns move in long runs.
    neighbourhood = np.full(len(sizes), len(parents))
    np.minimum.at(neighbourhood, links.ravel(), front_of[links[::-1].ravel()])
    neighbourhood[count:] = front_of[ties].min(axis=1)
    order = np.lexsort((neighbourhood, np.arange(len(sizes)) >= count, front_of))
    firsts = np.empty(len(sizes), dtype=int)
    firsts[order] = np.cumsum(sizes[order]) - sizes[order]

    held: list[list] = [[] for _ in parents]
    reached: list[set[int]] = [set() for _ in range(len(parents) + 1)]
    first_of, home_of = firsts.tolist(), front_of.tolist()
    for row, column, block in blocks:
        if first_of[row] < first_of[column]:
            row, column, block = column, row, block.T
        held[home_of[column]].append((first_of[row], first_of[column], block))
        reached[home_of[column]].add(row)

    stops = np.bincount(front_of, sizes).cumsum().astype(int).tolist()
    positives = np.bincount(of_patches, sizes[:count]).astype(int).tolist()
    children = np.bincount(parents).tolist()
    fronts = []
    for n, (start, stop) in enumerate(pairwise([0, *stops])):
        nodes = sorted((node for node in reached[n] if home_of[node] > n), key=first_of.__getitem__)
        reached[parents[n]].update(nodes)
        _, later = ranges_laid_out(firsts[nodes], sizes[nodes])
        fronts.append(FrontMatrix(start, stop, positives[n], later, held[n], children[n]))

    _, columns = ranges_laid_out((np.cumsum(sizes) - sizes)[order], sizes[order])
    return fronts, columns


def factored_fronts(fronts: Sequence[FrontMatrix]) -> tuple[list[FrontFactor], list[FrontUpdate]]:
    """The factors of whole subtrees, and what eliminating each adds to the later columns."""
    updates: list[FrontUpdate] = []
    return [factored_front(front, updates) for front in fronts], updates


def factored_front(front: FrontMatrix, updates: list[FrontUpdate]) -> FrontFactor:
    """It takes its children's updates off the end of the list, and puts its own there."""
    own = front.stop - front.start
    columns = np.concatenate([np.arange(front.start, front.stop), front.later])

    # Only the lower triangles are used.
    pivots = np.zeros((own, own), order="F")
    below = np.zeros((len(front.later), own), order="F")
    update = np.zeros((len(front.later),) * 2, order="F")

    rows = columns.searchsorted([row for row, _, _ in front.blocks]).tolist()
    for row, (_, column, block) in zip(rows, front.blocks, strict=True):
        target, top = (pivots, row) if row < own else (below, row - own)
        left = column - front.start
        target[top : top + block.shape[0], left : left + block.shape[1]] += block

    for _ in range(front.children):
        later, added = updates.pop()
        places = columns.searchsorted(later)
        split = places.searchsorted(own)
        early, late = places[:split], places[split:] - own
        scatter_into(pivots, early, early, added[:split, :split], is_lower=True)
        scatter_into(below, late, early, added[split:, :split], is_lower=False)
        scatter_into(update, late, late, added[split:, split:], is_lower=True)
        del added

    L = signed_cholesky(pivots, front.positive)
    signs = np.where(np.arange(own) < front.positive, 1.0, -1.0)
    if len(front.later):
        below = blas.dtrsm(1.0, L, below, side=1, lower=1, trans_a=1, overwrite_b=1)
        for sign, part in ((-1.0, below[:, : front.positive]), (1.0, below[:, front.positive :])):
            if part.size:
                update = blas.dsyrk(sign, part, 1.0, update, lower=1, overwrite_c=1)
    updates.append(FrontUpdate(front.later, update))
    packed, _ = lapack.dtrttf(L, uplo="L")
    return FrontFactor(slice(front.start, front.stop), front.later, signs, packed, below)


def scatter_into(target: Array, rows: Array, columns: Array, added: Array, is_lower: bool) -> None:
    """target[rows, columns] += added, by slices where the positions come in long runs."""
    if not added.size:
        return
    row_ends, column_ends = (
        [0, *(np.flatnonzero(each[1:] - each[:-1] > 1) + 1).tolist(), len(each)]
        for each in (rows, columns)
    )
    if len(row_ends) * len(column_ends) * SLICE_ENTRIES > added.size:
        target.T[columns[:, None], rows] += added.T
        return

    row_runs = [(a, b, slice(rows[a], rows[a] + b - a)) for a, b in pairwise(row_ends)]
    for left, right in pairwise(column_ends):
        into = target[:, columns[left] : columns[left] + right - left]
        for top, bottom, there in row_runs:
            if top >= left or not is_lower:
                into[there] += added[top:bottom, left:right]


def shifted_cholesky(matrix: Array) -> Array:
    diagonal = np.abs(np.diagonal(matrix))
    for shift in PIVOT_SHIFTS:
        trial = matrix.copy(order="F")
        trial[np.diag_indices(len(trial))] += shift * diagonal
        L, failure = lapack.dpotrf(trial, lower=1, overwrite_a=1)
        if not failure:
            return L
    raise FloatingPointError("the least-squares solve broke down")


def signed_cholesky(matrix: Array, positive: int) -> Array:
    """The L of L S Lᵀ, where S is 1 in so many places and then -1. The matrix is overwritten."""
    first, rest = slice(positive), slice(positive, None)
    L = matrix[first, first] = shifted_cholesky(matrix[first, first])
    if positive < len(matrix):
        G = blas.dtrsm(1.0, L, matrix[rest, first], side=1, lower=1, trans_a=1)
        matrix[rest, first] = G
        matrix[rest, rest] = shifted_cholesky(blas.dsyrk(1.0, G, lower=1) - matrix[rest, rest])
    return matrix


def solved_by_fronts(factors: list[FrontFactor], sides: Array) -> Array:
    """For each column of right-hand sides. They are overwritten."""
    for own, later, signs, L, G in factors:
        sides[own] = signs[:, None] * lapack.dtfsm(1.0, L, sides[own], uplo="L")
        sides[later] -= G @ sides[own]
    for own, later, signs, L, G in reversed(factors):
        left = sides[own] - signs[:, None] * (G.T @ sides[later])
        sides[own] = lapack.dtfsm(1.0, L, left, uplo="L", trans="T")
    return sides
