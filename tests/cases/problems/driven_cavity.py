"""Flow in a square cavity under a sliding lid, whose speed jumps at both corners."""

from sympy import Eq, Function, Matrix, symbols

from pielmc import Problem, Rectangle, div, grad, laplacian

x, y, Re = symbols("x y Re", real=True)
u = Function("u")(x, y)
v = Function("v")(x, y)
p = Function("p")(x, y)

velocity = Matrix([u, v])
momentum = grad(velocity, x, y) * velocity + grad(p, x, y) - laplacian(velocity, x, y) / Re

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    equations=[momentum, Eq(div(velocity, x, y), 0)],
    boundary={"top": [Eq(u, 1), Eq(v, 0)], "rest": [Eq(u, 0), Eq(v, 0)]},
    constraints=[Eq(p.subs({x: 0.5, y: 0.5}), 0)],
    parameters={Re: 100},
)
