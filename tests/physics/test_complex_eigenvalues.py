"""Complex eigenvalues, those near a number, and equations that are polynomial in them."""

import json

import numpy as np
import pytest
from sympy import Eq, Function, I, Piecewise, exp, pi, symbols

import pielmc
from pielmc import Eigenvalue, Interval, Problem, average
from pielmc.errors import ProblemError
from tests.modules.running import run

x, c = symbols("x c")
u = Function("u")(x)
CURVATURE = u.diff(x, 2)


def string(equation, **request):
    parameters = {c: Eigenvalue(**request)}
    return Problem(
        space=x, domain=Interval(0, pi), equations=equation, boundary=u, parameters=parameters
    )


def damped(n):
    return -0.5 + 1j * np.sign(n) * np.sqrt(n**2 - 0.25)


CASES = {
    "real, near a high one": (string(CURVATURE + c * u, count=3, near=400), [400, 361, 441]),
    "a frequency": (string(CURVATURE + c**2 * u, count=2, near=3.2), [3, 4]),
    "frequencies, without their mirrors": (string(CURVATURE + c**2 * u, count=3), [1, 2, 3]),
    "rates, without theirs": (string(CURVATURE - (2 * c) ** 2 * u, count=2), [0.5j, 1j]),
    "an unstable mode": (string(CURVATURE + (c**2 + 2) * u, count=2), [1j, 2**0.5]),
    "by real part, then imaginary": (
        string(Eq(CURVATURE, (c**2 + c) * u), count=4),
        damped(np.array([-2, -1, 1, 2])),
    ),
    "a complex potential": (
        string(Eq(I * u - CURVATURE, c * u), count=3),
        [1 + 1j, 4 + 1j, 9 + 1j],
    ),
    "a cubic": (string(CURVATURE + c**3 * u, near=1j - 1), [4 ** (1 / 3) * np.exp(2j * np.pi / 3)]),
    "across an interface": (
        string(CURVATURE + c * Piecewise((I, x < 1), (I + 1e-30, True)) * u, count=2, near=-3j),
        [-4j, -1j],
    ),
    "a real equation, unwarned": (
        Problem(
            space=x,
            domain=Interval(0, 2 * pi),
            periodic=x,
            equations=Eq(u - u.diff(x) - CURVATURE, c * u),
            parameters={c: Eigenvalue(count=3)},
        ),
        [1, 2 - 1j, 2 + 1j],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_right_ones_come_in_order_from_a_solve_and_its_module(name, tmp_path):
    problem, right = CASES[name]
    solution = pielmc.solve(problem, tol=1e-9)
    assert solution.converged, solution.warnings
    assert solution.eigenvalues["c"] == pytest.approx(right, rel=1e-9)

    (tmp_path / "solver.py").write_text(solution.source, encoding="utf-8")
    for found in (
        solution.parameters,
        json.loads(run(tmp_path / "solver.py", "--json").out)["parameters"],
    ):
        assert np.add(found["c_re"], 1j * np.array(found["c_im"])) == pytest.approx(right, rel=1e-9)


def test_a_complex_mode_is_normalised_and_goes_with_its_eigenvalue(tmp_path):
    problem = string(CURVATURE - 2 * I * u.diff(x) + c * u, count=2)
    problem.outputs = {"shifted": c + I + 1, "mean": average((c + 2) * abs(u) ** 2)}
    pielmc.solve(problem, tol=1e-8).save(tmp_path / "saved.npz")
    solution = pielmc.load(tmp_path / "saved.npz")

    places = np.linspace(0.1, 1.4, 7)
    assert solution.eigenvalues["c"] == pytest.approx([0, 3], abs=1e-7)
    assert solution.outputs == pytest.approx(
        {"shifted_re": 1, "shifted_im": 1, "mean_re": 2, "mean_im": 0}, abs=0.02
    )
    shape = solution.evaluate(u * exp(-I * x), x=places, mode=1) / np.sin(2 * places)
    assert shape == pytest.approx(shape[0], rel=1e-7)
    assert abs(shape[0]) == pytest.approx(2**0.5, rel=1e-2)
    assert solution.evaluate(c * u, x=1, mode=1) == pytest.approx(
        3 * solution.evaluate(u, x=1, mode=1)
    )


def test_the_spectrum_is_drawn_in_the_plane():
    problem, right = CASES["a complex potential"]
    (axes,) = pielmc.solve(problem).plot(kind="spectrum").axes
    assert axes.lines[0].get_xydata() @ [1, 1j] == pytest.approx(right)


@pytest.mark.parametrize("near", ["1", np.nan, x])
def test_near_must_be_a_number(near):
    with pytest.raises(ProblemError, match="`near` must be a finite number"):
        Eigenvalue(near=near)


def test_a_cantilever_in_its_frequency_has_a_real_output():
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=Eq(u.diff(x, 4), c**2 * u),
        boundary={"left": [u, u.diff(x)], "right": [u.diff(x, 2), u.diff(x, 3)]},
        parameters={c: Eigenvalue(count=3)},
        outputs={"f": c / (2 * pi)},
    )
    solution = pielmc.solve(problem)
    assert solution.converged, solution.warnings
    roots = np.array([1.875104068712, 4.694091132974, 7.854757438238])
    np.testing.assert_allclose(solution.eigenvalues["c"], roots**2, rtol=1e-6)
    assert solution.outputs["f_re"] == pytest.approx(roots[0] ** 2 / (2 * np.pi), rel=1e-6)
    assert [axes.get_ylabel() for axes in solution.plot(errors=False).axes] == ["Re u"] * 3
