"""Poisson's equation with a narrow peak, from NIST's benchmarks for adaptive meshes."""

from sympy import Eq, Function, exp, symbols

from pielmc import Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

exact = exp(-1000 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[Eq(-laplacian(u, x, y), -laplacian(exact, x, y))],
    boundary={"all": Eq(u, exact)},
    exact={u: exact},
)
