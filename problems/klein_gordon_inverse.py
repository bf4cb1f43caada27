"""The Klein-Gordon equation: recover a constant in the source from ten samples.

The boundary and initial data are known, and alpha is not. It enters linearly, so it is one more
column of the least-squares problem, and each sample is one more row.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Interval, Method, Problem, Unknown

x, t, alpha = symbols("x t alpha", real=True)
u = Function("u")(x, t)

waves = x * sin(3 * pi * x) * cos(7 * pi * t) + t * sin(19 * pi * x) * cos(19 * pi * t)
source = waves.diff(t, 2) - waves.diff(x, 2) + waves + alpha * x * t
exact = waves + x * t

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2) - u.diff(x, 2) + u, source)],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
    parameters={alpha: Unknown(guess=0.5)},
    data={u: "klein_gordon_samples.csv"},
    exact={u: exact, alpha: 1},
    method=Method(tol=1e-10),
)
