"""An equation with memory: the rate of change depends on the whole past.

The integral is linear in y, so it adds a quadrature of the features to each row. A problem in
time alone has no space and no domain.
"""

from sympy import Eq, Function, Integral, cosh, exp, symbols

from pielmc import Method, Problem

t, s = symbols("t s", real=True)
y = Function("y")(t)

memory = Integral(exp(s - t) * y.subs(t, s), (s, 0, t))

problem = Problem(
    time=(t, 0, 5),
    equations=[Eq(y.diff(t) + y, memory)],
    initial=[Eq(y, 1)],
    exact={y: exp(-t) * cosh(t)},
    method=Method(tol=1e-9),
)
