"""An oscillator over 135 periods, with both conditions in the middle."""

from sympy import Eq, Function, cos, sqrt, symbols

from pielmc import Interval, Problem

x = symbols("x", real=True)
y = Function("y")(x)

problem = Problem(
    space=(x,),
    domain=Interval(-300, 300),
    equations=[Eq(y.diff(x, 2) / 2 + y, 0)],
    constraints=[Eq(y.subs(x, 0), 1), Eq(y.diff(x).subs(x, 0), 0)],
    exact={y: cos(sqrt(2) * x)},
)
