"""Reduces a function of space to one number: its total, average, largest or smallest value."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, rms
from pielmc.harness.protocols import Domain
from pielmc.harness.quantities.adaptive import Levels, no_levels, with_sizes
from pielmc.harness.quantities.extremes import highest_value, samples_in
from pielmc.harness.quantities.surfaces import Quadric
from pielmc.harness.quantities.totals import Cubature, PointFunction

TYPICAL_SAMPLES = 200  # give a function's size to a digit


class Reduced(NamedTuple):
    value: float
    error: float  # of the rule alone, whatever that of the solution
    size: float  # what it would be if nothing cancelled, and the function were typical there


class SpaceReducer:
    """Each function takes the coordinates of space and then the normal's components, as arrays.

    With no `parts`, it is taken over the whole domain. It switches where one of its `levels` is 0.
    """

    def __init__(
        self,
        shape: Domain,
        box: ArrayLike,
        surfaces: Sequence[tuple],
        cuts: Sequence[Sequence[float]],
        accuracy: float,
    ) -> None:
        self.cubature = Cubature(shape, np.array(box), [Quadric(*own) for own in surfaces], cuts)
        self.all_parts = list(dict.fromkeys(part for part, *_ in surfaces))
        self.accuracy = accuracy

    def total(
        self, function: Callable[..., Array], parts: Sequence[str] = (), levels: Levels = no_levels
    ) -> Reduced:
        typical = self.typical(as_point_function(function))
        value, size, error = self.integral(as_rows(function, levels), parts, typical)
        return Reduced(value, error, max(size, typical * self.extent(parts)))

    def average(
        self, function: Callable[..., Array], parts: Sequence[str] = (), levels: Levels = no_levels
    ) -> Reduced:
        return Reduced(*np.divide(self.total(function, parts, levels), self.extent(parts)))

    def largest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_points = as_point_function(function)
        typical = self.typical(of_points)
        goal = self.accuracy * typical
        value, error = highest_value(
            self.cubature, of_points, parts or self.all_parts, not parts, goal
        )
        return Reduced(value, error, max(abs(value), typical))

    def smallest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_negative = self.largest(lambda *arguments: -function(*arguments), parts)
        return of_negative._replace(value=-of_negative.value)

    def extent(self, parts: Sequence[str]) -> float:
        """The length, area or volume."""
        return self.integral(lambda points, _: with_sizes(np.ones(len(points))), parts, 1.0)[0]

    def integral(self, function: PointFunction, parts: Sequence[str], typical: float) -> Array:
        if parts:
            return self.cubature.on_boundary(function, parts, typical, self.accuracy)
        return self.cubature.inside(function, typical, self.accuracy)

    def typical(self, function: PointFunction) -> float:
        """Its size all over the domain, since on one part it may be nothing but rounding."""
        cubature = self.cubature
        rows = samples_in(cubature, cubature.box, TYPICAL_SAMPLES, self.all_parts, inside=True)
        points, _ = np.hsplit(rows, 2)
        values = np.abs(function(points, np.full(points.shape, len(cubature.box) ** -0.5)))
        finite = values[np.isfinite(values)]
        return float(np.median(finite) or rms(finite)) if len(finite) else 0.0


def as_point_function(function: Callable[..., Array]) -> PointFunction:
    def of_points(points: Array, normals: Array) -> Array:
        if not len(points):
            return np.empty(0)
        with np.errstate(all="ignore"):
            return function(*points.T, *normals.T) + np.zeros(len(points))

    return of_points


def as_rows(function: Callable[..., Array], levels: Levels) -> PointFunction:
    """Those of an `Integrand`."""
    of_points = as_point_function(function)

    def rows(points: Array, normals: Array) -> Array:
        with np.errstate(all="ignore"):
            return with_sizes(of_points(points, normals), levels(*points.T, *normals.T))

    return rows


def at_each(function: Callable[..., float], *arguments: ArrayLike) -> Array:
    """A function of numbers, at arrays that broadcast. It is called once for each distinct row."""
    if not arguments:
        return np.array(function())
    arrays = np.broadcast_arrays(*arguments)
    rows = np.column_stack([array.ravel() for array in arrays])
    distinct, of_row = np.unique(rows, axis=0, return_inverse=True)
    values = np.array([function(*row) for row in distinct.tolist()])
    return values[of_row.ravel()].reshape(arrays[0].shape)
