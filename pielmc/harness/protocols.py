"""What the parts of a solver expect of each other."""

from collections.abc import Callable
from typing import Protocol

from pielmc.harness.arrays import Array

# spread(count, axes) gives `count` points of the unit cube.
Spread = Callable[[int, int], Array]


class Domain(Protocol):
    """Where a problem holds. Points have a row each, and a column for each coordinate."""

    def contains(self, points: Array) -> Array:
        """Which points are strictly inside."""

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """The points of one part that lie in `box`, and the outward unit normals there.

        `density` is in points per unit length along each axis.
        """


class BoundedShape(Domain, Protocol):
    """A domain in space, which can be combined with others."""

    reach: Array  # the largest size of each coordinate, which scales its rounding error


class FeatureSet(Protocol):
    """Fixed functions of the coordinates, one for each neuron."""

    k: Array  # frequencies: a row for each axis
    b: Array  # biases: a column for each neuron
    centre: Array

    def phase(self, *v: Array) -> Array:
        """The z that the activation is applied to: a row a point, a column a neuron."""


# The features that all the unknowns share, or a set for each.
FieldFeatures = FeatureSet | tuple[FeatureSet, ...]


class FactoredSystem(Protocol):
    """What a linear solver returns: H β = Y, ready to be solved for any right-hand side."""

    Y: Array  # the conditions' own right-hand side
    weights: Array  # what each row is multiplied by

    def weighted(self, residual: Array) -> Array:
        """A residual as the solve counts it."""

    def solve(self, Y: Array) -> Array:
        """The β with the least weighted residual, for a vector or for each column of a matrix."""
