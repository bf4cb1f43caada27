"""Poisson's equation in a cube of five dimensions."""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Box, Problem, laplacian

space = symbols("x1:6", real=True)
u = Function("u")(*space)

exact = sum(sin(pi * x / 2) for x in space)

problem = Problem(
    space=space,
    domain=Box(*[(0, 1)] * 5),
    equations=[Eq(-laplacian(u, *space), -laplacian(exact, *space))],
    boundary={"all": Eq(u, exact)},
    exact={u: exact},
)
