"""A forced wave whose wavelength shrinks with time.

The wavenumber rises from 2 pi to 16 pi, so no single frequency suits the whole run. Time is one
more coordinate: the solution is found everywhere at once, with no time steps.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = sin((2 * pi + 14 * pi * t) * x) * cos(10 * pi * t)
source = exact.diff(t, 2) - exact.diff(x, 2)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2) - u.diff(x, 2), source)],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
    exact={u: exact},
    method=Method(tol=1e-8),
)
