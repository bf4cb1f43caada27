"""Parameters, data, tables, recovered fields and eigenvalues."""

import numpy as np
import pytest
from sympy import Eq, Function, Integral, cos, exp, pi, sin, sqrt

from pielmc import Disk, Eigenvalue, Interval, Unknown, tabulated
from pielmc.compiler.printing import to_function
from tests.compiler.analyse.common import (
    U,
    a,
    heat,
    k,
    line,
    named,
    real,
    refusal,
    square,
    t,
    u,
    u_xt,
    u_xy,
    v,
    x,
    y,
)

SAMPLES = {x: [0.25, 1], u: [1, 2]}


def test_parameters_stay_named_unless_they_shape_the_problem():
    b = real("b")
    analysis = line(
        domain=Interval(0, b),
        equations=u.diff(x, 2) + k * u + b + real("c"),
        parameters={k: 3, b: 2 * a, a: pi, real("c"): sqrt(k)},
    )
    assert (analysis.parameters, analysis.fixed) == ({k: 3}, {"a": np.pi})
    assert analysis.conditions[0].residual == real("u_xx") + k * real("u") + 2 * pi + sqrt(k)
    assert analysis.box.tolist() == [[0, 2 * np.pi]]


def test_overrides():
    problem = {"equations": u.diff(x, 2) + k + a, "parameters": {k: Unknown(), a: 2 * k}}
    analysis = line(**problem, overrides={"k": 3.0, "a": 0.5})
    assert (analysis.parameters, analysis.constants) == ({k: 3, a: 0.5}, ())
    assert "the parameters are: k, a" in refusal(line, **problem, overrides={"K": 1})


def test_an_override_drops_only_an_exact_that_it_breaks():
    problem = {"equations": u.diff(x, 2) + k, "parameters": {k: 2}, "overrides": {"k": 3}}
    kept = line(**problem, exact={u: k * x * (1 - x) / 2})
    assert (kept.fields[0].exact is not None, kept.warnings) == (True, ())
    dropped = line(**problem, exact={u: x * (1 - x)})
    assert dropped.fields[0].exact is None
    assert "no longer satisfies" in dropped.warnings[0]


def test_data_from_a_file(tmp_path):
    (tmp_path / "sensors.csv").write_text("u;t;x\n1,5;2;0,25\n2,5;0;1\n")
    condition = named(heat(data={u_xt: "sensors.csv"}, folder=tmp_path), "data u")
    assert condition.measurements.points.tolist() == [[0.25, 2], [1, 0]]
    assert condition.measurements.values.tolist() == [1.5, 2.5]
    assert condition.residual == real("u") - condition.measurements.symbol


def test_a_sample_outside_the_domain_is_named_by_row_and_column(tmp_path):
    (tmp_path / "sensors.csv").write_text("x,t,u\n0.5,1,0\n\n0.5,3,0\n")
    assert "row 4, column t" in refusal(heat, data={u_xt: "sensors.csv"}, folder=tmp_path)
    corner = {x: [0.6, 0.9], y: [0.8, 0.9], "u": [0, 0]}
    assert "index 1" in refusal(square, domain=Disk((0, 0), 1), data={u_xy: corner})


@pytest.mark.parametrize("column", ["value", "heat flux"])
def test_data_on_an_expression_at_a_fixed_place(column):
    analysis = heat(data={u_xt.diff(x).subs(x, 1): {t: [0.5], column: [7]}})
    (condition,) = analysis.of_kind("data")
    assert condition.measurements.points.tolist() == [[1, 0.5]]
    assert condition.residual == real("u_x") - condition.measurements.symbol


@pytest.mark.parametrize("columns", [{"u": np.array([1 + 2j])}, {"u_re": [1], "u_im": [2]}])
def test_complex_data_make_the_problem_complex(columns):
    data = line(data={u: {x: [0.5], **columns}}).of_kind("data")
    assert [(c.name, *c.measurements.values) for c in data] == [
        ("data u (re)", 1),
        ("data u (im)", 2),
    ]


def test_the_surplus_field_is_recovered():
    analysis = line(equations=(v * u.diff(x)).diff(x) + 1, data={u: SAMPLES})
    assert [(field.name, field.from_data) for field in analysis.fields] == [
        ("u", False),
        ("v", True),
    ]
    assert "no equation is left for v" in refusal(line, equations=u.diff(x, 2) + v)


def test_an_unknown_boundary_value_is_recovered_from_data_or_a_constraint():
    q = Function("q")(t)
    sources = (
        {"data": {U(0.5, t): {t: [1], "u": [1]}}},
        {"constraints": Eq(Integral(u_xt, (x, 0, 1)), t)},
    )
    for source in sources:
        analysis = heat(boundary={"left": u_xt - q, "right": u_xt}, **source)
        assert [field.name for field in analysis.fields if field.from_data] == ["q"]


def test_a_table_can_be_differentiated(tmp_path):
    grid = np.linspace(0, 1, 200)
    rows = np.column_stack([grid, np.sin(3 * grid)])
    np.savetxt(tmp_path / "d.csv", rows, delimiter=",", header="x,gamma", comments="")
    d = tabulated("d.csv", "gamma", x)
    analysis = line(equations=u.diff(x, 2) + d.diff(x) + d.subs(x, 0.5), folder=tmp_path)
    source = to_function(analysis.conditions[0].residual - real("u_xx"), [x])
    assert source(0.3) == pytest.approx(3 * np.cos(0.9) + np.sin(1.5), abs=1e-6)


def test_tables_in_a_manufactured_problem():
    grid = np.linspace(0, 1, 200)
    table = {x: grid, "d": 0.1 * (1 + np.sin(3 * grid)), "start": 2 + np.cos(np.pi * grid)}
    exact = exp(-t) * (2 + cos(pi * x))
    source = exact.diff(t) - (1 + sin(3 * x)) / 10 * exact.diff(x, 2)
    analysis = heat(
        equations=Eq(u_xt.diff(t), tabulated(table, "d", x) * u_xt.diff(x, 2) + source),
        boundary=u_xt.diff(x),
        initial=Eq(u_xt, tabulated(table, "start", x)),
        exact={u_xt: exact},
    )
    assert analysis.linear


def test_a_table_of_the_unknown_is_a_nonlinearity():
    law = tabulated({a: [0, 1, 2, 3], "k": [1, 2, 4, 8]}, "k", a).subs(a, u)
    assert not line(equations=(law * u.diff(x)).diff(x)).linear


@pytest.mark.parametrize(
    ("abscissae", "message"),
    [([0, 0.5, 0.999], "runs from 0 to 0.999"), ([0, 1, 1], "two different values")],
)
def test_a_bad_table_is_refused(abscissae, message):
    source = tabulated({x: abscissae, "f": [1, 2, 3]}, "f", x)
    assert message in refusal(line, equations=u.diff(x, 2) + source)


def test_an_eigenproblem():
    analysis = line(
        equations=Eq(-u.diff(x, 2), k * u),
        parameters={k: Eigenvalue(count=2)},
        exact={k: [pi**2, 4 * pi**2], u: sin(pi * x)},
    )
    assert (analysis.spectrum.symbol, analysis.spectrum.count) == (k, 2)
    assert analysis.spectrum.exact == pytest.approx((np.pi**2, 4 * np.pi**2))
    assert analysis.linear
