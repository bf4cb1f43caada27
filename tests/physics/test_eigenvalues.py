"""The lowest eigenvalues, each as often as it occurs, and no others."""

import numpy as np
import pytest

import pielmc
from tests.physics.spectra import SPECTRA, E, Eq, dn, on_line, u, x
from tests.physics.standalone import run_compiled


@pytest.mark.parametrize("name", SPECTRA)
def test_eigenvalues_meet_the_tolerance(name):
    problem, values, tol = SPECTRA[name]
    solution = pielmc.solve(problem, tol=tol)
    assert solution.converged, solution.warnings
    sizes = np.where(values == 0, np.pi**2, np.abs(values))
    assert np.max(np.abs(solution.parameters["E"] - values) / sizes) <= tol


def test_a_double_eigenvalue_has_two_different_modes():
    solution = pielmc.solve(SPECTRA["ring"].problem, tol=1e-9)
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    modes = np.array([solution.evaluate("u", x=angles, mode=mode) for mode in (1, 2)])
    waves = np.array([np.cos(angles), np.sin(angles)])
    parts = modes @ waves.T / 32
    assert np.abs(parts @ waves - modes).max() < 1e-8
    assert abs(np.linalg.det(parts)) > 1  # 2 when they are orthonormal


@pytest.mark.parametrize("name", ["clamped_beam", "attracting_end", "two_materials"])
def test_a_compiled_module_finds_the_eigenvalues(name, tmp_path):
    report = run_compiled(SPECTRA[name].problem, tmp_path)
    assert report["status"] == "converged"
    np.testing.assert_allclose(report["parameters"]["E"], SPECTRA[name].values, rtol=1e-6)


def test_complex_eigenvalues_are_not_passed_off_as_real():
    drifting = Eq(-u.diff(x, 2) + u.diff(x), E * u)
    ring = on_line(drifting, [0, 1, 1], (0, 2 * np.pi), periodic=[x])
    solution = pielmc.solve(ring.problem)
    assert solution.converged, solution.warnings
    np.testing.assert_allclose(solution.eigenvalues["E"], [0, 1 - 1j, 1 + 1j], atol=1e-6)


def test_eigenvalues_that_do_not_exist_are_not_made_up():
    ends = {"left": Eq(u, 0), "right": Eq(dn(u), E * u)}
    only_one = on_line(Eq(u.diff(x, 2), 0), [1, 2], boundary=ends)
    solution = pielmc.solve(only_one.problem, max_seconds=3)
    assert not solution.converged
