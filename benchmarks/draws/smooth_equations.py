"""Random equations in unit coordinates, each with a solution that is known in closed form.

With a source, the solution is drawn freely and the source is what the operator makes of it. With
none, the coefficients vary because the axes are stretched, and the solution is a classical one of
the stretched coordinates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sympy import Derivative, Expr, cos, exp, log, pi, sin, sqrt, tanh

ORDERS = {"elliptic": 0, "parabolic": 1, "hyperbolic": 2}  # in time


class Equation(NamedTuple):
    name: str
    operator: Callable[[Expr], Expr]
    solution: Expr
    walls: str = ""  # the kind of condition that the solution meets with zero data, if any


@dataclass
class Frame:
    """The problem's coordinates, time last, and the draws that depend on them."""

    rng: np.random.Generator
    kind: str
    coordinates: list[Any]
    starts: list[float]
    lengths: list[float]
    sides: np.ndarray  # of space
    periodic: bool  # along the first axis

    def __post_init__(self) -> None:
        spans = zip(self.coordinates, self.starts, self.lengths, strict=True)
        self.unit = [(v - start) / length for v, start, length in spans]
        self.axes = range(len(self.sides))
        self.band = {1: 150.0, 2: 30.0, 3: 7.0}[len(self.unit)]  # the highest frequency drawn

    def d(self, w: Expr, axis: int, order: int = 1) -> Expr:
        return self.lengths[axis] ** order * w.diff(self.coordinates[axis], order)

    def in_time(self, w: Expr) -> Expr:
        return self.d(w, -1, ORDERS[self.kind]) if ORDERS[self.kind] else 0 * w

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def perhaps(self, value: float, chance: float = 0.5) -> float:
        return value if self.rng.random() < chance else 0

    def frequencies(self, band: float, count: int) -> list[Any]:
        k: list[Any] = self.rng.uniform(-band, band, count).tolist()
        return [2 * pi * (round(k[0] / 2 / np.pi) or 1), *k[1:]] if self.periodic else k

    def wave(self, band: float) -> Expr:
        k = self.frequencies(band, len(self.unit))
        return sin(np.dot(k, self.unit) + self.between(0, 6))

    def coefficient(self) -> Expr:
        return 1 + self.perhaps(self.between(0.1, 0.7), 0.6) * self.wave(min(self.band / 2, 7))


def with_source(f: Frame) -> Equation:
    rough = f.band / 30

    def term() -> Expr:
        gentle = f.wave(4)
        return f.between(0.2, 1) * f.rng.choice(
            [
                f.wave(f.band),
                f.wave(f.band / 2) * f.wave(f.band / 2),
                f.wave(f.band / 2) * exp(gentle),
                gentle**2 + gentle,
                tanh(f.between(1, 2) * rough**0.7 * gentle + 0.3),
                1 / (1 + f.between(0.5, 2) * rough * gentle**2),
            ]
        )

    low, high = {"elliptic": (1, 1), "parabolic": (0.01, 3), "hyperbolic": (0.1, 9)}[f.kind]
    conductivity = f.spread(low, high) * f.coefficient()
    # The reaction is never negative, so the maximum principle keeps a steady problem well posed.
    drift = [f.perhaps(f.between(-3, 3), 0.4 * (f.kind != "hyperbolic")) for _ in f.axes]
    reaction = f.perhaps(f.spread(0.1, 30)) * f.coefficient()
    damping = f.perhaps(f.between(0, 2), 0.3 * (f.kind == "hyperbolic"))
    in_flux_form = f.rng.random() < 0.5

    def diffusion(w: Expr, axis: int) -> Expr:
        if in_flux_form:
            return f.lengths[axis] * Derivative(conductivity * f.d(w, axis), f.coordinates[axis])
        return conductivity * f.d(w, axis, 2)

    def operator(w: Expr) -> Expr:
        transport = sum(drift[i] * f.d(w, i) - diffusion(w, i) for i in f.axes)
        return f.in_time(w) + damping * f.d(w, -1) + transport + reaction * w

    return Equation("source", operator, f.wave(f.band / 2) + term() + f.perhaps(1) * term())


def without_source(f: Frame, is_box: bool) -> Equation:
    warp = f.perhaps(f.between(0.1, 0.4), 0.4)
    # Only the first axis is stretched. Its ends stay where they are, and so does its period.
    first = f.unit[0] + warp * sin(2 * pi * f.unit[0]) / (2 * pi)
    space, t, stretch = [first, *f.unit[1 : len(f.axes)]], f.unit[-1], f.d(first, 0)
    steady = f.kind == "elliptic"
    speed = {"elliptic": 1, "parabolic": f.spread(0.003, 0.3), "hyperbolic": f.spread(0.1, 9)}
    stiffness = speed[f.kind] * (0.3 if len(f.unit) == 3 and not steady else 1)
    walls = str(f.rng.choice(["", "", "Dirichlet", "Neumann"])) if is_box and not steady else ""
    reaction = f.perhaps(f.spread(0.1, 3), 0.3)

    def mode() -> Expr:
        """An eigenfunction of the Laplacian, which decays or swings in time."""
        k = f.frequencies(f.band * 0.7, len(space))
        shape = cos(np.dot(k, space) + f.between(0, 6))
        if walls:
            k = [pi * np.ceil(abs(float(n)) * side / np.pi).clip(1).astype(int) / side
                 for n, side in zip(k, f.sides.tolist(), strict=True)]  # fmt: skip
            k[0] = pi * round(float(k[0] / pi) / 2 + 0.6) * 2 if f.periodic else k[0]
            meets = sin if walls == "Dirichlet" else cos
            shape = np.prod([meets(n * s) for n, s in zip(k, space, strict=True)])
        rate = stiffness * float(np.dot(k, k)) + reaction
        return shape * (exp(-rate * t) if f.kind == "parabolic" else cos(sqrt(rate) * t + 1))

    def sum_of(draw: Callable[[], Expr]) -> Expr:
        return sum(f.between(0.2, 1) * draw() for _ in range(f.rng.integers(1, 4)))

    def plane_wave(wavenumber: float) -> Expr:
        k = f.rng.normal(size=len(space))
        return cos(np.dot((wavenumber * k / np.linalg.norm(k)).tolist(), space) + f.between(0, 6))

    free = not (walls or f.periodic) and f.rng.random() < 0.5
    if not steady and free and f.kind == "parabolic":
        name, reaction, age = "spreading spot", 0, stiffness * t + f.spread(1, 10) / f.band**1.7
        distance = sum(
            (s - f.between(0.2, 0.8) * side) ** 2 for s, side in zip(space, f.sides, strict=True)
        )
        solution = exp(-distance / (4 * age)) / sqrt(age) ** len(space)
    elif not steady and free:
        name, reaction, sharpness = "pulses", 0, f.between(0.1, 0.25) * f.band
        right, left = (first - 0.5 + sign * sqrt(stiffness) * (t - 0.3) for sign in (-1, 1))
        solution = exp(-((sharpness * right) ** 2)) + f.perhaps(0.5) * tanh(sharpness * left / 3)
    elif not steady:
        name, solution = "modes", sum_of(mode)
    elif not f.periodic and f.rng.random() < 0.4:
        wavenumber = f.between(0.1, 1) * f.band
        name, reaction, solution = (
            "Helmholtz",
            -(wavenumber**2),
            sum_of(lambda: plane_wave(wavenumber)),
        )
    elif free and len(space) > 1:
        pole = [-f.between(0.1, 0.6) * (len(space) - 1), *(f.between(0, 1) for _ in space[1:])]
        squared = sum((s - p) ** 2 for s, p in zip(space, pole, strict=True))
        name, reaction = "potential", 0
        solution = log(squared) if len(space) == 2 else 1 / sqrt(squared)
    else:
        name, reaction = "evanescent", reaction or float(len(space) == 1) * f.spread(1, 1000)

        def evanescent() -> Expr:
            k = f.frequencies(f.band / 2, len(space))[:-1]
            depth = space[-1] if f.rng.random() < 0.5 else float(f.sides[-1]) - space[-1]
            decay = sqrt(sum(n**2 for n in k) + reaction)
            return cos(sum(n * s for n, s in zip(k, space, strict=False)) + f.between(0, 1)) * exp(
                -decay * depth
            )

        solution = sum_of(evanescent)

    def operator(w: Expr) -> Expr:
        curvature = f.d(f.d(w, 0) / stretch, 0) / stretch + sum(f.d(w, i, 2) for i in f.axes[1:])
        return f.in_time(w) - stiffness * curvature + reaction * w

    return Equation(name + ", stretched" * bool(warp), operator, solution, walls)
