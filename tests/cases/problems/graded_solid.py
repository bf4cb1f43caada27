"""A cube whose conductivity varies in every direction."""

from sympy import Eq, Function, cos, sin, symbols

from pielmc import Box, Problem, div, grad

x, y, z = v = symbols("x y z", real=True)
u = Function("u")(x, y, z)
k = 2 + x * y + sin(3 * z)
exact = cos(11 * x + 5 * y * z) * sin(13 * z + 4 * y**2)

problem = Problem(
    space=v,
    domain=Box((0, 1), (0, 1), (0, 1)),
    equations=[Eq(div(k * grad(u, *v), *v), div(k * grad(exact, *v), *v))],
    boundary={"all": Eq(u, exact)},
    exact={u: exact},
)
