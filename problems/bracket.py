"""A steel shelf bracket with a lightening hole, fixed to a wall and loaded along its top.

It is in plane stress, in SI units. The report's balance shows that the wall carries the whole load.
"""

from sympy import Eq, Function, Matrix, eye, sqrt, symbols

from pielmc import Disk, Method, Polygon, Problem, div, grad, largest, normal

x, y, E, nu, pressure = symbols("x y E nu pressure", real=True)
U = Matrix([Function("u")(x, y), Function("v")(x, y)])

gradient = grad(U, x, y)
strain = (gradient + gradient.T) / 2
stress = E / (1 + nu) * (strain + nu / (1 - nu) * strain.trace() * eye(2))
traction = stress * Matrix([normal(x), normal(y)])
von_mises = sqrt(stress.trace() ** 2 - 3 * stress.det())

outline = [(0, 0), (0.02, 0), (0.08, 0.09), (0.2, 0.105), (0.2, 0.12), (0, 0.12)]
plate = Polygon(outline, edges=["free", "free", "free", "free", "shelf", "wall"])

problem = Problem(
    space=(x, y),
    domain=plate - Disk((0.035, 0.08), 0.018, name="hole"),
    equations=[div(stress, x, y)],
    boundary={"wall": U, "shelf": Eq(traction, Matrix([0, -pressure])), "rest": traction},
    parameters={E: 210e9, nu: 0.3, pressure: 1e6},
    outputs={"tip": U[1].subs({x: 0.2, y: 0.12}), "stress at the hole": largest(von_mises, "hole")},
    method=Method(tol=1e-3),
)
