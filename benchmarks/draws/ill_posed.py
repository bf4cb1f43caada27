"""Problems with no solution, with many, or with one that no data could pin down."""

import numpy as np
from sympy import Eq, Expr, Function, cos, exp, oo, pi, sin, symbols

from benchmarks.draws.case import Random, between, one_of, spread
from pielmc import Disk, Interval, Problem, Rectangle, Unknown, div, dn, grad, laplacian

x, y, t = symbols("x y t", real=True)
on_line = Function("u")(x)
in_plane = Function("u")(x, y)
evolving = Function("u")(x, t)
ROD = {"space": x, "domain": Interval(0, 1)}
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}
SIDES = ("left", "right", "bottom", "top")


def _wave(rng: Random, *coordinates: Expr) -> Expr:
    return 2 + sin(sum(between(rng, 0.5, 4) * v for v in coordinates) + between(rng, 0, 6))


def fluxes_only(rng: Random) -> Problem:
    """A constant is free, and the source may not even balance."""
    source = cos(int(rng.integers(1, 4)) * pi * x) + one_of(rng, 0, spread(rng, 1e-2, 1))
    u, where = one_of(rng, (on_line, ROD), (in_plane, SQUARE))
    flux = _wave(rng, *u.args) * grad(u, *u.args)
    return Problem(**where, equations=Eq(div(flux, *u.args), source), boundary=dn(u))


def resonance(rng: Random) -> Problem:
    n = int(rng.integers(1, 7))
    source = one_of(rng, sin((n + 1) * pi * x), x)
    u = in_plane if rng.random() < 0.5 else on_line
    if u is on_line:
        return Problem(**ROD, equations=Eq(u.diff(x, 2) + (n * pi) ** 2 * u, source), boundary=u)
    operator = laplacian(u, x, y) + (n**2 + 1) * pi**2 * u
    return Problem(**SQUARE, equations=Eq(operator, source * sin(pi * y)), boundary=u)


def periodic_without_mean(rng: Random) -> Problem:
    u = on_line
    source = sin(2 * pi * int(rng.integers(1, 5)) * x) + one_of(rng, 0, 0.1)
    return Problem(**ROD, equations=Eq(u.diff(x, 2), source), periodic=[x])


def bare_side(rng: Random) -> Problem:
    u = in_plane
    held = rng.choice(SIDES, rng.integers(1, 4), replace=False).tolist()
    equation = Eq(laplacian(u, x, y), one_of(rng, 0, 1, u**3))
    return Problem(**SQUARE, equations=equation, boundary=dict.fromkeys(held, Eq(u, x + y)))


def bare_hole(rng: Random) -> Problem:
    u = in_plane
    ring = Disk((0, 0), 1, "rim") - Disk((between(rng, 0, 0.3), 0), between(rng, 0.1, 0.5), "hole")
    held = {one_of(rng, "rim", "hole"): Eq(u, _wave(rng, x))}
    return Problem(space=(x, y), domain=ring, equations=laplacian(u, x, y), boundary=held)


def loose_beam(rng: Random) -> Problem:
    """It lacks a condition, or can turn about its one hinge."""
    u = on_line
    hinged = [u, u.diff(x, 2)]
    far_end = one_of(rng, [u], [u.diff(x, 2), u.diff(x, 3)])
    load = one_of(rng, _wave(rng, x), 2 - 3 * x)
    return Problem(
        **ROD, equations=Eq(u.diff(x, 4), load), boundary={"left": hinged, "right": far_end}
    )


def too_many_conditions(rng: Random) -> Problem:
    u = on_line
    excess = spread(rng, 0.05, 1)
    ends = {"left": [u, Eq(u.diff(x), 1 + excess)], "right": Eq(u, sin(1))}
    return Problem(**ROD, equations=u.diff(x, 2) + u, boundary=ends)


def no_start(rng: Random) -> Problem:
    u = evolving
    order = one_of(rng, 1, 2)
    return Problem(
        **ROD,
        time=(t, 0, spread(rng, 0.1, 3)),
        equations=Eq(u.diff(t, order), spread(rng, 0.03, 1) * u.diff(x, 2)),
        boundary=Eq(u, 1),
        initial=[Eq(u, 1 + sin(pi * x))][: order - 1],
    )


def wrong_side(rng: Random) -> Problem:
    u = evolving
    speed = one_of(rng, -1, 1) * spread(rng, 0.3, 3)
    wave = _wave(rng, x)
    return Problem(
        **ROD,
        time=(t, 0, spread(rng, 0.1, 1)),
        equations=u.diff(t) + speed * u.diff(x),
        boundary={"right" if speed > 0 else "left": Eq(u, wave.subs(x, x - speed * t))},
        initial=Eq(u, wave),
    )


def steady_wrong_side(rng: Random) -> Problem:
    """Transport in the plane, with one of its two inflow sides bare."""
    u = in_plane
    slope = spread(rng, 0.3, 3)
    held = {one_of(rng, *SIDES): Eq(u, _wave(rng, y - slope * x))}
    return Problem(**SQUARE, equations=u.diff(x) + slope * u.diff(y), boundary=held)


def backward_heat(rng: Random) -> Problem:
    u = evolving
    return Problem(
        **ROD,
        time=(t, 0, spread(rng, 0.003, 0.3)),
        equations=u.diff(t) + spread(rng, 0.1, 1) * u.diff(x, 2) + one_of(rng, 0, u**2),
        boundary=u,
        initial=Eq(u, sin(pi * x)),
    )


def past_the_fold(rng: Random) -> Problem:
    """Bratu's problem has no solution above 3.5138."""
    u = on_line
    return Problem(**ROD, equations=u.diff(x, 2) + spread(rng, 3.6, 10) * exp(u), boundary=u)


def blow_up(rng: Random) -> Problem:
    u = Function("u")(t)
    power = one_of(rng, 2, 3)
    span = between(rng, 1.05, 3) / (power - 1)
    return Problem(time=(t, 0, span), equations=Eq(u.diff(t), u**power), initial=Eq(u, 1))


def twin_constants(rng: Random) -> Problem:
    a, b = symbols("a b", real=True)
    u = Function("u")(t)
    times = rng.random(30)
    noise = one_of(rng, 0, 0.01) * rng.standard_normal(len(times))
    return Problem(
        time=(t, 0, 1),
        equations=Eq(u.diff(t), -one_of(rng, a * b, a + b, a / b) * u),
        initial=Eq(u, 1),
        parameters={a: Unknown(guess=1), b: Unknown(guess=2)},
        data={u: {"t": times, "u": np.exp(-spread(rng, 1, 4) * times) + noise}},
    )


def wrong_limit(rng: Random) -> Problem:
    """Every bounded solution tends to zero."""
    u = Function("u")(x)
    return Problem(
        space=x,
        domain=Interval(0, oo),
        equations=Eq(u.diff(x, 2), spread(rng, 1e-4, 1e4) * u),
        boundary={"left": Eq(u, 1), "right": Eq(u, between(rng, 0.1, 2))},
    )


def twice_decaying(rng: Random) -> Problem:
    slow = spread(rng, 1e-2, 1e2)
    fast = slow * between(rng, 1.2, 5)
    u = Function("u")(x)
    return Problem(
        space=x,
        domain=Interval(0, oo),
        equations=u.diff(x, 2) + (slow + fast) * u.diff(x) + slow * fast * u,
        boundary={"left": Eq(u, 1), "right": u},
    )


def lawless_front(rng: Random) -> Problem:
    u = Function("u")(x, t)
    s = Function("s")(t)
    first = one_of(rng, 0, between(rng, 0.5, 2))
    return Problem(
        space=x,
        domain=Interval(0, s),
        time=(t, 0, between(rng, 0.1, 1)),
        equations=Eq(u.diff(t), u.diff(x, 2)),
        boundary={"left": Eq(u, 1), "right": u},
        initial=[Eq(s, first), Eq(u, 1 - x / (first or 1))],
    )


def hidden_by_an_offset(rng: Random) -> Problem:
    """An inflow that nothing takes, or a condition too many, beside a large level."""
    level, flaw = one_of(rng, 300, 2e7), spread(rng, 1e-2, 1)
    u, where = one_of(rng, (on_line, ROD), (in_plane, SQUARE))
    others = {"rest": dn(u)} if u is in_plane else {}
    if rng.random() < 0.5:
        spare = {"left": [Eq(u, level), dn(u)], "right": Eq(u, level + flaw), **others}
        return Problem(**where, equations=laplacian(u), boundary=spare)
    return Problem(
        **where,
        equations=laplacian(u),
        boundary={"left": Eq(dn(u), flaw), "rest": dn(u)},
        constraints=Eq(u.subs({x: 1, y: 0}), level),
    )


KINDS = (
    fluxes_only,
    resonance,
    periodic_without_mean,
    bare_side,
    bare_hole,
    loose_beam,
    too_many_conditions,
    no_start,
    wrong_side,
    steady_wrong_side,
    backward_heat,
    past_the_fold,
    blow_up,
    twin_constants,
    wrong_limit,
    twice_decaying,
    lawless_front,
    hidden_by_an_offset,
)
