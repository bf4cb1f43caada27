"""A cantilever with a point load at its middle."""

from sympy import DiracDelta, Eq, Function, Piecewise, Rational, symbols

from pielmc import Interval, Problem

x = symbols("x", real=True)
u = Function("u")(x)

middle = Rational(1, 2)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(u.diff(x, 4), -DiracDelta(x - middle))],
    boundary={
        "left": [Eq(u, 0), Eq(u.diff(x), 0)],
        "right": [Eq(u.diff(x, 2), 0), Eq(u.diff(x, 3), 0)],
    },
    exact={u: Piecewise((x**2 * (2 * x - 3) / 12, x < middle), ((1 - 6 * x) / 48, True))},
)
