"""Heat through a layer of glass under a layer of copper.

The conductivity jumps inside `div`, which makes the temperature and the heat flux continuous
across the interface, while the slope changes by a factor of 290.
"""

from sympy import Eq, Function, Piecewise, symbols

from pielmc import Method, Problem, Rectangle, div, dn, grad

x, y, k_glass, k_copper, flux = symbols("x y k_glass k_copper flux", real=True)
T = Function("T")(x, y)

k = Piecewise((k_glass, y < 1), (k_copper, True))
rise = Piecewise((y / k_glass, y < 1), (1 / k_glass + (y - 1) / k_copper, True))

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 2)),
    equations=[Eq(div(k * grad(T, x, y), x, y), 0)],
    boundary={"bottom": Eq(T, 293.15), "top": Eq(k_copper * dn(T), flux), "rest": Eq(dn(T), 0)},
    parameters={k_glass: 1.38, k_copper: 400, flux: 200},
    exact={T: 293.15 + flux * rise},
    method=Method(tol=1e-9),
)
