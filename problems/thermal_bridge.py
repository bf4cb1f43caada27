"""A thermal bridge: a steel channel that runs through the insulation of a wall.

A section of the wall is 0.6 m wide, with the room below it and frost above. The steel conducts 1400
times as well as the wool, and so carries much of the heat, though it is only 2 mm thick.
"""

from sympy import Eq, Function, Piecewise, symbols

from pielmc import Method, Problem, Rectangle, div, dn, grad, total

x, y, k_board, k_wool, k_steel = symbols("x y k_board k_wool k_steel", real=True)
T = Function("T")(x, y)

is_board = (y < 0.0125) | (y > 0.1125)
is_flange = (x < 0.33) & ((y < 0.0145) | (y > 0.1105))
is_steel = (x > 0.28) & ((x < 0.282) | is_flange)
k = Piecewise((k_board, is_board), (k_steel, is_steel), (k_wool, True))

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 0.6), (0, 0.125)),
    equations=[Eq(div(k * grad(T, x, y), x, y), 0)],
    boundary={
        "bottom": Eq(-k * dn(T), (T - 20) / 0.13),  # each face's resistance is in m² K/W
        "top": Eq(-k * dn(T), (T + 5) / 0.04),
        "rest": Eq(dn(T), 0),
    },
    parameters={k_board: 0.25, k_wool: 0.035, k_steel: 50},
    outputs={"heat loss": total(k * dn(T), "bottom"), "cold spot": T.subs({x: 0.3, y: 0})},
    method=Method(tol=1e-4),
)
