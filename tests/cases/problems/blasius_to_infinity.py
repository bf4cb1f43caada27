"""Blasius's boundary layer, on the whole half line."""

from sympy import Eq, Function, Symbol, oo

from pielmc import Interval, Problem

x = Symbol("x", real=True)
f = Function("f")(x)

problem = Problem(
    space=x,
    domain=Interval(0, oo),
    equations=2 * f.diff(x, 3) + f * f.diff(x, 2),
    boundary={"left": [Eq(f, 0), Eq(f.diff(x), 0)], "right": Eq(f.diff(x), 1)},
    outputs={"shear": f.diff(x, 2).subs(x, 0)},
)
