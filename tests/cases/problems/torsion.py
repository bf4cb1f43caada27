"""The torsion of a square bar."""

from sympy import Eq, Function, symbols

from pielmc import Problem, Rectangle, laplacian, largest, total

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=Eq(-laplacian(u), 2),
    boundary=Eq(u, 0),
    outputs={"stiffness": 2 * total(u), "peak": largest(u)},
)
