"""Kronecker products and charts, against the plain formulas."""

from functools import reduce

import numpy as np
import pytest

from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.factor import orthonormal_basis
from pielmc.harness.factors.kronecker import (
    at_scattered_points,
    kronecker_times,
    kronecker_transposed_times,
)

ENDS = (2.0, 5.0)
FOCI = [(), ((2.0, 1e-9),), ((2.0, 1e-3), (3.1, 1e-6), (5.0, 0.5))]


def stretch(x, centre, width):
    return [np.arcsinh((x - centre) / width), 1 / np.hypot(x - centre, width)]


def test_a_kronecker_product_is_applied_as_if_it_were_formed():
    rng = np.random.default_rng(0)
    matrices = [rng.normal(size=shape) for shape in [(5, 2), (1, 3), (6, 4)]]
    formed = reduce(np.kron, matrices)
    weights = rng.normal(size=(2, 3, 4))

    values = kronecker_times(matrices, weights)
    np.testing.assert_allclose(values.ravel(), formed @ weights.ravel())
    back = kronecker_transposed_times(matrices, values)
    np.testing.assert_allclose(back.ravel(), formed.T @ values.ravel())


def test_scattered_points_take_one_row_of_each_factor():
    rng = np.random.default_rng(0)
    rows = [rng.normal(size=(7, count)) for count in (2, 3, 4)]
    weights = rng.normal(size=(2, 3, 4))
    wanted = np.einsum("pi,pj,pk,ijk->p", *rows, weights)
    np.testing.assert_allclose(at_scattered_points(rows, weights), wanted)


@pytest.mark.parametrize("foci", FOCI)
def test_a_chart_runs_from_minus_one_to_one_and_is_inverted(foci):
    chart = Chart(stretch, ENDS, foci)
    xi = np.linspace(-1, 1, 101)
    x = chart.inverse(xi)
    np.testing.assert_allclose(x[[0, -1]], ENDS)
    assert (np.diff(x) > 0).all()

    # Near a focus, one unit of rounding in x is many in ξ.
    reached, slope = chart.derivatives(x)
    assert (abs(reached - xi) <= 1e-14 + 4 * slope * np.spacing(x)).all()


def test_each_decade_of_distance_from_a_focus_gets_the_same_share():
    chart = Chart(stretch, ENDS, FOCI[1])
    shares = np.diff(chart.derivatives(ENDS[0] + np.geomspace(1e-7, 1e-3, 5))[0])
    np.testing.assert_allclose(shares, shares[0], rtol=1e-2)


def test_a_basis_is_found_when_the_fast_decomposition_fails(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    values = np.random.default_rng(0).normal(size=(20, 6))
    combined = values @ orthonormal_basis(values, most=4)
    np.testing.assert_allclose(combined.T @ combined, np.eye(4), atol=1e-12)
