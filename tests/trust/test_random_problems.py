"""A sample of the random problems that benchmarks/trust.py solves in full."""

import numpy as np
import pytest
from sympy import Add, Function, lambdify

import pielmc
from benchmarks.random_problems import random_problem
from benchmarks.trust import TOLERANCE, trial

# Sixteen shares no factor with nine, so each kind comes with a source and without.
SAMPLE = range(0, 9 * 16, 16)


@pytest.mark.parametrize("seed", SAMPLE)
def test_converges_and_is_right(seed):
    found = trial(seed)
    assert found["converged"], found
    assert found["error"] <= 10 * TOLERANCE, found


@pytest.mark.parametrize("seed", [seed for seed in range(27) if seed // 3 % 3 == 2])
def test_an_answer_with_no_source_meets_its_equation(seed):
    drawn = random_problem(seed)
    (equation,) = drawn.problem.equations
    assert equation.rhs == 0 and not drawn.problem.exact
    u = Function("u")(*drawn.points)
    terms = [term.subs(u, drawn.answer).doit() for term in Add.make_args(equation.lhs)]
    values = [lambdify(list(drawn.points), term)(*drawn.points.values()) for term in terms]
    assert np.linalg.norm(sum(values)) < 1e-10 * max(map(np.linalg.norm, values))


def test_the_measure_sees_a_wrong_answer():
    drawn = random_problem(3)
    solution = pielmc.solve(drawn.problem, tol=TOLERANCE)
    shifted = drawn._replace(answer=drawn.answer * (1 + 1e-6))
    assert shifted.error(solution) == pytest.approx(1e-6, rel=0.05)
