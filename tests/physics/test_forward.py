"""Systems, and nonlinear, complex and integral problems, in any units."""

import pytest

import pielmc
from tests.physics.forwards import FORWARDS, bratu
from tests.physics.standalone import run_compiled


@pytest.mark.parametrize("name", FORWARDS)
def test_the_solution_meets_the_tolerance(name):
    solution = pielmc.solve(FORWARDS[name], tol=1e-8)
    assert solution.converged, solution.warnings
    assert solution.report["relative_l2"] <= 1e-8


@pytest.mark.parametrize("name", ["impedance", "circuit", "radiating_wall", "nonlinear_volterra"])
def test_a_compiled_module_solves_it_too(name, tmp_path):
    report = run_compiled(FORWARDS[name], tmp_path)
    assert report["status"] == "converged"
    assert report["relative_l2"] <= 1e-6


def test_far_past_its_fold_bratu_is_reported_to_diverge():
    solution = pielmc.solve(bratu(10))
    assert not solution.converged
    assert any("diverged" in warning for warning in solution.warnings)


def test_just_past_its_fold_a_module_reports_divergence(tmp_path):
    report = run_compiled(bratu(3.52), tmp_path)
    assert report["status"] == "not_converged"
    assert any("diverged" in warning for warning in report["warnings"])
