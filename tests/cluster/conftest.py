import json

import pytest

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


@pytest.fixture
def rod(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.py").write_text(ROD)
    return tmp_path / "rod.py"


@pytest.fixture
def swept(run):
    """The rows of a sweep of rod.py."""
    return lambda flags, status=0: json.loads(run(f"sweep rod.py --json {flags}", status).stdout)[
        "runs"
    ]
