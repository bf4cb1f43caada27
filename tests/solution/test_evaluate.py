"""Solution.evaluate against sympy's own values."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from sympy import Derivative, Function, I, Symbol

import pielmc
from pielmc import Disk, Interval, PielmcError, Polygon, div, grad, laplacian, tabulated
from pielmc.resources import examples_folder
from tests.solution.built import build, formula, on_points, rod, split_plate, t, u, x, y

X, Y = np.linspace(0.1, 0.6, 7), np.linspace(0.05, 0.95, 7)
k, n = Symbol("k"), Symbol("n", integer=True)


@pytest.mark.parametrize(
    "expression",
    [
        u,
        u.diff(x, 3, y, 2),
        u**2 + sp.sin(x * u.diff(y)) * k,
        Derivative(k * x * u * u.diff(x), x),
        laplacian(u, x, y),
        div((1 + u**2) * grad(u, x, y), x, y),
        u.subs(x, 0) + u.diff(x).subs(x, 2) * x,
        u.subs(x, x / 2).diff(x),
        sp.Abs(u).subs(y, 0),
        u * sp.Sum(x**n, (n, 0, 3)),
        u + sp.Integral(y * x, (y, 0, y)),
        sp.Piecewise((u, x < 0.33), (-k, True)),
    ],
    ids=str,
)
def test_expressions_agree_with_sympy(expression):
    solution = build(known={"k": 3.0})
    oracle = expression.replace(u.func, sp.Lambda((x, y), formula(solution))).doit().subs(k, 3)
    found = solution.evaluate(expression, x=X, y=Y)
    assert found.dtype == float
    np.testing.assert_allclose(found, on_points(oracle, x=X, y=Y), atol=1e-12)


def test_every_spelling_of_an_unknown_gives_the_same():
    solution, (a, b) = build(), sp.symbols("x y")
    wanted = on_points(formula(solution), x=X, y=Y)
    for spelling in ["u", u, u.func, Symbol("u"), Function("u", real=True)(a, b)]:
        np.testing.assert_allclose(solution.evaluate(spelling, x=X, y=Y), wanted)
    np.testing.assert_allclose(solution.evaluate("u", {a: X}, y=Y), wanted)


def test_bare_laplacian_leaves_out_time():
    v = Function("u")(x, t)
    solution = build(Interval(0, 1), (x, t), span=(0, 2))
    wanted = on_points(formula(solution).diff(x, 2), x=X, t=1.5)
    np.testing.assert_allclose(solution.evaluate(laplacian(v), x=X, t=1.5), wanted)


def test_shapes():
    solution = build()
    assert isinstance(solution.evaluate("u", x=0, y=sp.pi / 4), float)
    assert solution.evaluate("u", x=X[:, None], y=Y[:3]).shape == (7, 3)
    assert solution.evaluate("u", x=[], y=0).shape == (0,)
    assert solution.evaluate(sp.hessian(u, (x, y)), x=X, y=0).shape == (2, 2, 7)
    u_x, u_y = solution.evaluate(grad(u, x, y), x=X, y=Y)
    np.testing.assert_allclose(u_y, on_points(formula(solution).diff(y), x=X, y=Y))
    np.testing.assert_array_equal(solution.evaluate([u.diff(x), 2], x=X, y=Y), [u_x, 0 * X + 2])


def test_complex_unknowns_beside_a_real_one():
    solution, p = rod(fields=("T", "p_re", "p_im")), Function("p")(x)
    real, imaginary = formula(solution, 1), formula(solution, 2)
    np.testing.assert_allclose(solution.evaluate(p, x=X), on_points(real + I * imaginary, x=X))
    np.testing.assert_allclose(solution.evaluate("p_im", x=X), on_points(imaginary, x=X))
    slope = solution.evaluate(Derivative(sp.Abs(p), x), x=X)
    np.testing.assert_allclose(slope, on_points(sp.sqrt(real**2 + imaginary**2).diff(x), x=X))
    assert slope.dtype == solution.evaluate("T", x=X).dtype == float
    assert np.isnan(solution.evaluate(p, x=2).imag)


def test_a_mode_brings_its_own_eigenvalue():
    solution = rod(modes=3, report={"parameters": {"E": [1.5, 2.5, 4.5]}})
    found = solution.evaluate(Symbol("E") * Function("u")(x), x=X, mode=2)
    np.testing.assert_allclose(found, on_points(4.5 * formula(solution, mode=2), x=X))
    assert solution.evaluate("E", mode=1) == 2.5


def test_a_coordinate_may_be_called_mode():
    solution = build(Interval(0, 1), (Symbol("mode", real=True),))
    assert solution.evaluate("u", {"mode": 0.5}) == rod().evaluate("u", x=0.5)


def test_a_table_serves_as_a_coefficient():
    rows = np.linspace(0, 1, 50)
    d, solution = tabulated({"x": rows, "d": rows**2}, "d", x), rod()
    found = solution.evaluate(d * Function("u")(x), x=X)
    np.testing.assert_allclose(found, X**2 * solution.evaluate("u", x=X))


def test_each_point_takes_its_own_patch_and_side():
    solution = split_plate()
    for patch, (a, b) in {0: (0.2, 0.2), 1: (0.6, 0.9), 3: (1.5, 0.5)}.items():
        wanted = on_points(formula(solution, patch=patch), x=a, y=b)
        assert solution.evaluate("u", x=a, y=b) == pytest.approx(wanted)


def test_many_patches_are_told_apart():
    edges = np.linspace(0, 1, 201) ** 2
    solution = rod(boxes=[[pair] for pair in zip(edges[:-1], edges[1:], strict=True)])
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (5000, 1))
    found = solution.network.patch_of(points)
    np.testing.assert_array_equal(found, (edges.searchsorted(points[:, 0]) - 1).clip(0, 199))


def test_the_boundary_has_values_and_the_outside_has_none():
    solution, angle = build(), np.linspace(0, 2 * np.pi, 100)
    for radius, inside in [(0.25, True), (0.249, False)]:
        values = solution.evaluate(
            "u", x=1 + radius * np.cos(angle), y=0.5 + radius * np.sin(angle)
        )
        assert (np.isfinite(values) == inside).all()
    assert np.isfinite(solution.evaluate("u", x=[0, 2, 2 + 1e-15], y=[[0], [1]])).all()
    assert np.isnan(solution.evaluate("u", x=[-0.001, 3, np.nan, np.inf], y=0.5)).all()
    assert np.isnan(solution.evaluate(u.subs(x, 5), y=0.5))
    in_time = build(None, (t,), span=(0, 2)).evaluate("u", t=[-0.01, 0, 2, 2.01])
    assert np.isfinite(in_time).tolist() == [False, True, True, False]


def test_sharp_tips_belong_to_the_domain():
    solution = build(Polygon(str(examples_folder() / "bat.csv")).resolved({}, examples_folder()))
    a, b = solution.domain.vertices().T
    assert np.isfinite(solution.evaluate("u", x=a, y=b)).all()


def test_coordinates_that_are_not_needed_may_be_left_out():
    solution = build(Disk((0, 0), 1) - Disk((0, 0), 0.5, name="hole"), (x, y, t), span=(0, 1))
    solution.network.expansions[0][0].features.k[1:] = 0
    solution = replace(solution, unknowns={"u": ("x",)})
    along = np.linspace(-1, 1, 21)
    wanted = on_points(formula(solution), x=along)
    np.testing.assert_allclose(solution.evaluate("u", x=along), wanted)
    assert np.isnan(solution.evaluate("u", x=1.1))


@pytest.mark.parametrize(
    ("expression", "arguments", "message"),
    [
        ("U", {"x": 0, "y": 0}, 'Did you mean "u"'),
        ("__import__('os').getcwd()", {"x": 0, "y": 0}, "not as text"),
        (Function("v")(x, y), {"x": 0, "y": 0}, "no unknown"),
        (Function("u")(x), {"x": 0, "y": 0}, r"does not fit u\(x, y\)"),
        (Symbol("q") * u, {"x": 0, "y": 0}, 'nothing called "q"'),
        (Derivative(u, k), {"x": 0, "y": 0}, "not taken along a coordinate"),
        (sp.Eq(u, 0), {"x": 0, "y": 0}, "needs a scalar expression"),
        ("u", {"x": 0}, "depends on y"),
        ("u", {"x": 0, "y": 0, "t": 0}, '"t" is no coordinate'),
        ("u", {"x": [0, 1], "y": [0, 1, 1]}, "do not broadcast"),
        ("u", {"x": "0", "y": 0}, "real number"),
        ("u", {"x": 1j, "y": 0}, "real number"),
        ("u", {"x": None, "y": 0}, "real number"),
        ("u", {"x": 0, "y": 0, "mode": 1}, "only mode 0"),
        ("u", {"x": 0, "y": 0, "mode": -1}, "only mode 0"),
    ],
)
def test_mistakes_are_named(expression, arguments, message):
    with pytest.raises(PielmcError, match=message):
        build().evaluate(expression, **arguments)


def test_working_memory_does_not_grow():
    solution = rod()

    def beyond_the_result(count):
        along = np.linspace(0, 1, count)
        tracemalloc.start()
        values = solution.evaluate(Function("u")(x).diff(x) * x, x=along)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - values.nbytes

    assert beyond_the_result(1_000_000) < 1.2 * beyond_the_result(100_000)


def test_repr_is_one_line():
    assert repr(build()) == "<Solution u(x, y): converged, error estimate 1.0e-09>"


def test_arguments_keep_the_order_in_which_the_problem_wrote_them():
    v = Function("v")(t, x)
    problem = pielmc.Problem(
        space=(x,),
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=[sp.Eq(v.diff(t), v.diff(x, 2) / 10)],
        boundary={"all": sp.Eq(v, 0)},
        initial=[sp.Eq(v, sp.sin(sp.pi * x))],
    )
    spellings = [v, v.subs(t, 0.2), v.subs({x: 0.5, t: 0.2})]
    found = pielmc.solve(problem).evaluate(spellings, x=0.5, t=0.2)
    np.testing.assert_allclose(found, np.exp(-0.02 * np.pi**2), rtol=1e-5)
