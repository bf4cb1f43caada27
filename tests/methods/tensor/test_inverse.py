"""Constants that are found from data while the solution has factors."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import curve_fit
from scipy.special import erfc
from sympy import Eq

import pielmc
from pielmc import Interval, Problem, Unknown
from pielmc.solution.product_network import ProductNetwork
from tests.modules.running import lint, run_alone

x, t, D, heat, other = sp.symbols("x t D heat other", real=True)
u = sp.Function("u")(x, t)
TIMES = np.linspace(0.02, 1, 40)
DEPTH = 0.3


def probe(times, diffusivity, surface):
    return surface * erfc(DEPTH / 2 / np.sqrt(diffusivity * times))


def suddenly_heated(measured, diffusivity=D):
    return Problem(
        space=x,
        domain=Interval(0, 10),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2)),
        boundary={"left": Eq(u, heat), "right": u},
        initial=u,
        parameters={heat: Unknown(1)}
        | dict.fromkeys(sp.ordered(diffusivity.free_symbols), Unknown(0.5)),
        data={u: {"x": np.full(len(TIMES), DEPTH), "t": TIMES, "u": measured}},
    )


def test_the_fit_and_its_errors_are_those_of_the_closed_form(tmp_path):
    measured = probe(TIMES, 0.07, 3) + 0.01 * np.random.default_rng(0).standard_normal(len(TIMES))
    best, covariance = curve_fit(probe, TIMES, measured, (0.1, 2))

    solution = pielmc.solve(suddenly_heated(measured), tol=1e-3)
    assert solution.converged, solution.warnings
    assert isinstance(solution.network, ProductNetwork)
    for name, value, variance in zip(("D", "heat"), best, np.diag(covariance), strict=True):
        assert solution.parameters[name] == pytest.approx(value, rel=3e-3)
        assert solution.standard_errors[name] == pytest.approx(np.sqrt(variance), rel=0.4)

    path = tmp_path / "alone.py"
    path.write_text(solution.source, encoding="utf-8")
    assert lint(path) == ""
    done = run_alone(path, "--json")
    assert done.status == 0
    assert done.report["parameters"]["D"] == pytest.approx(best[0], rel=3e-3)


def test_data_that_the_model_cannot_follow_are_reported():
    solution = pielmc.solve(suddenly_heated(1 + np.sin(9 * TIMES)), tol=1e-2, max_seconds=5)
    assert not solution.converged


def test_constants_that_act_only_together_do_not_converge():
    problem = suddenly_heated(probe(TIMES, 0.07, 3), D + other)
    assert not pielmc.solve(problem, tol=1e-2, max_seconds=3).converged
