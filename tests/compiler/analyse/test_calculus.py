"""Lowering and differentiation, with sympy's own calculus as the oracle."""

import random

import pytest
import sympy as sp
from sympy import Derivative, Eq, Function, I, Integral, Matrix, Sum, Symbol, cos, exp, sin

from pielmc import Unknown, div, dn, grad, laplacian, normal
from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.differentiate import differentiate
from tests.compiler.analyse.common import (
    U,
    V,
    a,
    heat,
    k,
    line,
    named,
    ode,
    real,
    s,
    same,
    square,
    t,
    u,
    u_t,
    u_xt,
    u_xy,
    v,
    x,
    y,
)

SMOOTH = [sin, cos, sp.tanh, sp.sinh, sp.atan, lambda e: exp(-e), lambda e: 1 / (3 + e**2)]
REAL_ONLY = [sp.erf, sp.sinc, lambda e: sp.besselj(1, e), lambda e: (2 + e**2) ** x]


def random_expression(draw, leaves, functions, depth=3):
    if not depth:
        return draw.choice(leaves)
    first, second = (random_expression(draw, leaves, functions, depth - 1) for _ in range(2))
    return draw.choice([first + second, first * second, draw.choice(functions)(first / 2)])


@pytest.mark.parametrize("seed", range(20))
def test_derivatives_agree_with_sympy(seed):
    expression = random_expression(random.Random(seed), [x, y, x + 1], SMOOTH + REAL_ONLY)
    ours = differentiate(differentiate(expression, {x: 1}), {y: 1})
    point = {x: 0.37, y: 0.81}
    expected = expression.diff(x).diff(y).subs(point)
    assert float(ours.subs(point)) == pytest.approx(float(expected), abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_parts_agree_with_complex_arithmetic(seed):
    functions = [*SMOOTH, sp.sqrt, sp.log, sp.tan, lambda e: e**-3]
    expression = random_expression(random.Random(seed), [x + I * y, 2 - I * x, y], functions)
    point = {x: 0.37, y: 0.81}
    first, second = (complex(part.subs(point)) for part in split(expression))
    assert first + 1j * second == pytest.approx(complex(expression.subs(point)))
    assert abs(first.imag) + abs(second.imag) < 1e-12


def test_symbols_are_real_before_anything_is_differentiated():
    z = Symbol("x")
    w = Function("u")(z)
    source = Derivative(abs(z + 2) ** 3, z)
    analysis = line(space=z, equations=Eq(w.diff(z, 2), source), boundary=w)
    assert analysis.space == (x,)
    assert named(analysis, "equation").residual.subs(x, 1) == real("u_xx") - 27


def test_unevaluated_operators_are_carried_out():
    u0, u_x, u_y, u_xx, u_yy = real("u u_x u_y u_xx u_yy")
    analysis = square(equations=div((1 + u_xy**2) * grad(u_xy, x, y), x, y))
    expected = (1 + u0**2) * (u_xx + u_yy) + 2 * u0 * (u_x**2 + u_y**2)
    assert same(named(analysis, "equation").residual, expected)
    assert not analysis.linear
    assert same(square(equations=laplacian(u_xy)).conditions[0].residual, u_xx + u_yy)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (dn(dn(u_xy)), "n_x**2*u_xx + 2*n_x*n_y*u_xy + n_y**2*u_yy"),
        (dn(laplacian(u_xy, x, y)), "n_x*(u_xxx + u_xyy) + n_y*(u_xxy + u_yyy)"),
        (Eq(dn(u_xy), dn(x * y)), "n_x*(u_x - y) + n_y*(u_y - x)"),
        (normal(x) * u_xy + dn(u_xy).diff(y), "n_x*(u + u_xy) + n_y*u_yy"),
        (dn(u_xy).subs(x, 0), "n_x*u_x + n_y*u_y"),
        (grad(u_xy, x, y).dot(normal(x, y)), "n_x*u_x + n_y*u_y"),
    ],
)
def test_normal_derivatives(condition, expected):
    residual = named(square(boundary={"left": condition}), "left").residual
    assert same(residual, sp.sympify(expected, {z.name: z for z in residual.free_symbols}))


def test_matrix_equations_count_per_entry():
    w = Matrix([u_xy, V(x, y)])
    strain = (grad(w, x, y) + grad(w, x, y).T) / 2
    analysis = square(equations=Eq(div(strain, x, y), Matrix([0, 1])), boundary=w)
    v_yy, v_xx, mixed = real("v_yy v_xx u_xy")
    assert same(named(analysis, "equation 2").residual, v_yy + (v_xx + mixed) / 2 - 1)
    assert len(analysis.of_kind("boundary")) == 2
    assert analysis.linear


def test_arguments_may_come_in_any_order_and_be_fewer():
    w, q = Function("w")(t, x), V(t)
    analysis = heat(
        equations=[Eq(w.diff(t), w.diff(x, 2) + q), q.diff(t) + w.subs(x, 0.5)],
        boundary=w,
        initial=[w, q - 1],
    )
    assert [(f.name, f.coordinates, f.orders) for f in analysis.fields] == [
        ("v", (t,), (0, 1)),
        ("w", (x, t), (2, 1)),
    ]
    assert analysis.jets[real("w_at_0_5")].at == (0.5, t)


def test_jets_keep_clear_of_the_users_names():
    analysis = line(equations=u.diff(x, 2) + real("u_xx"), parameters={real("u_xx"): 3})
    assert {jet.symbol.name: jet.orders for jet in analysis.jets.values()} == {
        "u": (0,),
        "u_xx_2": (2,),
    }


def test_the_derivative_of_an_integral_follows_leibniz():
    memory = Integral(exp(s - t) * U(s), (s, 0, t))
    analysis = ode(equations=Derivative(memory, t) + u_t.diff(t))
    (term,) = analysis.integrals.values()
    assert same(analysis.conditions[0].residual, real("u_t") + real("u") + term.symbol)
    assert same(term.integrand, -exp(s - t) * real("u_at_s"))
    assert term.limits == ((s, 0, t),)
    assert analysis.linear


def test_an_integral_over_a_coordinate_gets_a_variable_of_its_own():
    analysis = heat(equations=u_xt.diff(t) - u_xt.diff(x, 2) - Integral(u_xt**2, (x, 0, 1)))
    (term,) = analysis.integrals.values()
    ((variable, _, _),) = term.limits
    assert variable != x
    assert [jet.at for jet in analysis.jets_in(term.integrand)] == [(variable, t)]
    assert not analysis.linear


def test_nested_integrals_become_one_term():
    nested = Integral(s * Integral(U(a), (a, 0, s)), (s, 0, t))
    analysis = ode(equations=u_t.diff(t) - nested + t**3 / 3, exact={u_t: 1})
    (term,) = analysis.integrals.values()
    assert term.limits == ((a, 0, s), (s, 0, t))


def test_known_integrals_and_sums_stay_whole():
    n = Symbol("n")
    source = Integral(exp(-(s**2)), (s, 0, x)) + Sum(sin(n * x) / n, (n, 1, k))
    analysis = line(equations=u.diff(x, 2) - source, parameters={k: 5})
    assert analysis.conditions[0].residual.has(Integral, Sum)
    assert (analysis.integrals, analysis.fixed) == ({}, {"k": 5})


def test_a_sum_of_unknowns_is_written_out():
    n = Symbol("n")
    analysis = line(boundary={"left": u}, constraints=Eq(Sum(U(n / 2), (n, 1, 2)), 1))
    assert {jet.at for jet in analysis.jets_in(named(analysis, "constraint").residual)} == {
        (sp.Rational(1, 2),),
        (1,),
    }


def test_a_complex_problem_splits_tidily():
    analysis = heat(equations=I * u_xt.diff(t) + u_xt.diff(x, 2) + abs(u_xt) ** 2 * u_xt)
    p, q = real("u_re u_im")
    expected = real("u_re_xx") - real("u_im_t") + p * (p**2 + q**2)
    assert named(analysis, "equation (re)").residual == expected
    assert [(f.name, f.unknown, f.part) for f in analysis.fields] == [
        ("u_re", "u", "re"),
        ("u_im", "u", "im"),
    ]
    assert named(analysis, "initial u (im)").residual == q


def test_conjugates_and_parts_are_linear():
    analysis = line(equations=u.diff(x, 2) + I * sp.conjugate(u) + sp.re(u).diff(x))
    assert named(analysis, "equation (im)").residual == real("u_im_xx") + real("u_re")
    assert analysis.linear


def test_complex_functions_parameters_and_guesses_make_a_problem_complex():
    wave = sp.hankel1(0, x + 1)
    residual = named(line(boundary=Eq(u, wave)), "boundary (im)").residual
    assert residual == real("u_im") - sp.im(wave, evaluate=False)
    analysis = line(equations=u.diff(x, 2) + k * u, parameters={k: 1 + 2j})
    assert (analysis.fixed, len(analysis.fields)) == ({"k": 1 + 2j}, 2)
    analysis = line(equations=u.diff(x, 2) + k, parameters={k: Unknown(guess=2j)})
    assert [(c.symbol.name, c.guess) for c in analysis.constants] == [("k_re", 0), ("k_im", 2)]


def test_the_real_part_of_a_known_function_leaves_a_problem_real():
    source = sp.re(sp.besselj(0, (1 + I) * x))
    assert len(line(equations=u.diff(x, 2) + source).fields) == 1


def test_linearity_counts_unknown_constants():
    sought = {"parameters": {k: Unknown()}, "data": {u: {x: [0.5], u: [1]}}}
    assert line(equations=u.diff(x, 2) + k * x, **sought).linear
    assert not line(equations=u.diff(x, 2) + k * u, **sought).linear
    assert not line(equations=[u.diff(x, 2) + u * v, v - 1]).linear
