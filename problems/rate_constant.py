"""Recover a rate constant from noisy measurements of a second-order reaction.

The 50 samples are synthetic: the solution for A = 7.8e8 with 1% noise, saved with semicolons and
decimal commas. The guess is nine orders of magnitude too small. The result has a standard error.
"""

from sympy import Eq, Function, symbols

from pielmc import Problem, Unknown

t, A, c = symbols("t A c", real=True)
P = Function("P")(t)

problem = Problem(
    time=(t, 0, 2000),
    equations=[Eq(P.diff(t), -A * c * P**2)],
    initial=[Eq(P, 1000)],
    parameters={c: 2e-6 / 7.8e8, A: Unknown(guess=1)},
    data={P: "rate_constant.csv"},
)
