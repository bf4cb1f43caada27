"""Ice at its melting point thaws from a warm wall (a Stefan problem).

The water fills 0 < x < s(t), and the heat that reaches the front melts more ice. At first there is
no water, so the temperature needs no initial condition.
"""

from sympy import Eq, Function, symbols

from pielmc import Interval, Problem, dn, total

x, t = symbols("x t", real=True)
k, rho, c, L, T_wall = symbols("k rho c L T_wall", positive=True)
T = Function("T")(x, t)
s = Function("s")(t)

problem = Problem(
    space=(x,),
    domain=Interval(0, s),
    time=(t, 0, 3600),
    equations=[Eq(rho * c * T.diff(t), k * T.diff(x, 2))],
    boundary={
        "left": Eq(T, T_wall),
        "right": [Eq(T, 0), Eq(rho * L * s.diff(t), -k * T.diff(x))],
    },
    initial=[Eq(s, 0)],
    parameters={k: 0.6, rho: 1000, c: 4200, L: 334_000, T_wall: 20},
    outputs={"front": s, "heat flux": total(k * dn(T), "left")},
)
