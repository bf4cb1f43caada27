import numpy as np
import pytest

from pielmc.harness.arrays import in_blocks
from pielmc.harness.conditions import Condition
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.linalg.dense import WIDE_MATRIX, LeastSquares
from pielmc.harness.results.misfit import measure


def factored(H, Y, weights=None):
    weights = np.ones(len(H)) if weights is None else weights
    return LeastSquares(np.asfortranarray(H * weights[:, None]), Y, weights)


# Widths on both sides of a panel's, and one past the size at which LAPACK gets panels.
@pytest.mark.parametrize("width", [1, 5, 31, 32, 33, 64, 100, WIDE_MATRIX + 1])
def test_agrees_with_numpy(width):
    rng = np.random.default_rng(width)
    H, Y = rng.normal(size=(2 * width + 3, width)), rng.normal(size=(2 * width + 3, 2))
    weights = rng.uniform(0.1, 10, len(H))
    expected = np.linalg.lstsq(H * weights[:, None], Y * weights[:, None])[0]
    system = factored(H, Y[:, 0], weights)
    assert system.solve(Y) == pytest.approx(expected, abs=1e-11)
    assert system.solve(system.Y) == pytest.approx(expected[:, 0], abs=1e-11)


def test_fits_as_well_as_numpy_when_the_columns_are_nearly_dependent():
    x = np.linspace(0, 1, 400)[:, None]
    H, Y = np.cos(x * np.linspace(0, 30, 150) + np.arange(150)), np.exp(x[:, 0])
    assert np.linalg.cond(H) > 1e15
    beta, reference = factored(H, Y).solve(Y), np.linalg.lstsq(H, Y)[0]
    assert np.linalg.norm(H @ beta - Y) < 10 * np.linalg.norm(H @ reference - Y)
    assert np.linalg.norm(beta) < 100 * np.linalg.norm(reference)


def test_zero_columns_and_too_few_rows_are_harmless():
    H, Y = np.array([[1.0, 0, 1, 2], [0, 0, 1, 1]]), np.array([3.0, 4])
    beta = factored(H, Y).solve(Y)
    assert H @ beta == pytest.approx(Y)
    assert beta[1] == 0


def test_the_scale_of_a_column_does_not_matter():
    rng = np.random.default_rng(0)
    H, Y, scales = rng.normal(size=(30, 5)), rng.normal(size=30), 10.0 ** np.arange(-40, 41, 20)
    assert factored(H * scales, Y).solve(Y) * scales == pytest.approx(np.linalg.lstsq(H, Y)[0])


def test_the_matrix_is_factored_in_place():
    H = np.asfortranarray(np.random.default_rng(0).normal(size=(200, 70)))
    assert np.shares_memory(LeastSquares(H, np.ones(200), np.ones(200)).Q[0], H)


K = np.linspace(1, 9, 600)


def waves(name, points, size, **more):
    return Condition(name, lambda x, k: size * np.cos(x * k), lambda x: x**2, points, **more)


def test_assembly_gives_unit_rows_unless_they_are_measured():
    points = np.linspace(0, 1, 1000)[:, None]
    conditions = [
        waves("many", points, 1e9),
        waves("none", points[:0], 1),
        waves("light", points[:3], 1e-9, weight=0.25, measured=True),
    ]
    H, Y, weights = assemble(conditions, K, np.ones(len(K)))
    at, sizes = np.r_[points, points[:3]], np.repeat([1e9, 1e-9], [1000, 3])
    assert np.linalg.norm(H[:1000], axis=1) == pytest.approx(1)
    assert weights[1000:].tolist() == [0.25] * 3
    np.testing.assert_allclose(H / (weights * sizes)[:, None], np.cos(at * K), atol=1e-14)
    assert np.array_equal(Y, at[:, 0] ** 2)


def test_a_residual_is_in_the_conditions_own_units():
    points, beta = np.linspace(0, 1, 1500)[:, None], np.cos(K)
    residual, _, _ = measure(waves("w", points, 7, weight=0.1), K, np.ones(len(K)), beta)
    np.testing.assert_allclose(residual, 7 * np.cos(points * K) @ beta - points[:, 0] ** 2)


@pytest.mark.parametrize("part", ["rows", "rhs"])
def test_a_value_that_is_not_finite_names_its_condition(part):
    condition = waves("inlet", np.ones((4, 1)), 1)
    sound = getattr(condition, part)
    spoilt = condition._replace(**{part: lambda *arguments: np.nan * sound(*arguments)})
    with pytest.raises(FloatingPointError, match="inlet"):
        assemble([spoilt], K, np.ones(len(K)))


@pytest.mark.parametrize("count", [0, 1, 16, 17, 5000])
def test_blocks_cover_each_row_once_in_order(count):
    rows = np.arange(count)
    assert np.array_equal(np.concatenate(in_blocks(rows.__getitem__, count, 10**4)), rows)
