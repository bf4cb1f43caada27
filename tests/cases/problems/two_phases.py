"""The Allen-Cahn equation in a square: two phases separate."""

from sympy import Eq, Function, cos, pi, symbols

from pielmc import Problem, Rectangle, dn, laplacian

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    time=(t, 0, 2),
    equations=[Eq(u.diff(t), 0.003 * laplacian(u, x, y) + u - u**3)],
    boundary={"all": Eq(dn(u), 0)},
    initial=[Eq(u, 0.1 + 0.5 * cos(pi * x) * cos(2 * pi * y))],
)
