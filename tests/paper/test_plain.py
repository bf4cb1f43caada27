"""--plain is the published recipe: its points, its draws and its pseudo-inverse."""

import numpy as np
import pytest
from scipy import stats

from pielmc.harness.features.published import gff_features, tanh_features
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from tests.paper.common import POISSON, PROBLEMS, module_of


def test_beta_is_the_pseudo_inverse_of_the_unscaled_rows():
    module = module_of(POISSON, plain=True, neurons=20, delta=(50, 400))
    fit = module.solve()
    H = np.vstack([c.rows(c.points, fit.features) for c in fit.fitted])
    Y = np.vstack([c.rhs(c.points) for c in fit.fitted])[:, 0]
    np.testing.assert_allclose(fit.beta, np.linalg.pinv(H) @ Y, rtol=1e-6)
    assert module.report(fit)["mse"] == pytest.approx(np.mean((H @ fit.beta - Y) ** 2))


@pytest.mark.parametrize("shape", [(90, 40), (30, 70), (5, 1)])
def test_the_cutoff_is_as_sharp_as_that_of_the_svd(shape, monkeypatch):
    monkeypatch.setattr(PseudoInverse, "CUTOFF", 1e-6)
    rng, rank = np.random.default_rng(0), min(shape)
    U, V = (np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in shape)
    H, Y = U * np.geomspace(7, 3e-11, rank) @ V.T, rng.standard_normal(shape[0])
    expected = np.linalg.pinv(H, rcond=1e-6) @ Y
    found = PseudoInverse(H.copy(order="F"), Y, np.ones(len(Y))).solve(Y)
    assert np.linalg.norm(found - expected) < 1e-7 * np.linalg.norm(expected)


def test_a_matrix_that_is_singular_to_rounding_still_fits_its_data():
    rng = np.random.default_rng(0)
    points = rng.random((500, 1))
    H = np.cos(gff_features(np.zeros(1), (1, 60), 300, rng).phase(points))
    Y = np.sin(70 * points[:, 0])
    beta = PseudoInverse(H.copy(order="F"), Y, np.ones(500)).solve(Y)
    assert np.abs(H @ beta - Y).max() < 1e-9


def test_the_draws_are_the_published_ones():
    rng = np.random.default_rng(0)
    gff, tanh = gff_features(np.zeros(2), (10, 100), 4000, rng), tanh_features([0], 5, 4000, rng)
    samples = [
        (gff.k / np.linspace(10, 100, 4000), stats.norm()),
        (gff.b, stats.uniform(0, 2 * np.pi)),
        (tanh.k, stats.uniform(-5, 10)),
        (tanh.b, stats.uniform(-5, 10)),
    ]
    assert all(stats.kstest(drawn.ravel(), law.cdf).pvalue > 1e-4 for drawn, law in samples)


def points_of(name):
    module = module_of(PROBLEMS / f"{name}.py", plain=True)
    return module.NEURONS, [c.points for c in module.solve(0, 5).fitted]


@pytest.mark.parametrize(
    ("name", "neurons", "counts"),
    [
        ("poisson_1d", 200, [400, 2]),
        ("wave_two_modes", 5000, [8000, 800, 400, 400]),
        ("helmholtz_bat", 5000, [8000, 400]),
    ],
)
def test_the_sizes_are_the_published_ones(name, neurons, counts):
    found, points = points_of(name)
    assert (found, [len(each) for each in points]) == (neurons, counts)


def test_points_are_independent_and_uniform_on_each_part():
    inside, boundary, initial = points_of("advection_diffusion_pacman")[1]
    assert all(len(np.unique(column)) == 800 for column in boundary.T)
    on_circle = np.isclose(np.hypot(*(boundary[:, :2] - 0.5).T), 0.5)
    assert on_circle.sum() == len(initial) == 400
    areas = 4 * ((inside[:, :2] - 0.5) ** 2).sum(axis=1)
    for uniform in (inside[:, 2], boundary[:, 2], areas):
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4
