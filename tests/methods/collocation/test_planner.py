"""What the planner makes of a problem, without solving it."""

import numpy as np
import pytest
from scipy.special import jv
from sympy import Abs, Eq, Function, Integral, Piecewise, cos, exp, pi, sin, symbols

from pielmc import Disk, Eigenvalue, Interval, Method, Problem, Rectangle, div, grad, laplacian
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.methods.collocation.chebyshev import tone_degree, tone_phase
from pielmc.methods.collocation.module import compile_plan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.dense.plan import waves_of
from pielmc.methods.paper.method import first_plan
from pielmc.report.explain.pictures import preview_of

x, y, t, s, E = symbols("x y t s E", real=True)
U = Function("u")
u, v, plane, moving = U(x), Function("v")(x), U(x, y), U(x, t)
LINE = {"space": x, "domain": Interval(0, 1)}
SQUARE = Rectangle((0, 1), (0, 1))


def planner_of(method=None, **problem):
    return Planner(analyse(check(Problem(**problem))), method or Method())


def poisson(source, domain=SQUARE, **more):
    equation = laplacian(plane, x, y) + source
    return planner_of(space=(x, y), domain=domain, equations=equation, boundary=plane, **more)


def in_time(equation, **more):
    start = [Eq(moving, sin(pi * x))] + [moving.diff(t)] * equation.has(moving.diff(t, 2))
    stated = {"boundary": moving, "initial": start} | more
    return planner_of(**LINE, time=(t, 0, 1), equations=equation, **stated)


def degree_of_tone(phase, level):
    """The Chebyshev coefficients of exp(i phase x) are 2 J_n(phase)."""
    return np.flatnonzero(2 * abs(jv(np.arange(2000), phase)) > level).max()


@pytest.mark.parametrize("phase", [20, 100, 700])
@pytest.mark.parametrize("level", [1e-4, 1e-12])
def test_the_degree_of_a_tone_is_bessels(phase, level):
    degree = tone_degree(phase, level)
    assert degree_of_tone(phase, level) <= degree <= 1.15 * degree_of_tone(phase, level)
    assert tone_phase(degree, level) == pytest.approx(phase, rel=1e-2)


def test_each_axis_gets_the_degree_of_its_own_data():
    degrees = poisson(sin(200 * x) * cos(40 * y)).degrees(1e-8)
    assert degrees == pytest.approx([degree_of_tone(100, 1e-8), degree_of_tone(20, 1e-8)], rel=0.08)


def test_the_operators_own_waves_count_without_any_data():
    planner = planner_of(**LINE, equations=u.diff(x, 2) + 300**2 * u, boundary=u - 1)
    assert planner.degrees(1e-8) == pytest.approx([degree_of_tone(150, 1e-8)], rel=0.08)


def test_no_degree_resolves_a_kink():
    along_x, along_y = poisson(Abs(x + y / 3 - 0.5)).degrees(1e-8)
    assert along_x == along_y == np.inf


def test_a_peak_that_no_sample_hits_is_fenced_in():
    region = poisson(exp(-1e8 * ((x - 0.3) ** 2 + (y - 0.6) ** 2))).region
    ((point, reach),) = region.spots
    assert point == pytest.approx([0.3, 0.6], abs=1e-4)
    assert reach == pytest.approx([8e-4, 8e-4], abs=5e-4)


def test_exact_has_no_say():
    answer = sin(9 * pi * x) * sin(pi * y)
    source = -laplacian(answer, x, y)
    plain, told = (first_plan(poisson(source, exact=exact)) for exact in (None, {plane: answer}))
    assert plain == told


@pytest.mark.parametrize("neurons", [50, 400, 3000])
def test_degrees_are_fitted_to_a_number_of_neurons(neurons):
    planner = poisson(1)
    assert 0.8 * neurons < planner.neurons(planner.within(np.full(2, np.inf), neurons)) <= neurons
    assert 0.8 * neurons < planner.neurons(planner.at_least(np.ones(2), neurons)) <= neurons


@pytest.mark.parametrize(
    ("equation", "kind"),
    [
        (moving.diff(t, 2) - 4 * moving.diff(x, 2), "travelling"),
        (moving.diff(t) - moving.diff(x, 2), None),
        (moving.diff(t, 2) - (1 + x) * moving.diff(x, 2), None),
        (moving.diff(t, 2) - moving.diff(x, 2) - 1, None),
    ],
    ids=["waves", "decay", "variable speed", "source"],
)
def test_exact_waves_are_offered_only_where_they_exist(equation, kind):
    waves = waves_of(in_time(equation))
    assert (waves and waves.kind) == kind


def test_a_march_needs_a_start_and_nothing_from_later():
    heat = moving.diff(t) - moving.diff(x, 2)
    assert in_time(heat).region.can_march
    assert not in_time(heat, initial=[], periodic=[t]).region.can_march
    assert not in_time(heat + Integral(U(x, s), (s, 0, 1))).region.can_march


def test_an_interface_is_a_cut():
    k = Piecewise((1, x < 0.3), (5, True))
    plan = first_plan(planner_of(**LINE, equations=div(k * grad(u, x), x) + 1, boundary=u))
    assert [patch.box for patch in plan.patches] == [((0, 0.3),), ((0.3, 1),)]


def test_each_unknown_gets_its_own_unit():
    equations = [u.diff(x) - 1e6 * v, v.diff(x) + 1e-6 * u]
    units = planner_of(**LINE, equations=equations, boundary={"left": [u - 1e3, v]}).base.units
    assert units == pytest.approx((1e3, 1e-3))


def test_newton_starts_from_the_boundary_values_and_off_a_singularity():
    def guess(equation, value):
        return planner_of(**LINE, equations=equation, boundary=u - value).base.guesses

    assert guess(u.diff(x, 2) - u**4, 300) == (300.0,)
    assert guess(u.diff(x, 2) + 1 / u, 0) == (1,)


@pytest.mark.parametrize("depth", [0, -500, 1e4])
def test_the_shift_is_just_below_the_lowest_eigenvalue(depth):
    equation = -u.diff(x, 2) + depth * u - E * u
    planner = planner_of(**LINE, equations=equation, boundary=u, parameters={E: Eigenvalue(3)})
    lowest = depth + np.pi**2
    assert lowest - 3 * np.pi**2 < planner.base.shift < lowest


@pytest.mark.parametrize("domain", [SQUARE, Disk((0, 0), 1)], ids=["square", "disk"])
def test_the_forecast_of_rows_is_near_what_the_module_draws(domain):
    planner = poisson(sin(30 * x * y), domain)
    plan = first_plan(planner)
    (block,), _ = plan.blocks(planner.analysis)
    drawn = sum(preview_of(compile_plan(planner.analysis, plan)).rows.values())
    assert block.rows == pytest.approx(drawn, rel=0.15)
