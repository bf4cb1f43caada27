"""Problems that least squares answers the same way twice, though they have no single answer."""

import pytest
from sympy import Eq, Function, pi, sin, symbols

import pielmc
from pielmc import Interval, Problem, Rectangle, dn, laplacian

x, y, t = symbols("x y t", real=True)
u, w = Function("u")(x, t), Function("w")(x, y)
ROD = {"space": x, "domain": Interval(0, 1), "time": (t, 0, 0.5)}
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}

CAUSES = {
    "outflow only": (
        ROD
        | {
            "equations": u.diff(t) + u.diff(x),
            "initial": Eq(u, sin(x)),
            "boundary": {"right": Eq(u, sin(1 - t))},
        },
        'come in through "left"',
    ),
    "outflow only, leftward": (
        ROD
        | {
            "equations": Eq(u.diff(t), (1 + x) * u.diff(x)),
            "initial": Eq(u, 1),
            "boundary": {"left": Eq(u, 1)},
        },
        'come in through "right"',
    ),
    "no start": (
        ROD | {"equations": Eq(u.diff(t), u.diff(x, 2)), "boundary": Eq(u, 1)},
        "no initial condition for u",
    ),
    "no first velocity": (
        ROD
        | {
            "equations": Eq(u.diff(t, 2), u.diff(x, 2)),
            "boundary": u,
            "initial": Eq(u, sin(pi * x)),
        },
        "no initial condition for u_t",
    ),
    "backward heat": (
        ROD
        | {
            "equations": u.diff(t) + u.diff(x, 2) / 50,
            "boundary": u,
            "initial": Eq(u, sin(pi * x)),
        },
        "ill-posed forward in t",
    ),
    "a bare edge": (
        SQUARE
        | {
            "equations": laplacian(w, x, y),
            "boundary": {part: Eq(w, 1) for part in ("left", "top", "right")},
        },
        '"bottom" has too few conditions',
    ),
}


@pytest.mark.parametrize("name", CAUSES)
def test_the_cause_is_named(name):
    statement, cause = CAUSES[name]
    solution = pielmc.solve(Problem(**statement), tol=1e-3)

    assert not solution.converged
    assert cause in " ".join(solution.report["warnings"])


def test_a_condition_on_the_inflow_side_is_enough():
    problem = Problem(
        **ROD,
        equations=u.diff(t) + u.diff(x),
        initial=Eq(u, sin(x)),
        boundary={"left": Eq(u, -sin(t))},
    )
    solution = pielmc.solve(problem)

    assert solution.converged
    assert solution.evaluate(u, x=0.7, t=0.5) == pytest.approx(float(sin(0.2)), rel=1e-5)


@pytest.mark.parametrize("held", ["left", "top"])
def test_steady_transport_needs_a_condition_on_every_characteristic(held):
    equation = w.diff(x) + 0.7 * w.diff(y)
    wave = Eq(w, sin(y - 0.7 * x))
    lacking = pielmc.solve(Problem(**SQUARE, equations=equation, boundary={held: wave}), tol=1e-3)
    assert not lacking.converged and "characteristics" in lacking.warnings[-1]

    sides = {held: wave, {"left": "bottom", "top": "right"}[held]: wave}
    assert pielmc.solve(Problem(**SQUARE, equations=equation, boundary=sides), tol=1e-3).converged


def _front(equation, boundary, first=1):
    u, s = Function("u")(x, t), Function("s")(t)
    return Problem(
        space=x,
        domain=Interval(0, s),
        time=(t, 0, 0.2),
        equations=equation(u),
        boundary=boundary(u, s),
        initial=[Eq(s, first), *[Eq(u, 1 - x**2)] * first],
    )


def _plane(u):
    return u.diff(t) - u.diff(x, 2)


def _sphere(u):
    return x * _plane(u) - 2 * u.diff(x)


@pytest.mark.parametrize(
    "problem",
    [
        _front(_plane, lambda u, s: {"left": u - 1, "right": u}),
        _front(_plane, lambda u, s: {"left": u - 1, "right": u}, first=0),
        _front(_plane, lambda u, s: {"left": dn(u), "right": s.diff(t) + u.diff(x)}),
        _front(_sphere, lambda u, s: {"right": u}),
    ],
)
def test_a_front_needs_a_law(problem):
    solution = pielmc.solve(problem, tol=1e-3, max_seconds=10)
    assert not solution.converged
    assert "nothing says how the end moves" in solution.warnings[-1]


def test_the_centre_of_a_sphere_needs_no_condition_beside_a_front():
    problem = _front(_sphere, lambda u, s: {"right": [u, s.diff(t) + u.diff(x)]})
    assert pielmc.solve(problem, tol=1e-3).converged


@pytest.mark.parametrize("power", [1, 2])
def test_a_field_that_is_integrated_along_the_line_needs_a_value(power):
    u, v = Function("u")(x, t), Function("v")(x, t)
    stated = {
        "space": x,
        "domain": Interval(0, 1),
        "time": (t, 0, 0.2),
        "equations": [_plane(u), v.diff(x) - u**power],
        "initial": u - sin(pi * x),
    }
    assert pielmc.solve(
        Problem(**stated, boundary={"left": [u, v], "right": u}), tol=1e-3
    ).converged
    solution = pielmc.solve(Problem(**stated, boundary=u), tol=1e-3, max_seconds=10)
    assert not solution.converged
    assert "not unique" in solution.warnings[-1] or "many solutions" in solution.warnings[-1]
