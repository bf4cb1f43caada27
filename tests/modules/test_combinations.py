"""Features that meet in no example: each module passes ruff, and finds its `exact` by itself."""

import numpy as np
import pytest
from sympy import (
    Derivative,
    Eq,
    Function,
    I,
    Integral,
    Piecewise,
    Rational,
    cos,
    exp,
    log,
    pi,
    sin,
    symbols,
)

from pielmc import Eigenvalue, Interval, Problem, Rectangle, Unknown, dn, laplacian, tabulated
from tests.modules.running import lint, run, written

x, y, t, r, s, k, c = symbols("x y t r s k c")
U, V = Function("u"), Function("v")
u, v, HALF = U(x), V(x), Rational(1, 2)
LINE = {"space": x, "domain": Interval(0, 1)}
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}
AT = np.linspace(0, 1, 60)


def rod(operator, answer, **more):
    """The problem on a line whose solution is `answer`."""
    source = operator(lambda at: answer.subs(x, at)).doit()
    equation = Eq(operator(U), source, evaluate=False)
    return Problem(**LINE, equations=equation, boundary=Eq(u, answer), exact={u: answer}, **more)


def bent(f):
    return f(x).diff(x, 2)


def cubic():
    return rod(lambda f: bent(f) - k * f(x) ** 3, sin(x), parameters={k: 2})


PROBLEMS = {
    "complex_nonlinear": lambda: rod(lambda f: bent(f) + I * f(x) ** 2, exp(I * x)),
    "nonlinear_integral": lambda: rod(
        lambda f: bent(f) - Integral(x * f(s) ** 2, (s, 0, x)), 1 + x
    ),
    "double_integral": lambda: rod(
        lambda f: bent(f) + k * Integral(r * f(s), (s, 0, r), (r, 0, x)), x**3, parameters={k: 2}
    ),
    "logarithmic_kernel": lambda: Problem(
        time=(t, 0, 1),
        equations=Eq(U(t) - Integral(log(t - s) * U(s), (s, 0, t)), 1 + t - t * log(t)),
        exact={U(t): 1},
    ),
    "integral_in_a_condition": lambda: Problem(
        **LINE,
        equations=Eq(u.diff(x, 2), u),
        boundary={"left": Eq(u, 1), "right": Eq(dn(u), 1 + Integral(U(s), (s, 0, 1)))},
        exact={u: exp(x)},
    ),
    "one_exact_of_two": lambda: Problem(
        **LINE,
        equations=[u.diff(x) - v, v.diff(x) + u],
        boundary={"left": [Eq(u, 0), Eq(v, 1)]},
        exact={v: cos(x)},
    ),
    "fewer_coordinates": lambda: Problem(
        **SQUARE,
        equations=[Eq(laplacian(U(x, y), x, y), v - x), Eq(v.diff(x), 1)],
        boundary={"all": Eq(U(x, y), x * y)},
        constraints=Eq(V(0), 0),
        exact={U(x, y): x * y, v: x},
    ),
    "table": lambda: Problem(
        **LINE,
        equations=Eq(u.diff(x), tabulated({"x": AT, "u": np.sin(AT)}, "u", x).diff(x)),
        boundary={"left": u},
        exact={u: sin(x)},
    ),
    "complex_constant": lambda: Problem(
        **LINE,
        equations=Eq(u.diff(x), I * c * u),
        boundary={"left": Eq(u, 1)},
        parameters={c: Unknown(guess=1)},
        data={u: {"x": AT, "u_re": np.cos(2 * AT), "u_im": np.sin(2 * AT)}},
        exact={u: exp(2 * I * x), c: 2},
    ),
    "nonlinear_interface": lambda: Problem(
        **LINE,
        equations=Derivative(Piecewise((1, x < HALF), (k, True)) * u * u.diff(x), x),
        boundary={"left": Eq(u, 1), "right": Eq(u**2, 2 + 1 / k)},
        parameters={k: 4},
        guess={u: 1},
        exact={
            u: Piecewise(((1 + 2 * x) ** HALF, x < HALF), ((2 + (2 * x - 1) / k) ** HALF, True))
        },
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_kinds_of_problem(name, tmp_path):
    # Quadrature's nodes grow with the neurons, and these two pay dearly for them.
    neurons = 20 if name in ("double_integral", "logarithmic_kernel") else None
    path = written(PROBLEMS[name](), tmp_path, name, neurons=neurons)
    done = run(path, "--json")
    assert (done.status, done.report["relative_l2"] < 1e-6) == (0, True), done.report
    assert lint(path) == ""


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("features", ["gff", "tanh", "ff"])
def test_published_networks_on_a_nonlinear_problem(features, plain, tmp_path):
    settings = {"ff": {"ff_deltas": (1,), "scale": 0.3}, "gff": {"delta": (1, 9)}}.get(features, {})
    path = written(cubic(), tmp_path, features=features, plain=plain, neurons=60, **settings)
    assert run(path, "--json").report["relative_l2"] < 1e-5
    assert lint(path) == ""


def test_eigenvalues_across_an_interface_follow_a_parameter(tmp_path):
    stiffness = Piecewise((1, x < HALF), (k, True))
    problem = Problem(
        **LINE,
        equations=Derivative(stiffness * u.diff(x), x) + c * u,
        boundary=u,
        parameters={k: 2, c: Eigenvalue(count=2)},
    )
    path = written(problem, tmp_path)
    found = run(path, "--json", "--set", "k=1", "--plot", tmp_path / "mode.png").report
    assert found["parameters"]["c"] == pytest.approx([float(pi**2), float(4 * pi**2)])
    assert lint(path) == ""
