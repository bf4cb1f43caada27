"""Singular features r^λ cos(jθ) and r^λ sin(jθ), each about a pole outside the domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.features.cosines import Features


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
