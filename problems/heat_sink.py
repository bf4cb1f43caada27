"""An aluminium heat sink with five fins, which takes 8 W from a chip under its middle.

Air cools every face but the underside. T is the rise above the air, and all is in SI units. The
chip is a square on the underside, so the flux there is a `Piecewise`.
"""

from sympy import Abs, Eq, Function, Piecewise, symbols

from pielmc import Box, Method, Problem, average, div, dn, grad

x, y, z, k, h, power = symbols("x y z k h power", real=True)
T = Function("T")(x, y, z)

sink = Box((0, 0.04), (0, 0.004), (0, 0.03))
for start in (0, 0.0095, 0.019, 0.0285, 0.038):
    sink |= Box((start, start + 0.002), (0.004, 0.025), (0, 0.03), name="fins")

side = 0.012  # of the chip
on_the_chip = (Abs(x - 0.02) < side / 2) & (Abs(z - 0.015) < side / 2)
inflow = Piecewise((power / side**2, on_the_chip), (0, True))

problem = Problem(
    space=(x, y, z),
    domain=sink,
    equations=[Eq(div(k * grad(T, x, y, z), x, y, z), 0)],
    boundary={"bottom": Eq(k * dn(T), inflow), "rest": Eq(-k * dn(T), h * T)},
    parameters={k: 200, h: 25, power: 8},
    outputs={"chip": T.subs({x: 0.02, y: 0, z: 0.015}), "fins": average(T, "fins")},
    method=Method(tol=1e-3),
)
