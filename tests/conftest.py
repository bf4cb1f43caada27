"""Settings and fixtures for the whole suite."""

import os

import pytest
from click.testing import CliRunner

from pielmc.cli import main
from pielmc.methods.cosines.method import Cosines
from pielmc.methods.paper.method import ChosenNetwork

ROD = '''"""A rod whose load and stiffness are parameters."""
from sympy import Eq, Function, exp, sin, symbols
from pielmc import Interval, Problem

x, k, m, c = symbols("x k m c")
u = Function("u")(x)
answer = k * sin(m * x) + x**2
problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(u.diff(x, 2) - exp(x) * u / c, answer.diff(x, 2) - exp(x) * answer / c)],
    boundary={"all": Eq(u, answer)},
    parameters={k: 1, m: 3, c: 1},
    exact={u: answer},
)
'''


def pytest_configure(config):
    """Workers already fill the cores, so BLAS's threads would only wait for each other."""
    if getattr(config.option, "numprocesses", None):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # inherited by the workers and their children


@pytest.fixture
def run():
    """Runs a command line in this process, and checks its exit status."""

    def invoke(line, status=0):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def rod(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.py").write_text(ROD)
    return tmp_path / "rod.py"


@pytest.fixture
def cosines_only(monkeypatch):
    """For a test of their strategies, on a problem that patches that conserve would take."""
    monkeypatch.setattr("pielmc.tuning.driver.METHODS", (Cosines, ChosenNetwork))
