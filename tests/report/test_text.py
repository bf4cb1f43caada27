"""The explanation for a terminal."""

import re

import pytest
from sympy import Eq, Function, symbols

from pielmc import Interval, Problem, Rectangle
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.report.explain import explain_text
from pielmc.report.explain.facts import kind_of
from tests.report.examples import compiled, compiled_from

x, y, t = symbols("x y t")
u, v = Function("u")(x, y), Function("v")(x, t)


def lines_of(text):
    return [re.sub(r"\s+", " ", line).strip() for line in text.splitlines()]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("waves", ["type linear hyperbolic PDE", "u_tt = 100*u_xx", "at t = 0 u_t = 0"]),
        ("complex", ["type linear complex ODE", "read as p_im_x = 0.4116*k"]),
        (
            "nonlinear system",
            ["type nonlinear system of PDEs", "p(0, 0) = 0", "parameters Re = 40"],
        ),
        ("constant", ["to find alpha (guess 0.5)", "measured at 10 points u = measured"]),
        ("field", ["type nonlinear ODE; inverse problem for q"]),
        ("eigenvalue", ["type linear ODE; eigenvalue problem", "to find E (the lowest 10)"]),
        ("integral", ["type linear integro-differential equation", "time t from 0 to 5"]),
        ("interface", ["interface where y - 1 = 0, with T continuous, flux continuous"]),
        ("interface", ["left, right dn(T) = 0", "read as n_x*T_x + n_y*T_y = 0"]),
        ("periodic", ["left periodic in x", "bottom, top u = 0"]),
        ("tanh", ["order 4 (4 in x, 4 in y)", "neurons 60"]),
        ("gff", ["solver pseudo-inverse on unscaled rows"]),
    ],
)
def test_the_problem_as_understood(kind, expected):
    assert set(expected) <= set(lines_of(explain_text(compiled(kind))))


def test_a_mistyped_derivative_and_a_forgotten_part_show():
    problem = Problem(
        title="Clear\x1b[2J",
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=[u.diff(x, 2) + u.diff(x, y) - 1],
        boundary={("left", "right", "bottom"): Eq(u, 0)},
    )
    text = explain_text(compiled_from(problem, neurons=20))
    assert {"u_xx + u_xy - 1 = 0", "type linear hyperbolic PDE", "top no condition"} <= set(
        lines_of(text)
    )
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (u.diff(x, 2) + 1e-14 * u.diff(y, 2), "linear elliptic PDE"),
        (u.diff(x, 2) + 1.9 * u.diff(x, y) + u.diff(y, 2), "linear elliptic PDE"),
        (u.diff(x, 2) + 2.1 * u.diff(x, y) + u.diff(y, 2), "linear hyperbolic PDE"),
        (y * u.diff(x, 2) + u.diff(y, 2), "linear mixed-type PDE"),
        (u.diff(x, 2) + u.diff(y, 2) + u**3, "nonlinear elliptic PDE"),
        (u * u.diff(x, 2) + u.diff(y, 2), "nonlinear PDE"),
        (v.diff(t) - 1e-14 * v.diff(x, 2), "linear parabolic PDE"),
        (v.diff(t) + v.diff(x, 2), "linear backward parabolic PDE"),
        (v.diff(t) + v * v.diff(x), "nonlinear hyperbolic PDE"),
        (v.diff(t) + v.diff(x, 3), "linear PDE"),
    ],
)
def test_types(equation, expected):
    where = {"space": (x, y), "domain": Rectangle((0, 1), (-1, 1)), "boundary": Eq(u, 1)}
    if equation.has(v):
        where = {"space": (x,), "domain": Interval(0, 1), "boundary": Eq(v, 1)}
        where |= {"time": (t, 0, 1), "initial": [Eq(v, 1)]}
    assert kind_of(analyse(check(Problem(equations=[equation], **where)))) == expected
