"""A forced wave whose wavenumber oscillates.

A cosine inside a sine makes harmonics of every order in time, while the shape in space stays
gentle: the two axes need very different bands of frequencies.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = sin(pi * x * cos(4 * pi * t)) * cos(4 * pi * t)
source = exact.diff(t, 2) - exact.diff(x, 2)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2) - u.diff(x, 2), source)],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
    exact={u: exact},
    method=Method(tol=5e-7),
)
