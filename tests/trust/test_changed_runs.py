"""A module that is run with other parameters is right, or says that it is not."""

import numpy as np
import pytest
from sympy import Eq, Function, Integral, Symbol, cos, cosh, exp, symbols

import pielmc
from pielmc import Eigenvalue, Interval, Problem, Rectangle, dn, laplacian, total
from tests.modules.running import run, written

x, y, t, a, c, level = symbols("x y t a c level", real=True)
U = Function("u")
u, v, w = U(x), U(t), U(x, y)
ROD = {"space": x, "domain": Interval(0, 1)}
WIDE = {a: 0.2, c: 0.37}

PULSES = {
    "a bell": Problem(
        **ROD,
        equations=Eq(-u.diff(x, 2), 1 + exp(-(((x - c) / a) ** 2)) / a),
        boundary=u,
        parameters=WIDE,
    ),
    "in time": Problem(
        time=(t, 0, 1),
        equations=Eq(v.diff(t) + v, 1 + 1 / cosh((t - c) / a) ** 2 / a),
        initial=v,
        parameters=WIDE,
    ),
    "a power": Problem(
        **ROD,
        equations=Eq(-u.diff(x, 2), 1 + a**7 / ((x - c) ** 2 + a**2) ** 4),
        boundary=u,
        parameters=WIDE,
    ),
    "in an output": Problem(
        **ROD,
        equations=u.diff(x, 2),
        boundary=Eq(u, x),
        parameters=WIDE,
        outputs={"probe": total(u * (2 + exp(-(((x - c) / a) ** 2)) / a))},
    ),
    "a spot": Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(w - laplacian(w), 1 + exp(-((x - c) ** 2 + (y - 0.6) ** 2) / a**2) / a**2),
        boundary=dn(w),
        parameters=WIDE,
    ),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_that_is_made_far_narrower_is_not_stepped_over(name, tmp_path):
    module = written(PULSES[name], tmp_path, verify=True, tol=1e-4)
    assert run(module, "--set", "a=0.21", "--set", "c=0.38").status == 0

    narrow = run(module, "--json", "--set", "a=1e-6").report
    assert narrow["status"] == "not_converged"
    assert "narrow near (0.37" in narrow["warnings"][0]


def test_nor_is_a_narrow_one_that_is_moved(tmp_path):
    module = written(PULSES["a bell"], tmp_path, verify=True, tol=1e-4, set={"a": 1e-5})
    assert run(module, "--set", "a=1.001e-5").status == 0
    assert run(module, "--set", "c=0.7").status != 0


def test_nor_one_that_is_switched_on(tmp_path):
    source = 1 + a * exp(-(((x - 0.3) / 1e-4) ** 2))
    problem = Problem(
        **ROD, equations=Eq(u.diff(x), source), boundary={"left": u}, parameters={a: 0}
    )
    module = written(problem, tmp_path, verify=True)
    assert run(module, "--seed", 1).status == 0
    assert "narrow near (0.3)" in run(module, "--json", "--set", "a=1000").report["warnings"][0]


def test_a_kernel_that_outruns_the_rule_of_its_integral(tmp_path):
    equation = Eq(u, 1 + Integral(cos(a * c) * U(c), (c, 0, 1)) / 2)
    module = written(Problem(**ROD, equations=equation, parameters={a: 1}), tmp_path, verify=True)
    assert run(module, "--set", "a=5").status == 0
    assert run(module, "--set", "a=100").status != 0


def test_a_negative_value_for_a_positive_symbol_gets_a_warning():
    load = Symbol("load", positive=True)
    problem = Problem(
        **ROD, equations=Eq(-u.diff(x, 2), abs(load)), boundary=u, parameters={load: 1}
    )
    assert not pielmc.solve(problem).warnings
    assert "never to be negative" in pielmc.solve(problem, set={"load": -2}).warnings[0]


@pytest.mark.parametrize(
    ("potential", "right_end"), [(-3 * a, u), (0, Eq(dn(u), a * u))], ids=["well", "wall"]
)
def test_a_lower_eigenvalue_is_not_missed_in_silence(potential, right_end, tmp_path):
    problem = Problem(
        **ROD,
        equations=Eq(-u.diff(x, 2) + potential * u, level * u),
        boundary={"left": u, "right": right_end},
        parameters={a: -1, level: Eigenvalue()},
    )
    module = written(problem, tmp_path, verify=True, tol=1e-6)
    near = run(module, "--json", "--set", "a=-1.1").report
    assert near["status"] == "converged" and not near["warnings"]

    far = run(module, "--json", "--set", "a=8", "--neurons", 30).report
    assert far["status"] == "not_converged"
    assert "lower eigenvalue was missed" in far["warnings"][0]


def test_a_beam_whose_modes_have_no_order_gets_a_warning(tmp_path):
    problem = Problem(
        **ROD,
        equations=Eq(a * u.diff(x, 4), level * u),
        boundary=[u, u.diff(x, 2)],
        parameters={a: 1, level: Eigenvalue()},
    )
    report = run(written(problem, tmp_path, verify=True), "--json", "--set", "a=1.1").report
    assert np.ravel(report["parameters"]["level"])[0] == pytest.approx(1.1 * np.pi**4)
    assert "may now be missed" in report["warnings"][-1]
