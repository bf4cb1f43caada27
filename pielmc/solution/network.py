"""A solved network as plain numbers, and its values and derivatives anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.activations import (
    Orders,
    activation_derivative,
    chain_rule,
    orders_of,
    phase_derivative,
)
from pielmc.compiler.printing import to_function
from pielmc.families import FAMILIES, PHASE
from pielmc.harness.arrays import Array, in_blocks
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.poles.powers import FeaturesWithPoles
from pielmc.harness.subdomains.interfaces import sides_by
from pielmc.harness.subdomains.patchwork import gathered, locate

AnyFeatures = Features | LayeredFeatures | FeaturesWithPoles


@dataclass(frozen=True, eq=False)
class Expansion:
    """One field on one patch. `weights` has a row a neuron, and a column a mode."""

    features: AnyFeatures
    weights: Array


@dataclass(frozen=True, eq=False)
class Network:
    """Real fields on patches. A solve without patches has one, which covers everything."""

    family: str  # a key of FAMILIES
    coordinates: tuple[Symbol, ...]
    fields: tuple[str, ...]  # a complex unknown u is u_re and u_im
    boxes: Array  # (patch, axis, low or high)
    sides: Array  # for each patch, bit j says that levels[j] is positive in it
    levels: tuple[Expr, ...]
    expansions: tuple[tuple[Expansion, ...], ...]  # by patch, then by field

    @property
    def modes(self) -> int:
        return self.expansions[0][0].weights.shape[1]

    @property
    def neurons(self) -> Array:
        """On each patch, of the field that has the most."""
        return np.array([max(len(each.weights) for each in patch) for patch in self.expansions])

    @cached_property
    def _levels(self) -> list[Any]:
        return [to_function(level, self.coordinates) for level in self.levels]

    def side_of(self, points: Array) -> Array:
        return sides_by(self._levels, *points.T)

    def patch_of(self, points: Array) -> Array:
        if len(self.boxes) == 1:
            return np.zeros(len(points), dtype=int)
        sides = self.side_of(points)
        home = np.zeros(len(points), dtype=int)
        for at, near in _neighbourhoods(self.boxes, points):
            home[at] = self._nearest(near, points[at], sides[at])
        low, high = self.boxes[home].transpose(2, 0, 1)
        # A point in no patch may be nearest to one that is outside its neighbourhood.
        lost = ((points < low) | (high < points)).any(axis=1) | (sides != self.sides[home])
        if lost.any():
            home[lost] = self._nearest(np.arange(len(self.boxes)), points[lost], sides[lost])
        return home

    def _nearest(self, patches: Array, points: Array, sides: Array) -> Array:
        own = self.sides[patches]
        return patches[locate(self.boxes[patches], points, lambda index: sides == own[index])]

    def values(self, points: Array, orders: Orders = ()) -> Array:
        """Every field, or a derivative of it, at rows of coordinates: (field, mode, point)."""
        home = self.patch_of(points)
        return gathered(home, lambda patch, at: self.values_on(patch, points[at], orders))

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        """As `values`, from one patch's features, whether or not the points are in it."""
        expansions = self.expansions[patch]
        found = np.empty((len(expansions), self.modes, len(points)))

        def fill(block: slice) -> None:
            features, rows = None, np.empty(0)
            for field, expansion in enumerate(expansions):
                if expansion.features is not features:
                    features = expansion.features
                    rows = derivative_rows(self.family, features, points[block], orders)
                found[field, :, block] = (rows @ expansion.weights).T

        in_blocks(fill, len(points), max(len(each.weights) for each in expansions))
        return found


def _neighbourhoods(boxes: Array, points: Array) -> Iterator[tuple[Array, Array]]:
    """Groups of nearby points, with the boxes that reach them, so that few pairs are compared."""
    waiting = [(np.arange(len(points)), np.arange(len(boxes)))] if len(points) else []
    while waiting:
        at, near = waiting.pop()
        low, high = points[at].min(axis=0), points[at].max(axis=0)
        near = near[((boxes[near, :, 0] <= high) & (low <= boxes[near, :, 1])).all(axis=1)]
        if len(near) > 16 and len(at) > 256:
            axis = np.argmax((high - low) / np.median(np.diff(boxes[near]), axis=0)[:, 0])
            waiting += [(half, near) for half in np.array_split(at[points[at, axis].argsort()], 2)]
        elif len(near):
            yield at, near


def derivative_rows(family: str, features: Any, points: Array, orders: Orders) -> Array:
    v = points.T[:, :, None]
    if isinstance(features, FeaturesWithPoles):
        return features.at(*v).derivative(*(orders or (0, 0)))

    slopes, derivative = _derivative_of(family, tuple(orders) or (0,) * len(v))
    if FAMILIES[family].layered:
        values = [features.phase(*v, orders=slope) for slope in slopes]
    else:
        values = [features.k[slope.index(1)] for slope in slopes]
    return derivative(features.phase(*v), *values)


@cache
def _derivative_of(family: str, orders: Orders) -> tuple[list[Orders], Any]:
    """Which derivatives of the phase a derivative of a feature needs, and a function of them."""
    factors = chain_rule(orders, FAMILIES[family].layered)
    total = sum(factor * activation_derivative(family, n) for n, factor in factors.items())
    slopes = sorted({orders_of(s) for factor in factors.values() for s in factor.free_symbols})
    return slopes, to_function(total, [PHASE, *map(phase_derivative, slopes)])
