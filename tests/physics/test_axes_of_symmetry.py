"""Cylinders and spheres in their radius, as textbooks write them."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros
from sympy import Eq, Function, exp, symbols

import pielmc
from pielmc import Interval, Problem, Rectangle, div, dn
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check

r, z, t = symbols("r z t")
T = Function("T")(r, t)
BIOT, END = 0.5, 0.8


def centre_of_a_cylinder():
    brackets = zip([1e-9, *jn_zeros(1, 5)], jn_zeros(0, 6), strict=True)
    roots = np.array([brentq(lambda k: k * j1(k) - BIOT * j0(k), *ends) for ends in brackets])
    sizes = 2 * j1(roots) / roots / (j0(roots) ** 2 + j1(roots) ** 2)
    return sizes @ np.exp(-(roots**2) * END)


def centre_of_a_sphere():
    def determinant(k):
        return k * np.cos(k) - (1 - BIOT) * np.sin(k)

    roots = np.array([brentq(determinant, k + 1e-9, k + np.pi / 2) for k in np.pi * np.arange(6)])
    sizes = 4 * (np.sin(roots) - roots * np.cos(roots)) / (2 * roots - np.sin(2 * roots))
    return sizes @ np.exp(-(roots**2) * END)


@pytest.mark.parametrize("on_the_axis", [{}, {"left": T.diff(r)}], ids=["bare", "symmetric"])
@pytest.mark.parametrize(
    ("equation", "centre"),
    [
        (Eq(T.diff(t), (r * T.diff(r)).diff(r) / r), centre_of_a_cylinder),
        (Eq(r * T.diff(t), div(r * T.diff(r), r)), centre_of_a_cylinder),
        (Eq(T.diff(t), T.diff(r, 2) + 2 / r * T.diff(r)), centre_of_a_sphere),
    ],
    ids=["cylinder", "times r", "sphere"],
)
def test_a_body_cools_in_air(equation, centre, on_the_axis):
    problem = Problem(
        space=r,
        domain=Interval(0, 1),
        time=(t, 0, END),
        equations=equation,
        boundary={"right": dn(T) + BIOT * T, **on_the_axis},
        initial=Eq(T, 1),
        outputs={"centre": T.subs(r, 0)},
    )
    solution = pielmc.solve(problem, tol=1e-6)
    assert solution.converged and solution.warnings == []
    assert solution.outputs["centre"] == pytest.approx(centre(), rel=1e-6)


@pytest.mark.parametrize(
    ("drift", "parts"),
    [
        (1 / r, ["left"]),
        (2 / (r - 1) + exp(z), ["right"]),
        (0.8 / r, []),
        (-1 / r, []),
        (1 / (r + 1e-3), []),
        (1 / r**2, []),
    ],
)
def test_only_a_whole_multiple_of_one_over_r_makes_an_axis(drift, parts):
    u = Function("u")(r, z)
    equation = u.diff(r, 2) + drift * u.diff(r) + u.diff(z, 2) + 1
    square = Rectangle((0, 1), (0, 1))
    analysis = analyse(check(Problem(space=(r, z), domain=square, equations=equation, boundary=u)))
    assert [part for each in analysis.symmetry_axes for part in each.parts] == parts
