"""The right answers are far more accurate than the bounds that they are used to check."""

import numpy as np
import pytest

from tests.cases import references
from tests.cases.catalogue import PAIR_AT_END, SNAPSHOT_TIMES, SPHERE_SURFACE
from tests.cases.measures import relative_l2, scatter

POINTS = scatter(x=(-1, 1), t=SNAPSHOT_TIMES)


def test_cole_hopf_quadrature_has_converged():
    finer = references.cole_hopf(**POINTS, nodes=500)
    assert abs(references.cole_hopf(**POINTS) - finer).max() < 1e-12


def test_cole_hopf_and_a_spectral_run_agree():
    run = references.convected(0.5j, lambda ik: references.VISCOSITY * ik**2, 1024, 4000)
    assert relative_l2(run(**POINTS), references.cole_hopf(**POINTS)) < 1e-9


def test_kdv_has_converged():
    finer = references.kdv(modes=192, steps=20_000)
    assert relative_l2(references.kdv()(**POINTS), finer(**POINTS)) < 1e-9


def test_allen_cahn_has_converged():
    finer = references.allen_cahn(modes=4096, steps=1000)
    assert relative_l2(references.allen_cahn()(**POINTS), finer(**POINTS)) < 1e-8


def test_allen_cahn_starts_from_its_initial_value():
    x = np.linspace(-0.9, 0.9, 50)
    assert references.allen_cahn()(x, 0 * x) == pytest.approx(x**2 * np.cos(np.pi * x), abs=1e-6)


def test_the_stated_value_for_the_sphere_is_that_of_its_series():
    assert references.sphere_surface(3600) == pytest.approx(SPHERE_SURFACE, abs=1e-3)


def test_the_stated_values_for_the_pair_are_those_of_runge_kutta():
    assert references.nonlinear_pair() == pytest.approx(list(PAIR_AT_END.values()), abs=1e-8)
