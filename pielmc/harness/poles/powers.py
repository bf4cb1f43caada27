"""Singular features r^λ cos(jθ) and r^λ sin(jθ), about poles just outside a corner or in a hole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.features.cosines import Features

# Singular features r^λ cos(jθ) and r^λ sin(jθ), each about a pole outside the domain.


@dataclass
class FeaturesWithPoles:
    """Cosines, then the real and imaginary part of each power.

    With w = x + iy - pole = r exp(iθ), a power is  height (r / radius)^λ exp(ijθ).  `powers` has a
    row for each: the pole's x and y, the radius, the height, λ and j; and the direction of θ = 0.
    Unless j is whole, the power has a cut in the opposite direction.
    """

    cosines: Features
    powers: Array

    def __post_init__(self) -> None:
        self.k = self.cosines.k
        self.centre = self.cosines.centre
        self.b = np.hstack([self.cosines.b, np.tile([[0, -np.pi / 2]], len(self.powers))])

    def phase(self, *v: Array) -> Array:
        """Of the cosines alone."""
        return self.cosines.phase(*v)

    def at(self, x: Array, y: Array) -> "FeaturesAtPoints":
        return FeaturesAtPoints(self, *np.broadcast_arrays(np.atleast_2d(x), np.atleast_2d(y)))


def table_at(x: Array, y: Array, features: FeaturesWithPoles) -> "FeaturesAtPoints":
    return features.at(x, y)


class FeaturesAtPoints:
    """Any derivative of the features: a row a point, a column a feature."""

    def __init__(self, features: FeaturesWithPoles, x: Array, y: Array) -> None:
        self.features = features
        self.z = features.phase(x, y)
        self.of_powers = PowersAtPoints(features.powers, x, y)
        self.known: dict[tuple[int, int], Array] = {}

    @cached_property
    def cos_z(self) -> Array:
        return np.cos(self.z)

    @cached_property
    def sin_z(self) -> Array:
        return np.sin(self.z)

    def derivative(self, along_x: int, along_y: int) -> Array:
        orders = along_x, along_y
        if orders not in self.known:
            blocks = self.of_cosines(*orders), self.of_powers.derivative(*orders)
            self.known[orders] = np.hstack(blocks)
        return self.known[orders]

    def of_cosines(self, along_x: int, along_y: int) -> Array:
        k_x, k_y = self.features.k
        order = along_x + along_y
        sign = (1, -1, -1, 1)[order % 4]
        return sign * k_x**along_x * k_y**along_y * (self.sin_z if order % 2 else self.cos_z)


class PowersAtPoints:
    """The same of the powers alone. Each has a column for its real part, then its imaginary."""

    def __init__(self, powers: Array, x: Array, y: Array) -> None:
        pole_x, pole_y, radius, height, exponent, turns, facing = powers.T

        # Many powers share a pole, and so its logarithm.
        poles, self.pole_of = np.unique(pole_x + 1j * pole_y, return_inverse=True)
        self.w = x + 1j * y - poles
        log_r = np.log(np.abs(self.w) + TINY_DIVISOR)[:, self.pole_of] - np.log(radius)
        theta = np.angle(self.w)[:, self.pole_of] - facing
        theta -= 2 * np.pi * np.round(theta / (2 * np.pi))
        self.values = height * np.exp(exponent * log_r + 1j * turns * theta)

        # A power is also a multiple of w^p conj(w)^q, which is easy to differentiate.
        self.p = (exponent + turns) / 2
        self.q = (exponent - turns) / 2

    def derivative(self, along_x: int, along_y: int) -> Array:
        """With D along w and E along conj(w), ∂x is D + E, and ∂y is i (D - E)."""
        # Multiplied out, as a polynomial in E / D.
        shares = np.ones(1, complex)
        for step in [(1, 1)] * along_x + [(1j, -1j)] * along_y:
            shares = np.convolve(shares, step)

        total = np.zeros(self.values.shape, complex)
        for times_e, share in enumerate(shares):
            times_d = along_x + along_y - times_e
            factor = share * falling_product(self.p, times_d) * falling_product(self.q, times_e)
            if factor.any():
                lowered = self.w**-times_d * self.w.conj() ** -times_e
                total += factor * lowered[:, self.pole_of]
        return np.ascontiguousarray(total * self.values).view(float)


def falling_product(exponent: Array, count: int) -> Array:
    """The factor that `count` derivatives bring out of a power with this exponent."""
    return np.prod(exponent - np.arange(count)[:, None], axis=0)


# Which singular features a corner or a hole gets.

# A pole at a share s of the reach has a height of s to minus this. Rows are scaled to unit length,
# so those near a corner count less, as a miss there disturbs less of the domain.
NEAR_CORNER_DISCOUNT = 0.3
# r to these small powers, with a constant, gives log r to about ten digits.
LOGARITHM_EXPONENTS = (-0.006, -0.003, 0.003, 0.006)


# A corner whose outward line never meets the domain again can also have powers about its very tip,
# with their cut along that line. Some follow a jump in the boundary's values. Others serve in place
# of poles, where the notch is too narrow for those.
AT_TIP_NOTHING = 0
AT_TIP_JUMP = 1
AT_TIP_CRACK = 2
# With so small a j, the imaginary part of exp(ijθ) is θ itself, to rounding.
TINY_TURNS = 1e-9
# At a crack the true exponents depend on the equation. Powers that are spread over these ranges of
# λ and j add up to any of them.
CRACK_EXPONENTS = (0.15, 3.0)
CRACK_TURNS = (0.1, 3.5)
HIGH_POWER_TWISTS = 3


class Corner(NamedTuple):
    x: float
    y: float
    outward: float  # the angle of the line that leads away from the domain
    reach: float  # how far along it the poles go
    depth: float  # how many factors of e nearer they start
    poles: int
    twists: int  # of each; one is enough for Laplace's operator, and each further one mends a rest
    at_tip: int = AT_TIP_NOTHING
    exponents: tuple[float, ...] = ()  # the λ of any w^λ that the angle alone calls for

    def distances(self, numbers: Array) -> Array:
        """Of the poles with these numbers. The root is from Gopal and Trefethen (2019)."""
        return self.reach * np.exp(self.depth * (np.sqrt(numbers / self.poles) - 1))

    def powers(self) -> list[tuple[float, ...]]:
        """1/w, conj(w)/w², and so on, at each pole."""
        if self.at_tip == AT_TIP_CRACK:
            return self.about_the_tip(self.crack_pairs())

        rows = self.about_the_tip([(exponent, exponent) for exponent in self.exponents])
        if self.at_tip == AT_TIP_JUMP:
            rows += self.about_the_tip(
                [(0, 2 * twist or TINY_TURNS) for twist in range(self.twists)]
            )
        for distance in self.distances(np.arange(1, self.poles + 1)):
            x = self.x + distance * np.cos(self.outward)
            y = self.y + distance * np.sin(self.outward)
            height = (distance / self.reach) ** -NEAR_CORNER_DISCOUNT
            rows += [
                (x, y, distance, height, -1, -1 - 2 * twist, 0) for twist in range(self.twists)
            ]
        return rows

    def crack_pairs(self) -> list[tuple[float, float]]:
        """λ and j. `poles` counts the exponents, and `twists` the values of j for each."""
        exponents = np.geomspace(*CRACK_EXPONENTS, self.poles)
        pairs = list(product(exponents, np.linspace(*CRACK_TURNS, self.twists)))

        # Further from the tip, the two sides differ by odd powers of the root of w.
        for exponent in CRACK_EXPONENTS[1] + 0.5 + np.arange(self.poles):
            pairs += [(exponent, exponent - 2 * twist) for twist in range(HIGH_POWER_TWISTS)]
        return pairs

    def about_the_tip(self, pairs: Sequence[tuple[float, float]]) -> list[tuple[float, ...]]:
        return [(self.x, self.y, self.reach, 1, *pair, self.outward + np.pi) for pair in pairs]


class Hole(NamedTuple):
    x: float
    y: float
    radius: float  # of a disk about this centre that is clear of the domain
    reach: float  # the distance to the far side of the domain
    order: int  # the highest power of 1/w
    twists: int

    def powers(self) -> list[tuple[float, ...]]:
        """log r and the powers of 1/w. Each twist adds their products with higher polynomials."""
        pairs = [(small, 0) for small in LOGARITHM_EXPONENTS]
        for degree in range(1, 2 * self.twists - 1):
            for turns in range(degree % 2, degree + 1, 2):
                pairs += [(degree + small, turns) for small in LOGARITHM_EXPONENTS[1:3]]

        for twist in range(self.twists):
            pairs += [(twist - n, -twist - n) for n in range(1, self.order + 1)]

        # A power that grows is scaled where it is largest, like one that decays.
        return [
            (self.x, self.y, self.reach if exponent > 0 else self.radius, 1.0, exponent, turns, 0)
            for exponent, turns in pairs
        ]


def singular_powers(corners: Sequence[tuple], holes: Sequence[tuple]) -> Array:
    places: list[Corner | Hole] = [*map(Corner._make, corners), *map(Hole._make, holes)]
    return np.array([row for place in places for row in place.powers()]).reshape(-1, 7)


def with_poles(
    cosines: Features, corners: Sequence[tuple], holes: Sequence[tuple]
) -> FeaturesWithPoles:
    return FeaturesWithPoles(cosines, singular_powers(corners, holes))
