"""The Allen-Cahn equation: two phases separate, with thin walls between them."""

from sympy import Eq, Function, cos, pi, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(-1, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t), 1e-4 * u.diff(x, 2) + 5 * u - 5 * u**3)],
    periodic=[x],
    initial=[Eq(u, x**2 * cos(pi * x))],
)
