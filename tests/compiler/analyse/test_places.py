"""Where conditions hold, and the warnings when some are missing."""

import pytest
from sympy import Abs, Eq, Heaviside, Integral, Max, Piecewise, Rational, sin

from pielmc import Disk, Interval, Polygon, Rectangle, dn, laplacian
from tests.compiler.analyse.common import (
    U,
    a,
    heat,
    k,
    line,
    named,
    ode,
    real,
    square,
    t,
    u,
    u_t,
    u_xt,
    u_xy,
    x,
    y,
)


def test_all_rest_and_tuples():
    analysis = square(boundary={("left", "top"): u_xy, "rest": dn(u_xy)})
    assert named(analysis, "left, top").parts == ("left", "top")
    assert named(analysis, "rest").parts == ("right", "bottom")


def test_periodic_faces_are_left_out():
    analysis = square(periodic=x)
    assert named(analysis, "boundary").parts == ("bottom", "top")
    assert (analysis.periodic, analysis.warnings) == ((x,), ())


@pytest.mark.parametrize(
    "start", [u_xt.diff(t), u_xt.diff(t).subs(t, 0), u_xt.diff(t).subs(t, 0.0)]
)
@pytest.mark.parametrize("argument", ["initial", "constraints"])
def test_spellings_of_an_initial_condition(start, argument):
    if argument == "constraints":
        start = start.subs(t, 0)
    analysis = heat(**{"initial": [], argument: Eq(start, x)})
    condition = named(analysis, "initial u_t")
    assert (condition.kind, condition.residual) == ("initial", real("u_t") - x)


def test_subs_on_its_own_part_is_local():
    analysis = heat(boundary=[U(0, t), u_xt.diff(x).subs(x, 1) - t])
    assert named(analysis, "left").residual == real("u")
    assert named(analysis, "right").residual == real("u_x") - t
    assert all(jet.at == (x, t) for jet in analysis.jets.values())


def test_a_boundary_condition_may_reach_across():
    analysis = line(boundary={"left": Eq(U(0), 2 * U(1)), "right": dn(u)})
    assert named(analysis, "left").residual == real("u") - 2 * real("u_at_1")


def test_a_constraint_at_one_place_is_pinned():
    analysis = line(constraints=Eq(U(a) + u.diff(x).subs(x, a), 1), parameters={a: 0.25})
    condition = named(analysis, "constraint")
    assert (condition.residual, condition.pinned) == (real("u") + real("u_x") - 1, ((x, 0.25),))
    assert (analysis.fixed, analysis.parameters) == ({"a": 0.25}, {})


def test_the_final_time_and_a_corner_are_constraints():
    assert named(heat(initial=Eq(U(x, 2), x)), "constraint").pinned == ((t, 2),)
    assert named(square(boundary={"left": U(0, 1)}), "constraint").pinned == ((x, 0), (y, 1))


def test_idle_coordinates_are_pinned_inside_the_domain():
    ring = Disk((0, 0), 2) - Disk((0, 0), 1, name="hole")
    analysis = square(domain=ring, constraints=Eq(U(2, 0), U(0, 1)))
    (_, first), (_, second) = named(analysis, "constraint").pinned
    assert 1 < first**2 + second**2 < 4
    mass = Integral(u_xt, (x, 0, 1))
    assert [c for c, _ in named(heat(constraints=mass), "constraint").pinned] == [x]


def test_a_sharp_corner_belongs_to_the_domain():
    spike = Polygon([(0, 0), (1, 0.999), (1, 1)])
    assert named(square(domain=spike, constraints=U(0, 0)), "constraint").pinned == ((x, 0), (y, 0))


def test_breaks():
    analysis = heat(
        equations=u_xt.diff(t) - u_xt.diff(x, 2) - Heaviside(t - k),
        boundary=Eq(u_xt, Max(0, t - Rational(1, 2)) + Abs(t - 5)),
        initial=Eq(u_xt, Piecewise((1, Abs(x - 0.5) < 0.25), (0, True))),
        parameters={k: 1.5},
    )
    assert [c for c, _ in analysis.breaks] == [x, x, t, t]
    assert [value for _, value in analysis.breaks] == pytest.approx([0.25, 0.75, 0.5, 1.5])
    assert (analysis.interfaces, analysis.fixed) == ((), {"k": 1.5})


ADVECTION = u_xt.diff(t) + u_xt.diff(x)
PLATE = laplacian(laplacian(u_xy, x, y), x, y) - 1


@pytest.mark.parametrize(
    ("build", "changes", "warning"),
    [
        (square, {"boundary": {("left", "right", "bottom"): u_xy}}, '"top" has no condition'),
        (line, {"boundary": {"left": u}}, '"right" has no condition'),
        (line, {"equations": u.diff(x, 4) - 1}, "2 boundary conditions, but"),
        (square, {"equations": PLATE, "domain": Disk((0, 0), 1)}, "1 condition, but"),
        (heat, {"initial": []}, "no initial condition for u,"),
        (ode, {"equations": u_t.diff(t, 2) + u_t}, "no initial condition for u_t,"),
        (heat, {"equations": ADVECTION, "boundary": {}}, "0 boundary conditions"),
        (heat, {"periodic": [x]}, "unused"),
    ],
)
def test_missing_conditions_are_warned_of(build, changes, warning):
    (found,) = build(**changes).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("build", "changes"),
    [
        (heat, {"equations": ADVECTION, "boundary": {"left": u_xt}}),
        (heat, {"periodic": [x], "boundary": {}}),
        (line, {"boundary": {"left": [u, u.diff(x)]}}),
        (line, {"boundary": {}, "constraints": [U(0.5), u.diff(x).subs(x, 0.5)]}),
        (line, {"boundary": {}, "initial": [U(0), u.diff(x).subs(x, 0)]}),
        (ode, {"equations": u_t.diff(t, 2) + sin(t), "constraints": U(2)}),
        (square, {"boundary": {("left", "right", "top"): u_xy}, "constraints": U(x, 0)}),
        (square, {"domain": Rectangle((0, 1), (0, 1)) - Disk((0.5, 0.5), 1e-4, name="hole")}),
        (line, {"domain": Interval(1e6, 1e6 + 1e-3)}),
    ],
)
def test_complete_problems_bring_no_warning(build, changes):
    assert build(**changes).warnings == ()


def test_a_derivative_at_a_length_that_is_a_parameter():
    ends = {"left": u, "right": Eq(k * u.diff(x, 2).subs(x, a), U(a))}
    analysis = line(domain=Interval(0, a), boundary=ends, parameters={a: 2.5, k: 3})
    assert named(analysis, "right").residual == k * real("u_xx") - real("u")
