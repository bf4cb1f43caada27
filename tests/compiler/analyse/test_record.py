"""`exact` is accepted when true and changes nothing, and the record is reproducible."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import sympy
from sympy import Eq, I, Integral, Sum, Symbol, cos, cosh, erf, exp, pi, sin, sqrt

from pielmc import Box, Interval, dn, laplacian
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.restate import restate
from pielmc.language import load_problem
from tests.compiler.analyse.common import (
    U,
    heat,
    line,
    ode,
    refusal,
    s,
    square,
    t,
    u,
    u_t,
    u_xt,
    u_xy,
    x,
    y,
)

EXAMPLES = sorted((Path(__file__).parents[3] / "problems").glob("*.py"))
n = Symbol("n")
FIVE = sympy.symbols("x1:6")
WAVES = sum(sin(pi * z / 2) for z in FIVE)
PEAK = exp(-1000 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))
LAYER = (1 - exp(1000 * (x - 1))) * (1 - exp(1000 * (y - 1))) * cos(pi * (x + y))
R, D = 8.5e-6, 1e-14

SOLVED = {
    "memory": (
        ode,
        {"equations": Eq(u_t.diff(t) + u_t, Integral(exp(s - t) * U(s), (s, 0, t)))},
        {u_t: exp(-t) * cosh(t)},
    ),
    "weakly singular kernel": (
        ode,
        {"equations": Eq(u_t.diff(t) + 2 * sqrt(t), Integral(U(s) / sqrt(t - s), (s, 0, t)))},
        {u_t: 1},
    ),
    "integral term": (
        heat,
        {
            "domain": Interval(0, pi / 2),
            "equations": Eq(
                u_xt.diff(t), u_xt.diff(x, 2) + Integral(u_xt, (x, 0, pi / 2)) - exp(-t)
            ),
            "boundary": Eq(u_xt, exp(-t) * sin(x)),
            "initial": Eq(u_xt, sin(x)),
        },
        {u_xt: exp(-t) * sin(x)},
    ),
    "zero mean": (
        square,
        {
            "equations": Eq(-laplacian(u_xy, x, y), 2 * pi**2 * cos(pi * x) * cos(pi * y)),
            "boundary": dn(u_xy),
            "constraints": Integral(u_xy, (x, 0, 1), (y, 0, 1)),
        },
        {u_xy: cos(pi * x) * cos(pi * y)},
    ),
    "sudden drain": (
        heat,
        {
            "domain": Interval(0, 20),
            "boundary": {"left": u_xt, "right": dn(u_xt)},
            "initial": u_xt - 1,
        },
        {u_xt: erf(x / (2 * sqrt(t)))},
    ),
    "micrometre sphere": (
        heat,
        {
            "domain": Interval(0, R),
            "equations": Eq(u_xt.diff(t), D * (x**2 * u_xt.diff(x)).diff(x) / x**2),
            "boundary": {"left": dn(u_xt), "right": Eq(D * dn(u_xt), 2 * D / R)},
            "initial": Eq(u_xt, (x / R) ** 2),
        },
        {u_xt: (x / R) ** 2 + 6 * D * t / R**2},
    ),
    "series": (
        heat,
        {"initial": Eq(u_xt, Sum(sin(n * pi * x) / n, (n, 1, 5)))},
        {u_xt: Sum(exp(-((n * pi) ** 2) * t) * sin(n * pi * x) / n, (n, 1, 5))},
    ),
    "duct": (
        line,
        {
            "equations": u.diff(x, 2) + 81 * u,
            "boundary": {"left": u - 1, "right": dn(u) + 9 * I * u},
        },
        {u: exp(-9 * I * x)},
    ),
    "outgoing wave": (
        line,
        {
            "domain": Interval(1, 5),
            "equations": u.diff(x, 2) + u.diff(x) / x + u,
            "boundary": Eq(dn(u), dn(sympy.hankel1(0, x))),
        },
        {u: sympy.hankel1(0, x)},
    ),
    "peak": (square, {"equations": laplacian(u_xy - PEAK, x, y)}, {u_xy: PEAK}),
    "layer": (
        square,
        {"equations": laplacian(u_xy - LAYER, x, y), "boundary": u_xy - LAYER},
        {u_xy: LAYER},
    ),
    "periodic strip": (square, {"periodic": [x]}, {u_xy: y * (1 - y) / 2}),
    "five dimensions": (
        square,
        {
            "space": FIVE,
            "domain": Box(*[(0, 1)] * 5),
            "equations": laplacian(U(*FIVE) - WAVES, *FIVE),
            "boundary": U(*FIVE) - WAVES,
        },
        {U(*FIVE): WAVES},
    ),
}


@pytest.mark.parametrize("case", SOLVED)
def test_a_true_exact_is_accepted_and_a_slightly_false_one_is_not(case):
    build, changes, exact = SOLVED[case]
    analysis = build(**changes, exact=exact)
    assert all(field.exact is not None for field in analysis.fields)
    assert analysis.warnings == ()
    wrong = {unknown: 1.001 * formula for unknown, formula in exact.items()}
    assert "does not satisfy" in refusal(build, **changes, exact=wrong)


def without_exact(analysis):
    fields = [replace(field, exact=None) for field in analysis.fields]
    conditions = [(c.name, c.residual, c.parts, c.pinned) for c in analysis.conditions]
    rest = (analysis.parameters, analysis.fixed, analysis.interfaces, analysis.warnings)
    return fields, list(analysis.jets), conditions, rest


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_exact_changes_nothing_else(path):
    problem = load_problem(path)
    bare = analyse(restate(check(replace(problem, exact=None))))
    assert without_exact(analyse(restate(check(problem)))) == without_exact(bare)


@pytest.mark.slow
def test_the_record_is_the_same_in_every_process():
    script = (
        "import sys\n"
        "from pielmc.compiler.analyse import analyse\n"
        "from pielmc.compiler.check import check\n"
        "from pielmc.compiler.restate import restate\n"
        "from pielmc.language import load_problem\n"
        "for path in sys.argv[1:]: print(analyse(restate(check(load_problem(path)))))\n"
    )
    command = [sys.executable, "-c", script, *map(str, EXAMPLES)]
    first, second = (
        subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    )
    assert first == second
    assert first.count(b"Analysis(") == len(EXAMPLES)
