"""A sample of the problems with corners and holes that benchmarks/rough.py solves in full."""

import pytest

import pielmc
from benchmarks.random_corners import KINDS, drawn

LEAST_TOLERANCE = 1e-5  # keeps the sample quick


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_converges_and_is_right(seed):
    case = drawn(seed)
    tolerance = max(case.tolerance, LEAST_TOLERANCE)
    solution = pielmc.solve(case.problem, tol=tolerance)
    assert solution.converged, solution.warnings
    assert case.error(solution) <= tolerance
