"""A point source in a disk: Green's function."""

from sympy import DiracDelta, Eq, Function, symbols

from pielmc import Disk, Problem, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), 1),
    equations=Eq(-laplacian(u), DiracDelta(x - 0.3) * DiracDelta(y - 0.2)),
    boundary=Eq(u, 0),
)
