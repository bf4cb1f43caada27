"""Zero flux all round leaves a constant free."""

from sympy import Eq, Function, cos, pi, symbols

from pielmc import Problem, Rectangle, dn, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[Eq(-laplacian(u, x, y), 2 * pi**2 * cos(pi * x) * cos(pi * y))],
    boundary={"all": Eq(dn(u), 0)},
)
