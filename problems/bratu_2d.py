"""Bratu's problem on a disk: heat from a reaction that quickens with temperature.

Below a rate of 2 there are two solutions, and Newton's method from zero finds the cooler, stable
one. Above 2 there is none: the reaction runs away.
"""

from sympy import Eq, Function, exp, log, sqrt, symbols

from pielmc import Disk, Method, Problem, laplacian

x, y, rate = symbols("x y rate", real=True)
u = Function("u")(x, y)

b = (4 - rate - 2 * sqrt(4 - 2 * rate)) / rate

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), 1),
    equations=[Eq(laplacian(u, x, y) + rate * exp(u), 0)],
    boundary={"circle": Eq(u, 0)},
    parameters={rate: 1},
    exact={u: 2 * log((1 + b) / (1 + b * (x**2 + y**2)))},
    method=Method(tol=1e-10),
)
