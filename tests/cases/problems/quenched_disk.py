"""A hot disk whose rim is suddenly cold."""

from sympy import Eq, Function, symbols

from pielmc import Disk, Problem, laplacian

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), 1),
    time=(t, 0, 0.2),
    equations=Eq(u.diff(t), laplacian(u, x, y)),
    boundary=Eq(u, 0),
    initial=Eq(u, 1),
)
