"""Singular features r^λ cos(jθ) and r^λ sin(jθ), each about a pole outside the domain."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features


@dataclass
class FeaturesWithPoles:
    """Cosines, then the real and imaginary part of each power.

    With w = x + iy - pole = r exp(iθ), a power is  height (r / radius)^λ exp(ijθ).  `powers` has a
    row for each: the pole's x and y, the radius, the height, λ and j.
    """

    cosines: Features
    powers: Array

    def __post_init__(self) -> None:
        self.k = self.cosines.k
        self.centre = self.cosines.centre
        self.b = np.hstack([self.cosines.b, np.tile([[0, -np.pi / 2]], len(self.powers))])

        # Many powers share a pole, and so its logarithm.
        places = self.powers[:, 0] + 1j * self.powers[:, 1]
        self.poles, self.pole_of = np.unique(places, return_inverse=True)

    def phase(self, *v: Array) -> Array:
        """Of the cosines alone."""
        return self.cosines.phase(*v)

    def at(self, x: Array, y: Array) -> "FeaturesAtPoints":
        return FeaturesAtPoints(self, *np.broadcast_arrays(np.atleast_2d(x), np.atleast_2d(y)))


class FeaturesAtPoints:
    """Any derivative of the features: a row a point, a column a feature."""

    def __init__(self, features: FeaturesWithPoles, x: Array, y: Array) -> None:
        self.features = features
        self.z = features.phase(x, y)
        self.w = x + 1j * y - features.poles

        _, _, radius, height, exponent, turns = features.powers.T
        log_r = np.log(np.abs(self.w))[:, features.pole_of] - np.log(radius)
        theta = np.angle(self.w)[:, features.pole_of]
        self.values = height * np.exp(exponent * log_r + 1j * turns * theta)

        # A power is also a multiple of w^p conj(w)^q, which is easy to differentiate.
        self.p = (exponent + turns) / 2
        self.q = (exponent - turns) / 2

    @cached_property
    def cos_z(self) -> Array:
        return np.cos(self.z)

    @cached_property
    def sin_z(self) -> Array:
        return np.sin(self.z)

    def derivative(self, along_x: int, along_y: int) -> Array:
        of_powers = np.ascontiguousarray(self.of_powers(along_x, along_y))
        return np.hstack([self.of_cosines(along_x, along_y), of_powers.view(float)])

    def of_cosines(self, along_x: int, along_y: int) -> Array:
        k_x, k_y = self.features.k
        order = along_x + along_y
        sign = (1, -1, -1, 1)[order % 4]
        return sign * k_x**along_x * k_y**along_y * (self.sin_z if order % 2 else self.cos_z)

    def of_powers(self, along_x: int, along_y: int) -> Array:
        """With D along w and E along conj(w), ∂x is D + E, and ∂y is i (D - E)."""
        order = along_x + along_y
        shares = np.zeros(order + 1, complex)  # of the terms that have E so many times
        for picks in product((0, 1), repeat=order):
            shares[sum(picks)] += 1j**along_y * (-1) ** sum(picks[along_x:])

        total = np.zeros(self.values.shape, complex)
        for of_e, share in enumerate(shares):
            of_d = order - of_e
            factor = share * falling_product(self.p, of_d) * falling_product(self.q, of_e)
            if factor.any():
                lowered = self.w**-of_d * self.w.conj() ** -of_e
                total += factor * lowered[:, self.features.pole_of]
        return total * self.values


def falling_product(exponent: Array, count: int) -> Array:
    """The factor that `count` derivatives bring out of a power with this exponent."""
    return np.prod(exponent - np.arange(count)[:, None], axis=0)
