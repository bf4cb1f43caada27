"""What a newcomer tries first, through `compile` and the module alone."""

import numpy as np
import pytest

from tests.cases.catalogue import path_of
from tests.cases.measures import relative_l2
from tests.cases.references import half_hot_rod
from tests.modules.running import run_alone


@pytest.fixture
def answered(run, tmp_path):
    """Compile a problem and run its module. Gives the report, and the columns that it saved."""

    def answer(name, tolerance, *flags):
        run(["compile", str(path_of(name)), "--tol", str(tolerance), "-o", str(tmp_path)])
        done = run_alone(tmp_path / f"{name}.py", "--json", "--save", "grid.csv", *flags)
        assert (done.status, done.report["checked"]) == (0, "verified when compiled"), done.out
        return done.report, np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1).T

    return answer


def test_loaded_square(answered):
    report, _ = answered("loaded_square", 1e-6, "--at", "x=0.5,y=0.5")
    assert report["at"][0]["u"] == pytest.approx(0.0736713532815, rel=1e-6)


def test_half_hot_rod(answered):
    _, grid = answered("half_hot_rod", 1e-6)
    x, t, u = grid[:, grid[1] > 0]  # at the start, the series does not converge
    assert relative_l2(u, half_hot_rod(x, t)) <= 1e-6


def test_plucked_string(answered):
    def shape(x):  # odd about both ends
        x = (x + 1) % 2 - 1
        return np.sign(x) * np.minimum(abs(x) / 0.3, (1 - abs(x)) / 0.7)

    _, (x, t, u) = answered("plucked_string", 1e-3)
    assert relative_l2(u, (shape(x - t) + shape(x + t)) / 2) <= 1e-3
