"""A square membrane under an even load."""

from sympy import Eq, Function, symbols

from pielmc import Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[Eq(-laplacian(u, x, y), 1)],
    boundary={"all": Eq(u, 0)},
)
