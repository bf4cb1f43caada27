"""An L with a hole that holds the source's singularity."""

from sympy import Eq, Function, sqrt, symbols

from pielmc import Disk, Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
T = Function("T")(x, y)

r = sqrt((x - 0.25) ** 2 + (y - 0.5) ** 2)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)) - Rectangle((0.5, 1), (0.5, 1)) - Disk((0.25, 0.5), 0.125),
    equations=[Eq(laplacian(T, x, y), 0.1 / r**3)],
    boundary={"all": Eq(T, 0.1 / r)},
    exact={T: 0.1 / r},
)
