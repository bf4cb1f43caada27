"""A spike ten thousand times as tall as its ends."""

from sympy import Eq, Function, symbols

from pielmc import Interval, Problem

x = symbols("x", real=True)
y = Function("y")(x)
epsilon = 1e-4

problem = Problem(
    space=(x,),
    domain=Interval(-1, 1),
    equations=[Eq((epsilon + x**2) * y.diff(x, 2) + 4 * x * y.diff(x) + 2 * y, 0)],
    boundary={"all": Eq(y, 1 / (epsilon + 1))},
)
