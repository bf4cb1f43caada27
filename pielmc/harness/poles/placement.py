"""Which singular features a corner or a hole gets."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.powers import FeaturesWithPoles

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
