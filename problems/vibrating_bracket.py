"""The first modes of a steel shelf bracket that is fixed to a wall, in its own plane.

It is in plane stress, in SI units, so each eigenvalue f is a frequency in hertz.
"""

from sympy import Function, Matrix, eye, pi, symbols

from pielmc import Disk, Eigenvalue, Method, Polygon, Problem, div, grad, normal

x, y, E, nu, rho, f = symbols("x y E nu rho f", real=True)
U = Matrix([Function("u")(x, y), Function("v")(x, y)])

gradient = grad(U, x, y)
strain = (gradient + gradient.T) / 2
stress = E / (1 + nu) * (strain + nu / (1 - nu) * strain.trace() * eye(2))
traction = stress * Matrix([normal(x), normal(y)])

outline = [(0, 0), (0.02, 0), (0.08, 0.09), (0.2, 0.105), (0.2, 0.12), (0, 0.12)]
plate = Polygon(outline, edges=["free", "free", "free", "free", "free", "wall"])

problem = Problem(
    space=(x, y),
    domain=plate - Disk((0.035, 0.08), 0.018, name="hole"),
    equations=[div(stress, x, y) + rho * (2 * pi * f) ** 2 * U],
    boundary={"wall": U, "rest": traction},
    parameters={E: 210e9, nu: 0.3, rho: 7850, f: Eigenvalue(count=3)},
    method=Method(tol=1e-3),
)
