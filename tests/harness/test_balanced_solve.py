"""The sparse solve with exact balances, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import null_space

from pielmc.harness.conserving.fronts import factored_fronts, front_tree
from pielmc.harness.conserving.law import RowBatch
from pielmc.harness.conserving.system import BalancedLeastSquares
from pielmc.methods.patches.resources import peak_entries, subtrees_of


def grid_system(side, columns, repeats=1, factorise=factored_fronts):
    """Random rows on the faces of a periodic grid. Each balance may be stated several times."""
    rng = np.random.default_rng(0)
    patches = np.arange(side * side).reshape(side, side)
    pairs = np.vstack(
        [np.column_stack([patches.ravel(), np.roll(patches, 1, a).ravel()]) for a in (0, 1)]
    )

    def batch(rows):
        sides = list(rng.standard_normal((2, len(pairs), rows, columns)))
        return RowBatch(pairs, sides, rng.standard_normal((len(pairs), rows)), ["row"])

    starts = columns * np.arange(side * side + 1)
    return BalancedLeastSquares([batch(columns)], [batch(2)] * repeats, starts, factorise)


@pytest.mark.parametrize(
    ("side", "columns", "repeats"), [(1, 9, 1), (9, 9, 1), (9, 9, 2), (5, 40, 1)]
)
def test_it_is_the_least_squares_solution_among_those_that_balance(side, columns, repeats):
    system = grid_system(side, columns, repeats)
    H, C = (rows.times(np.eye(side * side * columns)) for rows in (system.H, system.C))
    balanced = np.linalg.lstsq(C, system.C.rhs)[0]
    free = null_space(C)
    right = balanced + free @ np.linalg.lstsq(H @ free, system.H.rhs - H @ balanced)[0]

    beta, _ = system.solve(system.H.rhs[:, None], system.C.rhs[:, None])
    assert beta[:, 0] == pytest.approx(right, abs=1e-9)


def test_the_factors_are_sparse_and_within_their_forecast():
    given = []
    system = grid_system(
        30, 9, factorise=lambda fronts: given.extend(fronts) or factored_fronts(fronts)
    )
    entries = sum(factor.L.size + factor.G.size for factor in system.factors)
    assert entries <= peak_entries(given) <= 2 * entries
    assert entries < len(system.order) ** 2 / 20


def test_subtrees_can_be_factored_apart():
    given = []
    whole = grid_system(30, 9, factorise=lambda own: given.extend(own) or factored_fronts(own))
    subtrees = subtrees_of(given, 4)
    assert len(subtrees) >= 2 and sum(own.stop - own.start for own in subtrees) > len(given) / 2
    for own in subtrees:
        factors, updates = factored_fronts(given[own])
        assert len(updates) == 1 and np.array_equal(factors[-1].L, whole.factors[own][-1].L)


def test_a_long_chain_and_a_lone_patch_each_get_their_fronts():
    count = 50_000
    links = np.array([np.arange(count - 2), np.arange(1, count - 1)])
    front_of, parents = front_tree(links, np.full(count, 20))
    first, second = np.sort(front_of[links], axis=0)
    assert ((first == second) | (parents[first] == second)).mean() > 0.9
    assert (parents == len(parents)).sum() == 2
