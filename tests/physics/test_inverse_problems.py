"""Constants and fields from data, with and without noise."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import curve_fit
from sympy import lambdify

import pielmc
from tests.physics import inverses
from tests.physics.standalone import run_compiled

CONSTANTS = {
    "guess_far_above": partial(inverses.decay, guess=1e9),
    "guess_far_below": partial(inverses.decay, guess=-1e-12),
    "many_samples": partial(inverses.decay, count=1000),
} | {
    name: getattr(inverses, name)
    for name in (
        *("predators", "lorenz", "exponent", "absent_term", "spring", "frequency", "squared"),
        *("few_samples", "layers", "cooling", "no_start", "rod_and_slope"),
    )
}
FIELDS = ["diffusivity_field", "boundary_flux", "source_field"]


def solved(problem):
    solution = pielmc.solve(problem, tol=1e-6)
    assert solution.converged, solution.warnings
    return solution


def field_error(solution, truth):
    """The root mean squares of the field's error, and of the field."""
    ((name, formula),) = truth.items()
    symbols = sorted(formula.free_symbols, key=str)
    points = np.random.default_rng(0).random((len(symbols), 1000))
    found = solution.evaluate(name, **dict(zip(map(str, symbols), points, strict=True)))
    values = lambdify(symbols, formula)(*points)
    return np.sqrt(np.mean((found - values) ** 2)), np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("name", CONSTANTS)
def test_exact_data_give_the_constants_to_the_tolerance(name):
    problem, truth = CONSTANTS[name](0)
    found = solved(problem).parameters
    for constant, value in truth.items():
        assert abs(found[constant] - value) <= 1e-6 * (abs(value) or 1)


@pytest.mark.parametrize("name", CONSTANTS)
def test_noisy_data_give_the_constants_within_their_standard_errors(name):
    problem, truth = CONSTANTS[name](0.02)
    solution = solved(problem)
    for constant, value in truth.items():
        error = solution.standard_errors[constant]
        assert abs(solution.parameters[constant] - value) <= 3 * error < 0.1 * (abs(value) or 1)


def test_a_constant_that_is_zero_is_in_doubt_only_with_noise():
    assert solved(inverses.absent_term(0).problem).warnings == []
    assert "over half its value" in solved(inverses.absent_term(0.02).problem).warnings[-1]


def test_a_huge_guess_does_not_hide_the_scatter():
    (warning,) = solved(inverses.decay(0.02, guess=1e9).problem).warnings
    assert ", a by " in warning


def test_noise_does_not_bend_the_equation():
    """The answer is that of fitting the exact solution to the same data."""
    problem, _ = inverses.decay(0.05)
    (data,) = problem.data.values()
    (rate,), variance = curve_fit(
        lambda t, a: 5 * np.exp(-a * t), data["t"], data["p"], xtol=1e-14, ftol=1e-14
    )
    solution = solved(problem)
    assert solution.parameters["a"] == pytest.approx(rate, rel=1e-6)
    assert solution.standard_errors["a"] == pytest.approx(np.sqrt(variance[0, 0]), rel=0.4)


def test_a_corner_does_not_pass_for_evidence():
    """Only one Robin coefficient suits the initial value, but the noisy data cannot show that."""
    assert solved(inverses.cooling(0.02).problem).standard_errors["b"] > 1e-3 * 30


@pytest.mark.parametrize("name", FIELDS)
def test_exact_data_give_the_field(name):
    problem, truth = getattr(inverses, name)(0)
    error, size = field_error(solved(problem), truth)
    assert error <= 1e-6 * size


@pytest.mark.parametrize("name", FIELDS)
def test_noisy_data_give_the_field_within_its_uncertainty(name):
    problem, truth = getattr(inverses, name)(0.02)
    solution = solved(problem)
    error, size = field_error(solution, truth)
    assert error <= 3 * solution.standard_errors[next(iter(truth))] < 0.5 * size


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("name", "free"),
    [("product", "a, b"), ("ratio", "a, b"), ("total", "a, b"), ("unscaled_field", "k")],
)
def test_what_the_data_leave_free_is_reported(name, free, noise):
    solution = pielmc.solve(getattr(inverses, name)(noise).problem)
    assert not solution.converged
    assert any(f"do not determine {free}:" in warning for warning in solution.warnings)


def test_a_false_minimum_is_not_reported_as_converged():
    solution = pielmc.solve(inverses.frequency(0.02, guess=1).problem)
    assert not solution.converged or solution.parameters["a"] == pytest.approx(9, rel=0.01)


def test_with_no_sample_to_spare_there_is_no_standard_error():
    solution = solved(inverses.decay(0, count=1).problem)
    assert solution.parameters["a"] == pytest.approx(1.5, rel=1e-6)
    assert "a" not in solution.standard_errors


@pytest.mark.parametrize("name", ["spring", "exponent", "layers"])
def test_a_compiled_module_finds_the_constants(name, tmp_path):
    problem, truth = CONSTANTS[name](0.02)
    report = run_compiled(problem, tmp_path)
    assert report["status"] == "converged"
    assert report["parameters"] == pytest.approx(truth, rel=0.03)
