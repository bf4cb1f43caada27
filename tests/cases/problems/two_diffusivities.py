"""Heat that spreads 250,000 times faster along y than along x."""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Problem, Rectangle

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    time=(t, 0, 5),
    equations=[Eq(u.diff(t), u.diff(x, 2) / (500 * pi) ** 2 + u.diff(y, 2) / pi**2)],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, sin(20 * pi * x) * sin(pi * y))],
)
