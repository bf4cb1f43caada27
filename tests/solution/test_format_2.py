"""Format 2, which holds factored weights and poles."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import pielmc
from pielmc.errors import SolutionFileError
from tests.cases import references
from tests.solution.built import split_plate
from tests.solution.test_storage import reloaded, rewrite

FIXTURES = Path(__file__).with_name("format_2")
ROD = FIXTURES / "half_hot_rod.npz"
DISK = FIXTURES / "disk_in_time.npz"
X = np.linspace(0, 0.7, 29)


def test_a_file_with_charts_still_loads():
    solution = pielmc.load(ROD)
    assert solution.converged
    wanted = references.half_hot_rod(X, np.full(len(X), 0.01))
    np.testing.assert_allclose(solution.evaluate("u", x=X, t=0.01), wanted, atol=1e-3)


def test_a_file_with_a_shape_for_a_factor_still_loads():
    solution = pielmc.load(DISK)
    x, y, t = sp.symbols("x y t")
    slopes = solution.evaluate(sp.Function("u")(x, y, t).diff(x), x=X, y=0.25, t=1)
    np.testing.assert_allclose(slopes, -3 * np.sin(3 * X + 0.5) / np.e, atol=1e-3)
    assert np.isnan(solution.evaluate("u", x=0.9, y=0.9, t=1))


def test_a_file_with_a_layer_still_loads():
    solution = pielmc.load(FIXTURES / "quenched_disk.npz")
    assert solution.evaluate("u", x=0, y=0, t=0.2) == pytest.approx(0.501487, abs=1e-2)


def test_a_file_with_pieces_still_loads():
    solution = pielmc.load(FIXTURES / "two_layers.npz")
    right = 293.15 + 200 * np.array([0.5 / 1.38, 1 / 1.38 + 0.5 / 400])
    np.testing.assert_allclose(solution.evaluate("T", x=0.3, y=[0.5, 1.5]), right, rtol=1e-6)


def test_a_file_with_poles_still_loads():
    solution = pielmc.load(FIXTURES / "reentrant_corner.npz")
    assert solution.report["features"] == "poles"
    assert solution.evaluate("u", x=0.99, y=0.99) == pytest.approx(1.0267919261073, rel=1e-3)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"powers": None}, "'powers' is missing"),
        ({"powers": np.zeros((3, 7))}, "no radius"),
        ({"powers": np.ones((3, 7))}, "weights_with_poles"),
    ],
)
def test_inconsistent_poles_are_refused(tmp_path, arrays, message):
    path = shutil.copy(FIXTURES / "reentrant_corner.npz", tmp_path)
    rewrite(path, **arrays)
    with pytest.raises(SolutionFileError, match=message):
        pielmc.load(path)


def test_saving_again_changes_no_value(tmp_path):
    before = pielmc.load(ROD)
    after = reloaded(before, tmp_path)
    assert (after.source, after.report) == (before.source, before.report)
    np.testing.assert_array_equal(*(each.evaluate("u", x=X, t=1e-4) for each in (before, after)))


def test_only_factored_weights_need_format_2(tmp_path):
    for version, solution in enumerate([split_plate(), pielmc.load(ROD)], start=1):
        solution.save(tmp_path / "solution.npz")
        with np.load(tmp_path / "solution.npz") as arrays:
            assert arrays["pielmc_format"] == version


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({}, {"factor_1_0_basis": None}, "'factor_1_0_basis' is missing"),
        ({}, {"factor_0_0_basis": np.ones((2, 2))}, "factor_0_0_basis"),
        ({}, {"factored_weights": np.ones((2, 3, 3))}, "factored_weights"),
        ({}, {"factor_0_0_foci": np.array([[0.5, 0.0]])}, "no width"),
        ({}, {"factor_0_0_foci": np.ones(3)}, "foci"),
        ({}, {"factor_1_0_axes": np.array([0])}, "coordinates"),
        ({}, {"pieces": np.array([1, 0])}, "no piece"),
        ({"family": "tanh"}, {}, "cosines"),
    ],
)
def test_inconsistent_files_are_refused(tmp_path, header, arrays, message):
    path = shutil.copy(ROD, tmp_path)
    rewrite(path, header, **arrays)
    with pytest.raises(SolutionFileError, match=message):
        pielmc.load(path)
