"""PINNacle's square, held at 1, with four round holes that are held at 0."""

from sympy import Eq, Function, symbols

from pielmc import Disk, Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

plate = Rectangle((-0.5, 0.5), (-0.5, 0.5))
for centre in [(0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)]:
    plate = plate - Disk(centre, 0.1, name="holes")

problem = Problem(
    space=(x, y),
    domain=plate,
    equations=[laplacian(u, x, y)],
    boundary={"holes": Eq(u, 0), "rest": Eq(u, 1)},
)
