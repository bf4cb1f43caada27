"""The heat that flows through the wall of a pipe."""

from sympy import Eq, Function, symbols

from pielmc import Disk, Problem, dn, laplacian, total

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), 2, name="outer") - Disk((0, 0), 1, name="inner"),
    equations=laplacian(u),
    boundary={"inner": Eq(u, 1), "outer": Eq(u, 0)},
    outputs={"loss": total(dn(u), "inner")},
)
