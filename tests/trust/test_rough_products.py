"""A sample of the rough problems that benchmarks/rough.py solves in full."""

import pytest

import pielmc
from benchmarks.random_products import KINDS, drawn


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_converges_and_is_right(seed):
    case = drawn(seed)
    solution = pielmc.solve(case.problem, tol=case.tolerance)
    assert solution.converged, solution.warnings
    assert case.error(solution) <= case.tolerance
