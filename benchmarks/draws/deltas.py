"""Point sources in the plane and in space, and kicks in time."""

import numpy as np
from sympy import (
    DiracDelta,
    Eq,
    Function,
    symbols,
)

from benchmarks.draws.case import (
    Array,
    Case,
    Random,
    between,
    error_at,
    one_of,
    short,
    spread,
)
from pielmc import (
    Ball,
    Disk,
    Interval,
    Problem,
    Rectangle,
    dn,
    laplacian,
)

x, y, z, t = symbols("x y z t", real=True)
POINTS = 2000


def wells_in_an_island(rng: Random) -> Case:
    radius = spread(rng, 1e-2, 1e3)
    k = spread(rng, 1e-3, 1e3)
    wells = [
        (between(rng, 0.2, 2), *(short(radius * between(rng, -0.5, 0.5)) for _ in "xy"))
        for _ in range(rng.integers(1, 4))
    ]
    u = Function("u")(x, y)
    sources = sum(q * DiracDelta(x - a) * DiracDelta(y - b) for q, a, b in wells)
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), radius),
        equations=Eq(-k * laplacian(u), sources),
        boundary=u,
    )

    w = np.sqrt(rng.random(POINTS)) * np.exp(2j * np.pi * rng.random(POINTS))
    places = [(q, complex(a, b) / radius) for q, a, b in wells]
    answer = sum(q * np.log(abs(1 - w * np.conj(p)) / abs(w - p)) for q, p in places) / (
        2 * np.pi * k
    )
    error = error_at(lambda *_: answer, x=radius * w.real, y=radius * w.imag)
    return Case(problem, error, amplification=100)


def source_in_a_slab(rng: Random) -> Case:
    """Screened, or as a wave. The answer is a series of sines across, with closed forms along."""
    a, b = between(rng, 0.25, 0.75), between(rng, 0.25, 0.75)
    reaction = between(rng, -8, 50)
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, 1), (0, 1)),
        equations=Eq(reaction * u - laplacian(u), DiracDelta(x - a) * DiracDelta(y - b)),
        boundary=u,
    )

    def answer(x: Array, y: Array) -> Array:
        waves = np.pi * np.arange(1, 600)[:, None]
        m = np.sqrt(waves**2 + reaction)
        low, high = np.minimum(y, b), np.maximum(y, b)
        walls = np.expm1(-2 * m * low) * np.expm1(-2 * m * (1 - high)) / -np.expm1(-2 * m)
        return np.sum(
            np.sin(waves * a) * np.sin(waves * x) * walls * np.exp(m * (low - high)) / m, axis=0
        )

    across, along = rng.random((2, POINTS))
    is_clear = np.abs(along - b) > 0.02  # where the series converges
    return Case(problem, error_at(answer, x=across[is_clear], y=along[is_clear]), amplification=100)


def charge_in_a_ball(rng: Random) -> Case:
    radius = spread(rng, 1e-9, 1e2)
    offset = short(radius * between(rng, 0.02, 0.2))
    u = Function("u")(x, y, z)
    charge = DiracDelta(x - offset) * DiracDelta(y) * DiracDelta(z)
    problem = Problem(
        space=(x, y, z), domain=Ball((0, 0, 0), radius), equations=laplacian(u) + charge, boundary=u
    )

    def answer(x: Array, y: Array, z: Array) -> Array:
        across = np.hypot(y, z)
        image = radius / offset / np.hypot(x - radius**2 / offset, across)
        return (1 / np.hypot(x - offset, across) - image) / (4 * np.pi)

    points = radius * rng.uniform(-1, 1, (3, POINTS))
    points = points[:, np.linalg.norm(points, axis=0) < radius]
    return Case(problem, error_at(answer, **dict(zip("xyz", points, strict=True))), 100)


def kicked_spring(rng: Random) -> Case:
    mass = spread(rng, 1e-3, 1e3)
    rate = spread(rng, 1e-2, 1e3)
    damping = between(rng, 0.01, 0.5)
    end = short(between(rng, 5, 40) / rate)
    kicks = [
        (between(rng, 0.2, 2), short(end * between(rng, 0, 0.9))) for _ in range(rng.integers(1, 5))
    ]
    u = Function("u")(t)
    force = sum(size * DiracDelta(t - moment) for size, moment in kicks)
    problem = Problem(
        time=(t, 0, end),
        equations=Eq(mass * (u.diff(t, 2) + 2 * damping * rate * u.diff(t) + rate**2 * u), force),
        initial=[u, u.diff(t)],
    )

    def answer(t: Array) -> Array:
        ringing = rate * np.sqrt(1 - damping**2)
        since = [(size, np.maximum(t - moment, 0)) for size, moment in kicks]
        swings = (size * np.exp(-damping * rate * s) * np.sin(ringing * s) for size, s in since)
        return sum(swings) / (mass * ringing)

    return Case(problem, error_at(answer, t=end * rng.random(POINTS)), amplification=1000)


def spill_in_a_channel(rng: Random) -> Case:
    place = between(rng, 0.2, 0.8)
    moment = one_of(rng, 0, between(rng, 0.01, 0.05))
    end = between(rng, 0.1, 0.3)
    u = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, end),
        equations=Eq(u.diff(t), u.diff(x, 2) + DiracDelta(x - place) * DiracDelta(t - moment)),
        boundary=dn(u),
        initial=u,
    )

    def answer(x: Array, t: Array) -> Array:
        images = np.add.outer(2 * np.arange(-6, 7), [place, -place]).reshape(-1, 1)
        spreads = 4 * (t - moment)
        return np.sum(np.exp(-((x - images) ** 2) / spreads), axis=0) / np.sqrt(np.pi * spreads)

    return Case(
        problem, error_at(answer, x=rng.random(POINTS), t=rng.uniform(moment, end, POINTS)), 100
    )


KINDS = (wells_in_an_island, source_in_a_slab, charge_in_a_ball, kicked_spring, spill_in_a_channel)
