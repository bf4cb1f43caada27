"""Matching conditions, checked against solutions that are known in closed form."""

import pytest
from sympy import (
    Abs,
    Derivative,
    DiracDelta,
    Eq,
    Function,
    Heaviside,
    Matrix,
    Piecewise,
    Rational,
    SingularityFunction,
    exp,
    eye,
    log,
    sqrt,
)

from pielmc import Disk, Eigenvalue, Interval, Unknown, div, grad, laplacian
from tests.compiler.analyse.common import V, a, k, line, real, refusal, same, square, u, u_xy, x, y

HALF = Rational(1, 2)
LAYERS = Piecewise((1, x < HALF), (4, True))


def matches(analysis):
    (interface,) = analysis.interfaces
    return [(match.quantity, match.jump) for match in interface.matches]


def test_a_coefficient_inside_div_matches_value_and_flux():
    exact = Piecewise((4 * x, x < HALF), (x + 3 * HALF, True))
    problem = {"equations": div(LAYERS * grad(u, x), x), "boundary": Eq(u, exact)}
    analysis = line(**problem, exact={u: exact})
    assert matches(analysis) == [(real("u"), 0), (LAYERS * real("u_x"), 0)]
    assert (analysis.conditions[0].residual, analysis.warnings) == (LAYERS * real("u_xx"), ())
    wrong = refusal(line, **{**problem, "boundary": Eq(u, x)}, exact={u: x})
    assert "flux at the interface" in wrong


def test_a_coefficient_outside_div_is_warned_of():
    analysis = line(equations=(LAYERS * u.diff(x)).diff(x) + 1)
    assert matches(analysis) == [(real("u"), 0), (real("u_x"), 0)]
    assert "outside div" in analysis.warnings[0]


def test_a_jumping_factor_before_div_is_no_part_of_the_flux():
    analysis = line(equations=Derivative(LAYERS * u.diff(x), x) / (1 + Heaviside(x - HALF)) + u)
    assert matches(analysis)[1] == (LAYERS * real("u_x"), 0)


def test_advection_inside_div_is_part_of_the_flux():
    analysis = line(equations=Derivative(LAYERS * u, x) - u.diff(x, 2))
    assert matches(analysis) == [(real("u"), 0), (LAYERS * real("u") - real("u_x"), 0)]


def test_a_stepped_beam_matches_moment_and_shear():
    analysis = line(equations=Derivative(LAYERS * u.diff(x, 2), x, 2) - 1)
    expected = [real("u"), real("u_x"), LAYERS * real("u_xx"), LAYERS * real("u_xxx")]
    assert [quantity for quantity, _ in matches(analysis)] == expected


@pytest.mark.parametrize(
    "load",
    [
        DiracDelta(x - a),
        2 * DiracDelta(1 - 2 * x),
        DiracDelta(x**2 - a**2),
        SingularityFunction(x, a, -1),
    ],
)
def test_a_point_load_on_a_cantilever(load):
    exact = Piecewise((x**3 / 6 - x**2 / 4, x < HALF), (Rational(1, 48) - x / 8, True))
    analysis = line(
        equations=Eq(3 * u.diff(x, 4), -3 * load),
        boundary={"left": [u, u.diff(x)], "right": [u.diff(x, 2), u.diff(x, 3)]},
        parameters={a: 0.5},
        exact={u: exact},
    )
    quantity, jump = matches(analysis)[-1]
    assert (quantity, float(jump)) == (3 * real("u_xxx"), pytest.approx(-3))
    assert analysis.conditions[0].residual == 3 * real("u_xxxx")


def test_a_point_moment_makes_the_curvature_jump():
    analysis = line(equations=Eq(u.diff(x, 4), 5 * DiracDelta(x - HALF, 1)))
    assert matches(analysis)[2:] == [(real("u_xx"), 5), (real("u_xxx"), 0)]


def test_a_delta_that_multiplies_what_is_sought_joins_the_quantity():
    well = {"domain": Interval(-30, 30), "boundary": Eq(u, exp(-30))}
    equation = -u.diff(x, 2) / 2 - DiracDelta(x) * u + u / 2
    assert matches(line(**well, equations=equation, exact={u: exp(-Abs(x))}))[1][1] == 0
    analysis = line(equations=u.diff(x, 2) + k * DiracDelta(x - HALF), parameters={k: Unknown()})
    quantity, jump = matches(analysis)[1]
    assert (quantity.subs(x, 0.6) - quantity.subs(x, 0.4), jump) == (k, 0)
    spectrum = line(
        equations=equation - k * u, domain=Interval(-1, 1), parameters={k: Eigenvalue()}
    )
    assert len(matches(spectrum)) == 2


def test_a_round_inclusion_in_a_uniform_field():
    r2 = x**2 + y**2
    exact = Piecewise((x / 2, sqrt(r2) < HALF), (x * (1 - 1 / (8 * r2)), True))
    conductivity = Piecewise((3, sqrt(r2) < HALF), (1, True))
    analysis = square(
        domain=Disk((0, 0), 1),
        equations=div(conductivity * grad(u_xy, x, y), x, y),
        boundary=Eq(u_xy, exact),
        exact={u_xy: exact},
    )
    n_x, n_y, u_x, u_y = real("n_x n_y u_x u_y")
    assert same(matches(analysis)[1][0], conductivity * (n_x * u_x + n_y * u_y))


def test_a_ring_source_is_weighted_by_the_slope_of_its_level():
    r2 = x**2 + y**2
    exact = Piecewise((log(HALF) / 2, r2 < HALF**2), (log(r2) / 4, True))
    equation = Eq(laplacian(u_xy, x, y), DiracDelta(HALF**2 - r2))
    analysis = square(domain=Disk((0, 0), 1), equations=equation, exact={u_xy: exact})
    assert matches(analysis)[1][1].subs({x: HALF, y: 0}) == 1


def test_two_fluids_match_velocity_and_traction_but_not_pressure():
    w, p = Matrix([u_xy, V(x, y)]), Function("p")(x, y)
    stress = LAYERS * (grad(w, x, y) + grad(w, x, y).T) - p * eye(2)
    analysis = square(equations=[div(stress, x, y), div(w, x, y)], boundary=w)
    quantities = [quantity for quantity, _ in matches(analysis)]
    assert quantities[:2] == [real("u"), 2 * LAYERS * real("u_x") - real("p")]
    assert len(quantities) == 4
    assert real("v") in quantities


def test_darcy_flow_matches_only_the_normal_flux():
    q = Matrix([V(x, y), Function("w")(x, y)])
    analysis = square(equations=[q + LAYERS * grad(u_xy, x, y), div(q, x, y)])
    assert (matches(analysis), analysis.warnings) == ([(real("u"), 0), (real("v"), 0)], ())


@pytest.mark.parametrize(
    ("source", "places"),
    [
        (LAYERS + Piecewise((1, x >= 0.5), (0, True)) + Abs(2 * x - 1), [0.5]),
        (Piecewise((1, (x > 0.3) & (x < 0.3001)), (0, True)), [0.3, 0.3001]),
        (Piecewise((1, Abs(x - 0.3) < 1e-5), (0, True)), [0.29999, 0.30001]),
        (Heaviside(x - 2) + Abs(x) + Abs(u), []),
    ],
)
def test_each_place_counts_once(source, places):
    levels = [interface.level for interface in line(equations=u.diff(x, 2) + source).interfaces]
    assert [float(x - level) for level in levels] == pytest.approx(places, abs=1e-12)


def test_curved_interfaces_are_found_once_however_small():
    r2 = (x - 0.3) ** 2 + (y - 0.6) ** 2
    source = Heaviside(1e-6 - r2) + Heaviside(sqrt(r2) - 1e-3) + Heaviside(r2 - 9)
    assert len(square(equations=laplacian(u_xy, x, y) + source).interfaces) == 1


def test_a_periodic_cell_may_start_and_end_in_one_material():
    cell = Piecewise((5, Abs(x - HALF) < 0.25), (1, True))
    analysis = line(equations=div(cell * (1 + u.diff(x)), x), periodic=x, boundary={})
    assert [i.matches[1].quantity for i in analysis.interfaces] == 2 * [cell * (1 + real("u_x"))]


@pytest.mark.parametrize("exact", [x**2 * Heaviside(x), Abs(x) ** 3, Abs(x)])
def test_a_source_that_sympy_made_from_a_kinked_solution(exact):
    equation = Eq(u.diff(x, 2), exact.diff(x, 2))
    analysis = line(
        domain=Interval(-1, 1), equations=equation, boundary=u - exact, exact={u: exact}
    )
    assert matches(analysis)[1] == (real("u_x"), 2 if exact == Abs(x) else 0)
