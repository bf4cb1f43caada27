"""An L with an even source, whose conductivity varies."""

from sympy import Eq, Function, sin, symbols

from pielmc import Problem, Rectangle, div, grad

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 2), (0, 2)) - Rectangle((1, 2), (1, 2)),
    equations=[Eq(div((2 + sin(x * y)) * grad(u, x, y), x, y), -1)],
    boundary={"all": Eq(u, 0)},
)
