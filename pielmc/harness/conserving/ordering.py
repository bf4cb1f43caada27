"""The order in which patches are eliminated, and which of them go together.

Eliminating a patch ties all its neighbours to one another. So the patch with the fewest goes first
(Liu's multiple minimum degree, as SuperLU has it). The first neighbour to follow is its parent.
"""

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from pielmc.harness.arrays import Array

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
