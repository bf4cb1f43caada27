"""The modes of a damped string, which are quadratic in their rate."""

from sympy import Eq, Function, pi, symbols

from pielmc import Eigenvalue, Interval, Problem

x, lam = symbols("x lam")
u = Function("u")(x)

problem = Problem(
    space=x,
    domain=Interval(0, pi),
    equations=Eq(u.diff(x, 2), (lam**2 + lam) * u),
    boundary=Eq(u, 0),
    parameters={lam: Eigenvalue(near=1j)},
)
