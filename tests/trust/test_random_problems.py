"""A sample of the random problems that benchmarks/trust.py solves in full."""

import numpy as np
import pytest
from sympy import Add, Function, lambdify

import pielmc
from benchmarks.draws import ILL_POSED, WELL_POSED, drawn, ill_posed
from benchmarks.draws.smooth import random_problem

LEAST_TOLERANCE = 1e-5  # keeps the sample quick
TOLERANCE = 1e-8  # of the smooth ones
FIRST_OF_EACH_KIND = [
    pytest.param(family, seed, id=f"{family}-{kind.__name__}")
    for family, kinds in WELL_POSED.items()
    for seed, kind in enumerate(kinds)
]


@pytest.mark.parametrize(("family", "seed"), FIRST_OF_EACH_KIND)
def test_each_kind_converges_and_is_right(family, seed):
    _, case, tolerance = drawn(family, seed)
    tolerance = max(tolerance, 1e-3 if family == "spots" else LEAST_TOLERANCE)
    solution = pielmc.solve(case.problem, tol=tolerance)
    assert solution.converged or not case.is_attainable(tolerance), solution.warnings
    assert case.error(solution) <= 3 * tolerance or not solution.converged


@pytest.mark.parametrize("seed", range(len(ill_posed.KINDS)))
def test_no_ill_posed_kind_converges(seed):
    _, case, _ = drawn(ILL_POSED, seed)
    assert not pielmc.solve(case.problem, tol=1e-3, max_seconds=2).converged


# Sixteen shares no factor with nine, so each kind comes with a source and without.
@pytest.mark.parametrize("seed", range(0, 9 * 16, 16))
def test_a_smooth_one_converges_and_is_right(seed):
    case = random_problem(seed)
    solution = pielmc.solve(case.problem, tol=TOLERANCE)
    assert solution.converged, solution.warnings
    assert case.error(solution) <= 3 * TOLERANCE


@pytest.mark.parametrize("seed", [seed for seed in range(27) if seed // 3 % 3 == 2])
def test_an_answer_with_no_source_meets_its_equation(seed):
    case = random_problem(seed)
    (equation,) = case.problem.equations
    assert equation.rhs == 0 and not case.problem.exact
    u = Function("u")(*case.points)
    terms = [term.subs(u, case.answer).doit() for term in Add.make_args(equation.lhs)]
    values = [lambdify(list(case.points), term)(*case.points.values()) for term in terms]
    assert np.linalg.norm(sum(values)) < 1e-10 * max(map(np.linalg.norm, values))


def test_the_measure_sees_a_wrong_answer():
    case = random_problem(3)
    solution = pielmc.solve(case.problem, tol=TOLERANCE)
    shifted = case._replace(answer=case.answer * (1 + 1e-6))
    assert shifted.error(solution) == pytest.approx(1e-6, rel=0.05)
