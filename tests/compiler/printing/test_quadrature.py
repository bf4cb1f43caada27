import numpy as np
import pytest

from pielmc.harness.quadrature import (
    integrate,
    integrate_flattened,
    integrate_singular,
    known_integral,
)

T = np.array([[0.0], [0.5], [3.0]])
pytestmark = pytest.mark.filterwarnings("error")


def test_column_limits_and_a_matrix_integrand():
    k = np.array([1.0, 2.0, 7.0, 9.0])
    assert integrate(lambda s: np.cos(k * s), 0, T, 30) == pytest.approx(
        np.sin(k * T) / k, abs=1e-13
    )


def test_nested():
    found = integrate(lambda r: integrate(lambda s: r * s, 0, r, 4), 0, T, 4)
    assert found == pytest.approx(T**4 / 8)


@pytest.mark.parametrize("nodes", [12, 60, 400])
@pytest.mark.parametrize("power", [-0.9, -0.5, 0.3])
def test_a_power_at_a_limit_stays_accurate_as_nodes_are_added(nodes, power):
    abel = integrate_singular(lambda s: s * (T - s) ** power, 0, T, nodes, 0, power)
    assert abel == pytest.approx(T ** (power + 2) / (power + 1) / (power + 2), rel=3e-10)


def test_powers_at_both_limits():
    found = integrate_singular(lambda s: 1 / np.sqrt(s * (T - s)), 0, T, 200, -0.5, -0.5)
    assert found == pytest.approx(np.pi * (T > 0), rel=1e-13)


@pytest.mark.parametrize(("nodes", "bound"), [(30, 1e-9), (400, 1e-12)])
def test_a_logarithm_at_a_limit(nodes, bound):
    found = integrate_flattened(lambda s: np.log(3 - s), 2, 3, nodes)
    assert found == pytest.approx(-1, rel=bound)


def test_known_integrals_adapt_or_give_nan():
    kinked = known_integral(lambda s: np.abs(s - T), 0, 4)
    assert kinked == pytest.approx((T**2 + (4 - T) ** 2) / 2, rel=1e-10)
    abel = known_integral(lambda s: 1 / np.sqrt(T - s), 0, T)
    assert abel == pytest.approx(2 * np.sqrt(T), rel=1e-7)
    assert np.isnan(known_integral(lambda s: 1 / s, 0, 1))
