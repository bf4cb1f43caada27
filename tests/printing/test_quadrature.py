import numpy as np
import pytest

from pielmc.harness.quadrature import integrate, integrate_singular, known_integral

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


@pytest.mark.parametrize(("nodes", "bound"), [(30, 1e-9), (60, 1e-8), (400, 1e-7)])
def test_singular_ends(nodes, bound):
    abel = integrate_singular(lambda s: s / np.sqrt(T - s), 0, T, nodes)
    assert abel == pytest.approx(4 / 3 * T**1.5, rel=bound)
    assert integrate_singular(np.log, 0, 1, nodes) == pytest.approx(-1, rel=bound)


def test_known_integrals_adapt_or_give_nan():
    kinked = known_integral(lambda s: np.abs(s - T), 0, 4)
    assert kinked == pytest.approx((T**2 + (4 - T) ** 2) / 2, rel=1e-10)
    abel = known_integral(lambda s: 1 / np.sqrt(T - s), 0, T)
    assert abel == pytest.approx(2 * np.sqrt(T), rel=1e-7)
    assert np.isnan(known_integral(lambda s: 1 / s, 0, 1))
