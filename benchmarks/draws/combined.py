"""Traits that are each hard alone, drawn together: deltas, periods, contrasts, offsets, no end."""

from itertools import pairwise
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.special import erfc, erfcx
from sympy import DiracDelta, Eq, Function, Piecewise, exp, oo, symbols

from benchmarks.draws.case import (
    Array,
    Case,
    Random,
    between,
    error_against,
    error_at,
    error_of_outputs,
    one_of,
    short,
    spread,
)
from pielmc import Interval, Problem, Rectangle, div, dn, grad, laplacian, total

x, y, t = symbols("x y t", real=True)
POINTS = 2000
TRAIT_CHANCE = 0.4
WALL_DIGITS = 60  # of the exact solve, so that a contrast of 1e10 in a thin layer loses none


def _has(rng: Random) -> bool:
    return bool(rng.random() < TRAIT_CHANCE)


def _offset(rng: Random) -> float:
    """Such as that of kelvin, or of a pressure."""
    return _has(rng) * one_of(rng, 300, 1e5)


class Wall(NamedTuple):
    """-(k w')' + loss w = heat + deltas on (0, 1), where w is the excess over the offset."""

    layer: tuple[float, float, float]  # its start, end and conductivity; the rest has 1
    heater: tuple[float, float, float]  # its start, end and strength
    deltas: dict[float, float]
    loss: float
    ends: str  # "periodic"; or w = 0 on the left, and on the right "held" at 1 or "insulated"

    def answer(self, at: Array) -> Array:
        with mpmath.workdps(WALL_DIGITS):
            places = sorted({0, 1, *self.layer[:2], *self.heater[:2], *self.deltas})
            cells = [_Cell(self, *ends) for ends in pairwise(map(mpmath.mpf, places))]
            states = self._states(cells)
            homes = np.searchsorted(places, at).clip(1, len(cells)) - 1
            found = [
                (cells[n].transfer(mpmath.mpf(point)) * states[n])[0]
                for n, point in zip(homes, at.tolist(), strict=True)
            ]
            return np.array(found, dtype=float)

    def _states(self, cells: list["_Cell"]) -> list:
        """The value, the flux and 1, at the start of each cell."""
        products = [mpmath.eye(3)]
        for cell in cells:
            kick = mpmath.eye(3)
            kick[1, 2] = -self.deltas.get(float(cell.end), 0)
            products.append(kick * cell.transfer(cell.end) * products[-1])

        whole = products[-1]
        if self.ends == "periodic":
            value, flux = mpmath.lu_solve(mpmath.eye(2) - whole[:2, :2], whole[:2, 2])
        elif self.ends == "held":
            value, flux = 0, (1 - whole[0, 2]) / whole[0, 1]
        else:
            value, flux = 0, -whole[1, 2] / whole[1, 1]
        return [product * mpmath.matrix([value, flux, 1]) for product in products]


class _Cell(NamedTuple):
    wall: Wall
    start: mpmath.mpf
    end: mpmath.mpf

    def transfer(self, to: mpmath.mpf) -> mpmath.matrix:
        middle, length = (self.start + self.end) / 2, to - self.start
        k, heat = (
            mpmath.mpf(inside if low < middle < high else outside)
            for (low, high, inside), outside in ((self.wall.layer, 1), (self.wall.heater, 0))
        )
        rate = mpmath.sqrt(self.wall.loss / k)
        even = mpmath.cosh(rate * length)
        odd = mpmath.sinh(rate * length) / rate if rate else length
        bend = (even - 1) / rate**2 if rate else length**2 / 2
        rows = [even, odd / k, -heat * bend / k], [self.wall.loss * odd, even, -heat * odd]
        return mpmath.matrix([*rows, [0, 0, 1]])


def wall_with_traits(rng: Random) -> Case:
    def band(widest: float) -> tuple[float, float]:
        start = between(rng, 0.1, 0.6)
        return start, round(start + spread(rng, 1e-4, widest), 7)

    ends = one_of(rng, "held", "held", "insulated", "periodic")
    contrast = spread(rng, 1e-4, 1e8) if _has(rng) or _has(rng) else 1
    heater = band(0.3)
    is_heated = _has(rng) or ends != "held"
    wall = Wall(
        layer=(*band(0.3), contrast),
        heater=(*heater, is_heated * short(between(rng, 0.5, 3) / (heater[1] - heater[0]))),
        deltas={between(rng, 0.02, 0.98): between(rng, 0.5, 3) for _ in range(2) if _has(rng)},
        loss=spread(rng, 0.1, 30) * (_has(rng) or ends == "periodic") * min(100 * contrast, 1),
        ends=ends,
    )
    offset, is_plate = _offset(rng), _has(rng)

    space = (x, y) if is_plate else (x,)
    u = Function("u")(*space)
    k, heat = (
        Piecewise((inside, (low < x) & (x < high)), (outside, True))
        for (low, high, inside), outside in ((wall.layer, 1), (wall.heater, 0))
    )
    heat += sum(size * DiracDelta(x - place) for place, size in wall.deltas.items())
    right = Eq(u, offset + 1) if ends == "held" else dn(u)
    boundary = {} if ends == "periodic" else {"left": Eq(u, offset), "right": right}
    problem = Problem(
        space=space,
        domain=Rectangle((0, 1), (0, spread(rng, 0.1, 3))) if is_plate else Interval(0, 1),
        equations=Eq(wall.loss * (u - offset) - div(k * grad(u, *space), *space), heat),
        boundary=boundary | ({("top", "bottom"): dn(u)} if is_plate else {}),
        periodic=[x] if ends == "periodic" else [],
    )

    def answer(along: Array, *_: Array) -> Array:
        distinct, of_point = np.unique(along, return_inverse=True)
        return offset + wall.answer(distinct)[of_point]

    rough = [*wall.layer[:2], *wall.heater[:2]]
    error = error_against(answer, rough, *[[]] * is_plate)
    return Case(problem, error, amplification=100 * max(contrast, 1 / contrast))


def periodic_kicks(rng: Random) -> Case:
    """A decay or a spring, in its steady cycle."""
    period = spread(rng, 1e-3, 1e3)
    decay = spread(rng, 0.1, 10) / period
    ringing = _has(rng) * between(rng, 2, 30) / period
    moments = {short(period * between(rng, 0, 0.99)) * (rng.random() < 0.8) for _ in range(3)}
    kicks = {moment: between(rng, 0.2, 2) for moment in sorted(moments)[: rng.integers(1, 4)]}
    offset = _offset(rng)

    u = Function("u")(t)
    left = u.diff(t) + decay * (u - offset)
    if ringing:
        left = u.diff(t, 2) + 2 * decay * u.diff(t) + (decay**2 + ringing**2) * (u - offset)
        left /= ringing
    force = sum(size * DiracDelta(t - moment) for moment, size in kicks.items())
    problem = Problem(time=(t, 0, period), periodic=t, equations=Eq(left, force))

    def answer(at: Array) -> Array:
        rate = 1j * ringing - decay
        swings = (size * np.exp(rate * ((at - moment) % period)) for moment, size in kicks.items())
        cycle = sum(swings) / (1 - np.exp(rate * period))
        return offset + (cycle.imag if ringing else cycle.real)

    return Case(problem, error_at(answer, t=period * rng.random(POINTS)), amplification=1000)


def row_of_sources(rng: Random) -> Case:
    """Between two plates. It may be close to one of them, or to the periodic sides."""
    period, offset = between(rng, 0.5, 3), _offset(rng)
    a = short(period * (spread(rng, 1e-3, 0.1) if _has(rng) else between(rng, 0.1, 0.9)))
    b = spread(rng, 1e-2, 0.1) if _has(rng) else between(rng, 0.2, 0.8)
    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((0, period), (0, 1)),
        periodic=x,
        equations=Eq(-laplacian(u), DiracDelta(x - a) * DiracDelta(y - b)),
        boundary=Eq(u, offset),
    )

    def answer(x: Array, y: Array) -> Array:
        far = np.cosh(np.pi * (x - a - period * np.arange(-30, 31)[:, None]))
        ratios = (far - np.cos(np.pi * (y + b))) / (far - np.cos(np.pi * (y - b)))
        return offset + np.log(ratios).sum(axis=0) / (4 * np.pi)

    error = error_at(answer, x=period * rng.random(POINTS), y=rng.random(POINTS))
    return Case(problem, error, amplification=100)


def far_heaters(rng: Random) -> Case:
    """On a fin without end, in units of its decay length. All the heat is wanted."""
    length = spread(rng, 1e-3, 1e3)
    heaters = [(0.0, between(rng, 0.5, 2), 1.0)]
    for _ in range(rng.integers(1, 3)):
        place = one_of(rng, -1, 1) * spread(rng, 5, 200)
        heaters.append((place, spread(rng, 0.5, 8), spread(rng, 0.01, 3)))

    u = Function("u")(x)
    heat = sum(size * exp(-(((x / length - at) / width) ** 2)) for at, width, size in heaters)
    problem = Problem(
        space=x,
        domain=Interval(-oo, oo),
        equations=Eq(u - length**2 * u.diff(x, 2), heat),
        boundary=u,
        outputs={"heat": total(u)},
    )

    def one_side(distance: Array, width: float) -> Array:
        shifted = width / 2 - distance / width
        before = np.exp(-((distance / width) ** 2)) * erfcx(shifted.clip(0))
        after = np.exp(np.minimum(width**2 / 4 - distance, 0)) * erfc(shifted)
        return np.sqrt(np.pi) * width / 4 * np.where(shifted > 0, before, after)

    def answer(at: Array) -> Array:
        sides = ((s * (at / length - a), w, size) for a, w, size in heaters for s in (1, -1))
        return sum(size * one_side(distance, width) for distance, width, size in sides)

    near = [at + 3 * width * rng.uniform(-1, 1, POINTS) for at, width, _ in heaters]
    in_all = length * np.sqrt(np.pi) * sum(width * size for _, width, size in heaters)
    errors = error_at(answer, x=length * np.concatenate(near)), error_of_outputs(heat=in_all)
    return Case(problem, lambda solution: max(each(solution) for each in errors), 1e4)


# The wall has the most traits, and so takes two turns.
KINDS = (wall_with_traits, periodic_kicks, wall_with_traits, row_of_sources, far_heaters)
