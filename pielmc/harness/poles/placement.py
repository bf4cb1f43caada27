"""Which singular features a corner or a hole gets."""

from collections.abc import Sequence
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


class Corner(NamedTuple):
    x: float
    y: float
    outward: float  # the angle of the line that leads away from the domain
    reach: float  # how far along it the poles go
    depth: float  # how many factors of e nearer they start
    poles: int
    twists: int  # of each; one is enough for Laplace's operator, and each further one mends a rest

    def distances(self, numbers: Array) -> Array:
        """Of the poles with these numbers. The root is from Gopal and Trefethen (2019)."""
        return self.reach * np.exp(self.depth * (np.sqrt(numbers / self.poles) - 1))

    def powers(self) -> list[tuple[float, ...]]:
        """1/w, conj(w)/w², and so on, at each pole."""
        rows: list[tuple[float, ...]] = []
        for distance in self.distances(np.arange(1, self.poles + 1)):
            x = self.x + distance * np.cos(self.outward)
            y = self.y + distance * np.sin(self.outward)
            height = (distance / self.reach) ** -NEAR_CORNER_DISCOUNT
            rows += [(x, y, distance, height, -1, -1 - 2 * twist) for twist in range(self.twists)]
        return rows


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
            (self.x, self.y, self.reach if exponent > 0 else self.radius, 1.0, exponent, turns)
            for exponent, turns in pairs
        ]


def singular_powers(corners: Sequence[tuple], holes: Sequence[tuple]) -> Array:
    places: list[Corner | Hole] = [*map(Corner._make, corners), *map(Hole._make, holes)]
    return np.array([row for place in places for row in place.powers()]).reshape(-1, 6)


def with_poles(
    cosines: Features, corners: Sequence[tuple], holes: Sequence[tuple]
) -> FeaturesWithPoles:
    return FeaturesWithPoles(cosines, singular_powers(corners, holes))
