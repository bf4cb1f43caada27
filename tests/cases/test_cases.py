"""Each problem meets its bound when asked for it, with no other setting."""

from dataclasses import replace

import numpy as np
import pytest

import pielmc
from pielmc.language import load_problem
from pielmc.tuning.driver import compile_verified
from tests.cases.catalogue import CASES, QUANTITIES, path_of
from tests.cases.measures import ModuleAnswer
from tests.modules.running import imported, run

TRUE_RATE = 7.8e8


def solve(name, **flags):
    return pielmc.solve(load_problem(path_of(name)), **flags)


def warns_of(solution, word):
    return any(word in warning for warning in solution.warnings)


def with_noisy_data(problem, seed, values, **points):
    """The problem with these samples in place of its own, each wrong by about 1%."""
    (unknown,) = problem.data
    noisy = values * (1 + 0.01 * np.random.default_rng(seed).standard_normal(len(values)))
    return replace(problem, data={unknown: {**points, unknown.name: noisy}})


def standard_errors_from_true_rate(solution):
    return abs(solution.parameters["A"] - TRUE_RATE) / solution.standard_errors["A"]


def marked(case):
    marks = [pytest.mark.slow] if case.name == "driven_cavity" else []
    return pytest.param(case, marks=marks, id=case.name)


@pytest.mark.parametrize("case", list(map(marked, CASES)))
def test_case_meets_its_bound(case):
    solution = pielmc.solve(load_problem(case.path), tol=case.quick_bound)
    assert solution.converged, solution.warnings
    assert case.error(solution) <= case.quick_bound


@pytest.mark.parametrize("case", QUANTITIES, ids=lambda case: case.name)
def test_a_compiled_module_meets_the_bound_alone(case, tmp_path):
    problem = load_problem(case.path)
    compiled, doubts = compile_verified(problem, problem.method.overridden(tol=case.bound))
    path = tmp_path / "solver.py"
    path.write_text(compiled.source, encoding="utf-8")

    report = run(path, "--json").report
    assert report["status"] == "converged", doubts
    answer = ModuleAnswer(compiled.analysis, imported(path).solve(), report)
    assert case.error(answer) <= case.bound


def test_conflicting_conditions_are_reported():
    solution = solve("no_solution")
    assert not solution.converged
    assert warns_of(solution, "conflict")


def test_a_free_constant_is_reported_until_a_constraint_fixes_it():
    assert warns_of(solve("many_solutions"), "constant")
    assert not warns_of(solve("zero_mean"), "constant")


def test_a_zero_solution_points_to_eigenvalue():
    assert warns_of(solve("only_zero"), "Eigenvalue")


@pytest.mark.parametrize("seed", range(3))
def test_a_field_from_noisy_data_is_smooth_and_within_its_uncertainty(seed):
    samples = np.linspace(-0.99, 0.99, 100)
    problem = load_problem(path_of("unknown_field"))
    solution = pielmc.solve(with_noisy_data(problem, seed, np.sin(np.pi * samples), x=samples))
    x = np.linspace(-1, 1, 1001)
    q = solution.evaluate("q", x=x)
    uncertainty = solution.standard_errors["q"]
    assert abs(np.diff(q)).sum() < 4  # twice the rise and fall of x^2
    assert np.sqrt(np.mean((q - x**2) ** 2)) <= 3 * uncertainty
    assert uncertainty < np.sqrt(np.mean(x**4))  # or it would cover q = 0 too


def test_the_rate_constant_is_within_three_standard_errors():
    solution = solve("rate_constant")
    assert solution.converged, solution.warnings
    assert standard_errors_from_true_rate(solution) <= 3
    assert solution.standard_errors["A"] < 0.01 * TRUE_RATE


@pytest.mark.slow
def test_the_95_percent_interval_holds_the_rate_constant_as_often_as_it_should():
    problem = load_problem(path_of("rate_constant"))
    t = np.linspace(40, 2000, 50)
    draws = (with_noisy_data(problem, seed, 1 / (1e-3 + 2e-6 * t), t=t) for seed in range(100))
    held = sum(standard_errors_from_true_rate(pielmc.solve(draw)) <= 1.96 for draw in draws)
    assert 90 <= held <= 99
