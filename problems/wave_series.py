"""A string released from a shape that holds every mode.

The initial shape is the sum of sin(n pi x) / n! over all n, and mode n swings at 7 n pi. Twenty
terms give the solution to rounding error.
"""

from sympy import Eq, Function, cos, exp, factorial, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

shape = exp(cos(pi * x)) * sin(sin(pi * x))
exact = sum(cos(7 * n * pi * t) * sin(n * pi * x) / factorial(n) for n in range(1, 21))

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2), 49 * u.diff(x, 2))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, shape), Eq(u.diff(t), 0)],
    exact={u: exact},
    method=Method(tol=5e-7),
)
