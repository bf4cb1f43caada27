"""A solution whose slope is infinite along a whole side."""

from sympy import Eq, Function, Rational, symbols

from pielmc import Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)
exact = x ** Rational(3, 5)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[Eq(laplacian(u, x, y), laplacian(exact, x, y))],
    boundary={"all": Eq(u, exact)},
    exact={u: exact},
)
