import subprocess
import sys

import pytest

ROD = '''"""A loaded rod."""
from sympy import Eq, Function, pi, sin, symbols
from pielmc import Interval, Problem

x, k = symbols("x k")
u = Function("u")(x)
problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(-u.diff(x, 2), k * pi**2 * sin(pi * x))],
    boundary={"all": Eq(u, 0)},
    parameters={k: 1},
    exact={u: k * sin(pi * x)},
)
'''


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rod_file(tmp_path):
    (tmp_path / "rod.py").write_text(ROD)
    return tmp_path / "rod.py"


@pytest.fixture
def start():
    """Starts a command line in a process of its own."""

    def popen(line, python=(), **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, *python, "-m", "pielmc", *line.split()]
        return subprocess.Popen(command, text=True, **streams)

    return popen


@pytest.fixture
def snapshot(tmp_path):
    return lambda: {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
