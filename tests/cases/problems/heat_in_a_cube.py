"""Heat in three dimensions and time."""

from sympy import Eq, Function, exp, sin, symbols

from pielmc import Box, Problem, laplacian

x, y, z, t = symbols("x y z t", real=True)
u = Function("u")(x, y, z, t)
exact = sin(5 * x + 3 * y * z + 2 * t) * exp(-t)
source = exact.diff(t) - laplacian(exact, x, y, z)

problem = Problem(
    space=(x, y, z),
    domain=Box((0, 1), (0, 1), (0, 1)),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t), laplacian(u, x, y, z) + source)],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0))],
    exact={u: exact},
)
