"""Convection with layers along two walls, from NIST's benchmarks for adaptive meshes."""

from sympy import Eq, Function, cos, exp, pi, symbols

from pielmc import Problem, Rectangle, laplacian

x, y, epsilon = symbols("x y epsilon", real=True)
u = Function("u")(x, y)

exact = (1 - exp((x - 1) / epsilon)) * (1 - exp((y - 1) / epsilon)) * cos(pi * (x + y))


def transport(w):
    return -epsilon * laplacian(w, x, y) + 2 * w.diff(x) + w.diff(y)


problem = Problem(
    space=(x, y),
    domain=Rectangle((-1, 1), (-1, 1)),
    equations=[Eq(transport(u), transport(exact))],
    boundary={"all": Eq(u, exact)},
    parameters={epsilon: 1e-3},
    exact={u: exact},
)
