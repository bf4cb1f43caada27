"""A sparse, symmetric matrix of dense blocks, factored as L S Lᵀ by nested dissection.

The nodes are patches and groups of multipliers. A separator cuts the patches in two halves that
share no face, each half is eliminated in the same way, and the separator comes last. All the
arithmetic is in one dense front for each separator (Duff and Reid's multifrontal method).

A multiplier is eliminated just after its patches. Its pivot is then negative, as S records, and
no pivoting is needed.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.ragged import ranges_laid_out

LEAF_COLUMNS = 120  # below this, Python takes longer over a front than the arithmetic does
SLICE_ENTRIES = 250  # so many entries are scattered in the time that one slice takes to set up
# A pivot that rounding has made negative is raised by a share of the diagonal, in these steps.
PIVOT_SHIFTS = (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-5)


class FrontMatrix:
    """Columns are numbered in the order of elimination."""

    def __init__(self, patches: Array, children: list["FrontMatrix"]) -> None:
        self.patches = patches
        self.children = children
        self.start = self.stop = 0  # of its own columns
        self.positive = 0  # of those, how many belong to patches
        self.later = np.empty(0, dtype=int)  # the other columns that it holds
        self.blocks: list[tuple[int, int, Array]] = []  # with the first row and column of each

    def in_order(self) -> Iterator["FrontMatrix"]:
        for child in self.children:
            yield from child.in_order()
        yield self


class FrontFactor(NamedTuple):
    own: slice
    later: Array
    signs: Array
    L: Array  # packed, which halves the room that a triangle takes
    G: Array  # the rows of L S below it


def dissected(patches: Array, links: Array, centres: Array, sizes: Array) -> FrontMatrix:
    """`links` are pairs of positions among these patches, each given both ways round."""
    own = sizes[patches]
    if own.sum() <= LEAF_COLUMNS or len(patches) < 3:
        return FrontMatrix(patches, [])

    # Along each axis, and from either end, try a cut after every patch.
    trials = [
        cheapest_cut(way * along, links, own) for along in centres[patches].T for way in (1, -1)
    ]
    cost, sides = min(trials, key=lambda trial: trial[0])
    if not np.isfinite(cost):
        return FrontMatrix(patches, [])

    children = []
    for side in (-1, 1):
        is_held = sides == side
        renumbered = (np.cumsum(is_held) - 1)[links[:, is_held[links[0]] & is_held[links[1]]]]
        children.append(dissected(patches[is_held], renumbered, centres, sizes))
    return FrontMatrix(patches[sides == 0], children)


def cheapest_cut(places: Array, links: Array, sizes: Array) -> tuple[float, Array]:
    """Its cost; and for each patch -1 before it, 0 in the separator, and 1 after it."""
    order = places.argsort(kind="stable")
    ranks = order.argsort()
    farthest = ranks.copy()
    np.maximum.at(farthest, links[0], ranks[links[1]])

    # Of the patches up to a cut, those with a neighbour past it are the separator.
    passed = sizes[order].cumsum()
    before = np.bincount(farthest, sizes, len(sizes)).cumsum()
    balance = before * (passed[-1] - passed)
    costs = np.divide(
        passed - before + 1, balance, out=np.full(len(sizes), np.inf), where=balance > 0
    )
    cut = costs.argmin()
    return costs[cut], (ranks > cut).astype(int) - (farthest <= cut)


def arranged_fronts(
    centres: Array, sizes: Array, ties: Array, blocks: list[tuple[int, int, Array]]
) -> tuple[FrontMatrix, Array]:
    """The tree of fronts with the blocks in place; and the column of the matrix for each of its.

    The nodes after the patches are multipliers, and `ties` has the two patches of each.
    """
    count = len(centres)
    pairs = np.array([(row, column) for row, column, _ in blocks]).T
    links = pairs[:, (pairs < count).all(axis=0) & (pairs[0] != pairs[1])]
    root = dissected(np.arange(count), np.hstack([links, links[::-1]]), centres, sizes)
    fronts = list(root.in_order())

    front_of = np.empty(len(sizes), dtype=int)
    for number, front in enumerate(fronts):
        front_of[front.patches] = number
    front_of[count:] = front_of[ties].max(axis=1)

    # Patches that lie together are numbered together, so that their columns move in long runs.
    neighbourhood = np.zeros(len(sizes))
    np.maximum.at(neighbourhood, links.ravel(), len(fronts) + front_of[links[::-1].ravel()])
    neighbourhood[count:] = front_of[ties].min(axis=1)
    order = np.lexsort((neighbourhood, np.arange(len(sizes)) >= count, front_of))
    firsts = np.empty(len(sizes), dtype=int)
    firsts[order] = np.cumsum(sizes[order]) - sizes[order]

    reached: list[set[int]] = [set() for _ in fronts]
    first_of, home_of = firsts.tolist(), front_of.tolist()
    for row, column, block in blocks:
        if first_of[row] < first_of[column]:
            row, column, block = column, row, block.T
        fronts[home_of[column]].blocks.append((first_of[row], first_of[column], block))
        reached[home_of[column]].add(row)

    stops = np.bincount(front_of, sizes, len(fronts)).cumsum().astype(int).tolist()
    passed_on: dict[FrontMatrix, set[int]] = {}
    for front, nodes, (start, stop) in zip(fronts, reached, pairwise([0, *stops]), strict=True):
        front.start, front.stop = start, stop
        front.positive = int(sizes[front.patches].sum())
        nodes.update(*(passed_on.pop(child) for child in front.children))
        passed_on[front] = {node for node in nodes if first_of[node] >= stop}
        later = np.array(sorted(passed_on[front], key=first_of.__getitem__), dtype=int)
        _, front.later = ranges_laid_out(firsts[later], sizes[later])

    _, columns = ranges_laid_out((np.cumsum(sizes) - sizes)[order], sizes[order])
    return root, columns


def factored_fronts(
    front: FrontMatrix, of_child: Callable[[FrontMatrix], tuple] | None = None
) -> tuple[list[FrontFactor], Array]:
    """The factors of a subtree, and what eliminating it adds to the later columns.

    `of_child` does the same for each child, if that is to be watched or done elsewhere.
    """
    outcomes = [(of_child or factored_fronts)(child) for child in front.children]
    factors = [factor for own, _ in outcomes for factor in own]

    # Only the lower triangles are used.
    own = front.stop - front.start
    columns = np.concatenate([np.arange(front.start, front.stop), front.later])
    pivots = np.zeros((own, own), order="F")
    below = np.zeros((len(front.later), own), order="F")
    update = np.zeros((len(front.later),) * 2, order="F")

    rows = columns.searchsorted([row for row, _, _ in front.blocks]).tolist()
    for row, (_, column, block) in zip(rows, front.blocks, strict=True):
        target, top = (pivots, row) if row < own else (below, row - own)
        left = column - front.start
        target[top : top + block.shape[0], left : left + block.shape[1]] += block

    for child in front.children:
        _, added = outcomes.pop(0)
        places = columns.searchsorted(child.later)
        split = places.searchsorted(own)
        early, late = places[:split], places[split:] - own
        scatter_into(pivots, early, early, added[:split, :split], is_lower=True)
        scatter_into(below, late, early, added[split:, :split], is_lower=False)
        scatter_into(update, late, late, added[split:, split:], is_lower=True)
        del added
    if not own:
        return factors, update

    L = signed_cholesky(pivots, front.positive)
    signs = np.where(np.arange(own) < front.positive, 1.0, -1.0)
    if len(front.later):
        below = blas.dtrsm(1.0, L, below, side=1, lower=1, trans_a=1, overwrite_b=1)
        for sign, part in ((-1.0, below[:, : front.positive]), (1.0, below[:, front.positive :])):
            if part.size:
                update = blas.dsyrk(sign, part, 1.0, update, lower=1, overwrite_c=1)
    packed, _ = lapack.dtrttf(L, uplo="L")
    factors.append(FrontFactor(slice(front.start, front.stop), front.later, signs, packed, below))
    return factors, update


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
