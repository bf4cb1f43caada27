"""Complex eigenvalues, and equations that are polynomial in them."""

import numpy as np
from sympy import (
    Eq,
    Function,
    I,
    Symbol,
    symbols,
)

from benchmarks.draws.case import (
    Array,
    Case,
    Random,
    between,
    short,
    spread,
)
from pielmc import (
    Eigenvalue,
    Interval,
    Problem,
    Rectangle,
    Solution,
    laplacian,
)

x, y = symbols("x y", real=True)
eigenvalue = Symbol("lam")
u = Function("u")(x)
ORDERS = np.arange(1, 400)


def _case(spectrum: Array, request: Eigenvalue, **statement: object) -> Case:
    """Each is compared with the one in its place: by distance from `near`, or by real part."""
    if request.near is None:
        ranked = np.sort_complex(spectrum)
    else:
        ranked = spectrum[np.argsort(np.abs(spectrum - request.near))]
    right = ranked[: request.count]

    def error(solution: Solution) -> float:
        return float(np.abs(solution.eigenvalues["lam"] / right - 1).max())

    return Case(Problem(parameters={eigenvalue: request}, **statement), error, amplification=100)


def _near(rng: Random, spectrum: Array, highest: int) -> Eigenvalue:
    """A little off one of the first few, in any direction."""
    target = spectrum[rng.integers(highest)] * (1 + 0.05 * complex(*rng.normal(size=2)))
    return Eigenvalue(
        count=int(rng.integers(1, 4)), near=complex(short(target.real), short(target.imag))
    )


def damped_string(rng: Random) -> Case:
    length = spread(rng, 1e-2, 1e2)
    speed = spread(rng, 1e-1, 1e3)
    damping = short(spread(rng, 0.01, 3) * speed / length)
    upper = -damping / 2 + np.sqrt(damping**2 / 4 - (speed * np.pi * ORDERS / length) ** 2 + 0j)
    equation = Eq(speed**2 * u.diff(x, 2), (eigenvalue**2 + damping * eigenvalue) * u)
    statement = {"space": x, "domain": Interval(0, length), "equations": equation, "boundary": u}
    return _case(np.append(upper, upper.conj()), _near(rng, upper, 12), **statement)


def dashpot_at_an_end(rng: Random) -> Case:
    length = spread(rng, 1e-2, 1e2)
    share = between(rng, 0.05, 0.9)  # of the dashpot that would reflect nothing
    upper = (-np.arctanh(share) + 1j * np.pi * (ORDERS - 0.5)) / length
    return _case(
        np.append(upper, upper.conj()),
        _near(rng, upper, 8),
        space=x,
        domain=Interval(0, length),
        equations=Eq(u.diff(x, 2), eigenvalue**2 * u),
        boundary={"left": u, "right": u.diff(x) + share * eigenvalue * u},
    )


def drift_round_a_ring(rng: Random) -> Case:
    """A real equation, with no `near` to say that its eigenvalues are complex."""
    length = spread(rng, 1e-2, 1e2)
    drift = short(between(rng, 0.5, 20) / length)
    waves = 2 * np.pi * np.arange(-50, 51) / length
    return _case(
        1 / length**2 + waves**2 + 1j * drift * waves,
        Eigenvalue(count=int(rng.integers(2, 6))),
        space=x,
        domain=Interval(0, length),
        equations=Eq(u / length**2 + drift * u.diff(x) - u.diff(x, 2), eigenvalue * u),
        periodic=x,
    )


def lossy_room(rng: Random) -> Case:
    height = between(rng, 0.6, 0.95)
    loss = between(rng, 0.01, 0.5)
    real = np.sort(
        np.pi**2 * np.add.outer(ORDERS[:30] ** 2, (ORDERS[:30] / height) ** 2), axis=None
    )
    spectrum = real / (1 + 1j * loss)
    w = Function("u")(x, y)
    return _case(
        spectrum,
        _near(rng, spectrum, 5),
        space=(x, y),
        domain=Rectangle((0, 1), (0, height)),
        equations=laplacian(w) + eigenvalue * (1 + I * loss) * w,
        boundary=w,
    )


KINDS = (damped_string, dashpot_at_an_end, drift_round_a_ring, lossy_room)
