"""An equation has the same flux and source, however it is spelled."""

import pytest
from sympy import Eq, Function, Matrix, Piecewise, exp, simplify, symbols

from pielmc import Problem, Rectangle, div, dn, grad, laplacian
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.conservation import NoFlux, conservation_of
from pielmc.compiler.stages import analysed
from tests.methods.parts import elastic

x, y = symbols("x y", real=True)
u, v = Function("u")(x, y), Function("v")(x, y)
U, U_X, U_Y = (0, ()), (0, (0,)), (0, (1,))
LAYERS = Piecewise((2, y < 0.5), (7, True))


def balances_of(equations, boundary=u):
    problem = Problem(
        space=(x, y), domain=Rectangle((1, 2), (0, 1)), equations=equations, boundary=boundary
    )
    analysis = analysed(problem)
    return conservation_of(analysis, Region(analysis.domain, None))


def at_a_point(linear):
    found = {key: complex(simplify(c).subs({x: 1.3, y: 0.8})) for key, c in linear.items()}
    return {key: value for key, value in found.items() if abs(value) > 1e-12}


SPELLINGS = {
    "laplacian": (Eq(-laplacian(u), 3), [{U_X: 1}, {U_Y: 1}], {None: 3}),
    "div": (div(exp(y) * grad(u, x, y), x, y) - u, [{U_X: exp(y)}, {U_Y: exp(y)}], {U: -1}),
    "multiplied out": (
        exp(y) * (laplacian(u) + u.diff(y)) - u,
        [{U_X: exp(y)}, {U_Y: exp(y)}],
        {U: -1},
    ),
    "times a function": ((1 + y) * laplacian(u) + 1, [{U_X: 1}, {U_Y: 1}], {None: 1 / (1 + y)}),
    "a cylinder": (laplacian(u) + u.diff(x) / x + 1, [{U_X: x}, {U_Y: x}], {None: x}),
    "through by r": (x * laplacian(u) + u.diff(x) + x, [{U_X: x}, {U_Y: x}], {None: x}),
    "through by r²": (x**2 * laplacian(u) + x * u.diff(x), [{U_X: x}, {U_Y: x}], {}),
    "layers": (div(LAYERS * grad(u, x, y), x, y), [{U_X: 7}, {U_Y: 7}], {}),
    "layers of a cylinder": (
        div(x * LAYERS * grad(u, x, y), x, y) / x,
        [{U_X: 7 * x}, {U_Y: 7 * x}],
        {},
    ),
    "a jump outside div": (LAYERS * laplacian(u) + 14, [{U_X: 1}, {U_Y: 1}], {None: 2}),
    "a drift": (laplacian(u) - y * u.diff(x), [{U_X: 1, U: -y}, {U_Y: 1}], {}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_equation(name):
    equation, flux, source = SPELLINGS[name]
    (balance,) = balances_of(equation).balances
    for found, right in zip([*balance.flux, balance.source], [*flux, source], strict=True):
        assert at_a_point(found) == pytest.approx(at_a_point(right))


@pytest.mark.parametrize("spelling", ["div", "multiplied out", "swapped and scaled", "other names"])
def test_the_flux_of_a_solid_is_its_stress(spelling):
    displacement, stress, traction = elastic((x, y), 2.6, 0.3)
    equations = div(stress, x, y)
    if spelling != "div":
        equations = equations.doit()
    if spelling == "swapped and scaled":
        equations = Matrix([-equations[1], 5 * equations[0]])
    boundary = {"left": displacement, "rest": traction}
    if spelling == "other names":  # so that the first field is the displacement along y
        renamed = {u.func: Function("z")}
        equations = equations.subs(renamed)
        boundary = {part: each.subs(renamed) for part, each in boundary.items()}

    conservation = balances_of(equations, boundary)
    assert len(conservation.rotations) == 1
    along_x = int(spelling == "other names")
    normal_stress = at_a_point(conservation.balances[along_x].flux[0])
    assert normal_stress[1 - along_x, (1,)] / normal_stress[along_x, (0,)] == pytest.approx(0.3)


def test_two_separate_fields_have_no_moment():
    assert not len(balances_of([laplacian(u) + v, laplacian(v) + 1], [u, dn(v)]).rotations)


@pytest.mark.parametrize(
    "equation", [u.diff(x, 2) - u.diff(y, 2), u.diff(x, 2) + u.diff(y), laplacian(laplacian(u))]
)
def test_what_is_not_elliptic_and_of_second_order_has_none(equation):
    with pytest.raises(NoFlux):
        balances_of(equation + 1)
