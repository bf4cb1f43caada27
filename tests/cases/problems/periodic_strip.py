"""A uniform source between two walls, periodic along them."""

from sympy import Eq, Function, symbols

from pielmc import Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[Eq(-laplacian(u, x, y), 1)],
    boundary={("bottom", "top"): Eq(u, 0)},
    periodic=[x],
    exact={u: y * (1 - y) / 2},
)
