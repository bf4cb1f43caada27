"""The answer to one problem is audited against another that differs in a single place.

That is what any fault in restating, scaling or printing amounts to.
"""

from functools import cache

import pytest
from sympy import (
    Derivative,
    DiracDelta,
    Eq,
    Function,
    I,
    Integral,
    Piecewise,
    Rational,
    cos,
    exp,
    oo,
    pi,
    sin,
    symbols,
)

import pielmc
from pielmc import (
    Disk,
    Eigenvalue,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    average,
    div,
    dn,
    grad,
    laplacian,
)
from pielmc.compiler.check import check
from pielmc.tuning.audit.auditor import Auditor

TOLERANCE = 1e-5
x, y, t, s, lam = symbols("x y t s lam", real=True)
U = Function("u")
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}
ROD = {"space": x, "domain": Interval(0, 1)}


def cooled_plate(drift=1, source=1, film=1, wall=1):
    u = U(x, y)
    return Problem(
        **SQUARE,
        equations=Eq(2 * drift * u.diff(x) - laplacian(u), source * 5 * sin(pi * y) * exp(x)),
        boundary={
            "left": Eq(u, 300 + wall * sin(pi * y)),
            "right": Eq(-dn(u), 3 * film * (u - 300)),
            "rest": Eq(u, 300),
        },
    )


def foil(conductivity=1, load=1):
    u = U(x)
    k = Piecewise((1, x < 0.3), (1e6, x < 0.3001), (3 * conductivity, True))
    equation = Eq(-div(k * grad(u, x), x), load * DiracDelta(x - 0.6))
    return Problem(**ROD, equations=equation, boundary=Eq(u, x))


def inclusion(conductivity=1):
    u = U(x, y)
    k = Piecewise((5 * conductivity, (x - 0.5) ** 2 + (y - 0.5) ** 2 < 0.04), (1, True))
    return Problem(**SQUARE, equations=div(k * grad(u, x, y), x, y), boundary=Eq(u, x))


def string(speed=1, shape=1, push=1):
    u = U(x, t)
    return Problem(
        **ROD,
        time=(t, 0, 2),
        equations=Eq(u.diff(t, 2), speed * u.diff(x, 2)),
        boundary=u,
        initial=[Eq(u, shape * sin(9 * pi * x)), Eq(u.diff(t), push * 20 * sin(7 * pi * x))],
    )


def well(strength=1):
    u = U(x, y)
    source = strength * DiracDelta(x - 0.2) * DiracDelta(2 * y)
    disk = {"space": (x, y), "domain": Disk((0, 0), 1)}
    return Problem(**disk, equations=Eq(-laplacian(u), source), boundary=u)


def spill(mass=1):
    u = U(x, t)
    release = mass * DiracDelta(x) * DiracDelta(t - 0.1)
    line = {"space": x, "domain": Interval(-oo, oo), "time": (t, 0, 1)}
    return Problem(**line, equations=Eq(u.diff(t), u.diff(x, 2) + release), boundary=u, initial=u)


def doses(kick=1, pulse=1):
    u = U(t)
    inflow = kick * DiracDelta(t - 2) + pulse * 100 * exp(-(((t - 7) / 0.005) ** 2))
    return Problem(time=(t, 0, 10), equations=Eq(u.diff(t), inflow - u / 5), initial=u)


def half_line(decay=1, limit=1):
    u = U(x)
    return Problem(
        space=x,
        domain=Interval(0, oo),
        equations=Eq(u.diff(x, 2), -decay * u.diff(x)),
        boundary={"left": u, "right": Eq(u, limit)},
    )


def melting(latent=1, diffusivity=1):
    u, front = U(x, t), Function("f")(t)
    return Problem(
        space=x,
        domain=Interval(0, front),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), diffusivity * u.diff(x, 2)),
        boundary={"left": Eq(u, 1), "right": [u, Eq(latent * front.diff(t), -u.diff(x))]},
        initial=front,
    )


def drum(density=1):
    u = U(x, y)
    ell = Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    equation = Eq(-laplacian(u), density * lam * u)
    modes = {lam: Eigenvalue(count=2)}
    return Problem(space=(x, y), domain=ell, equations=equation, boundary=u, parameters=modes)


def memory(kernel=1):
    equation = Eq(U(t).diff(t), -kernel * Integral(U(s) / (t - s) ** Rational(1, 2), (s, 0, t)) + 1)
    forced = Eq(equation.lhs, equation.rhs + 4 * t ** Rational(3, 2) / 3)
    return Problem(time=(t, 0, 1), equations=forced, initial=U(t))


def ring(mean=1, flux=1):
    u = U(x)
    equation = Eq(Derivative(flux * u.diff(x) + u**2, x), cos(2 * pi * x))
    return Problem(**ROD, periodic=x, equations=equation, constraints=Eq(average(u), mean))


def absorber(loss=1):
    u = U(x)
    equation = u.diff(x, 2) + (100 + 30 * I * loss) * u
    return Problem(**ROD, equations=equation, boundary={"left": Eq(u, 1), "right": dn(u)})


POSERS = cooled_plate, foil, inclusion, string, well, spill, doses, half_line, melting, drum
POSERS += memory, ring, absorber
PLACES = [
    (pose, name) for pose in POSERS for name in pose.__code__.co_varnames[: len(pose.__defaults__)]
]


@cache
def solved(pose):
    """An offset would leave the answer just at the tolerance, where chance decides."""
    solution = pielmc.solve(pose(), tol=TOLERANCE / (100 if pose is cooled_plate else 1))
    assert solution.converged, solution.warnings
    return solution.amended(tolerance=TOLERANCE)


def findings(problem, solution, seed=0):
    auditor = Auditor(check(problem), seed)
    found = auditor.findings(solution)
    assert not auditor.unread
    return found


@pytest.mark.parametrize("pose", POSERS)
def test_a_sound_answer_passes_whatever_the_seed(pose):
    assert not any(findings(pose(), solved(pose), seed) for seed in range(3))


@pytest.mark.parametrize(("pose", "place"), PLACES)
def test_one_per_cent_in_any_one_place_is_found(pose, place):
    assert findings(pose(**{place: 1.01}), solved(pose))


def test_sides_that_do_not_repeat_are_found():
    u = U(x)
    equation = Eq(u.diff(x, 2), u - sin(2 * pi * x))
    held = pielmc.solve(Problem(**ROD, equations=equation, boundary=Eq(u, 1)), tol=TOLERANCE)
    found = findings(Problem(**ROD, equations=equation, periodic=x), held)
    assert {each.cause.facts["where"] for each in found} == {"across the periodic sides"}


def test_a_finding_names_the_statement_and_the_place():
    (found,) = findings(foil(load=2), solved(foil))[:1]
    assert "DiracDelta" in found.cause.facts["statement"]
    assert found.cause.facts["place"] == "x = 0.6"
