"""A piece of metal between two insulators, which holds no potential of its own."""

from sympy import Eq, Function, Piecewise, symbols

from pielmc import Interval, Problem, div, grad

x = symbols("x", real=True)
u = Function("u")(x)
k = Piecewise((1e10, (x > 0.2) & (x < 0.5)), (1, True))

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=Eq(div(k * grad(u, x), x), 0),
    boundary=Eq(u, x),
)
