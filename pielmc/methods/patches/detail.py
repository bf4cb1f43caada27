"""What each patch's highest features say of the solution there."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.legendre import (
    derivative_matrices,
    feature_degrees,
    mode_wavenumbers,
)

AXIS_POWER = 4  # of a feature's degree along an axis: only one that varies mostly along it counts


class Detail(NamedTuple):
    """By patch."""

    decay: Array  # the share to which the weights fall with each degree
    along: Array  # by axis: how much of the energy in the two highest degrees varies along it
    leaning: Array  # by axis: where it lies, in half widths from the centre

    @classmethod
    def of(cls, fits: Sequence[ConservingFit], shares: Array) -> "Detail":
        """Of the fields that diffuse, in all the fits together."""
        bases = fits[0].bases
        frames, fields = bases.layout.patches, bases.law.diffusing
        columns = np.hstack([fit.field.weights[:, :fields] for fit in fits])
        scales = np.kron(np.sqrt(shares), bases.scales.value[:, :fields])
        count, axes = frames.centres.shape
        decay = np.empty(count)
        along, leaning = np.empty((2, count, axes))

        for degree, own, rows in frames.of_degree():
            degrees = feature_degrees(axes, degree)
            totals = degrees.sum(axis=1)
            weights = columns[rows] * scales[own, None]
            squares = np.sum(weights**2, axis=2)

            # Two degrees go together, since a symmetric solution has only every other one.
            is_top = totals >= degree - 1
            is_below = (totals >= max(degree - 3, 1)) & ~is_top
            decay[own] = ((squares @ is_top) / (squares @ is_below + TINY_DIVISOR)) ** (1 / 4)
            energies = is_top * squares * mode_wavenumbers(frames.halves[own], degree) ** 2
            along[own] = energies @ (degrees / degree) ** AXIS_POWER

            # The centroid of the squared slope of what is roughest.
            rough = weights * (totals >= degree - 2)[:, None]
            slopes = derivative_matrices(axes, degree) @ rough[:, None]
            moments = np.sum(slopes * (_coordinate_matrices(axes, degree) @ slopes), axis=(2, 3))
            leaning[own] = moments / (np.sum(slopes**2, axis=(2, 3)) + TINY_DIVISOR)

        # From the axes of each patch's frame to those of its box.
        turns = frames.frames * np.ptp(frames.boxes, axis=2)[:, None, :]
        turns /= np.linalg.norm(turns, axis=2, keepdims=True)
        return cls(
            decay=decay,
            along=np.einsum("pb,pba->pa", along, turns**2),
            leaning=np.einsum("pb,pba->pa", leaning, turns),
        )

    def chosen(self, patches: Array) -> "Detail":
        return Detail(*(column[patches] for column in self))


@cache
def _coordinate_matrices(axes: int, degree: int) -> Array:
    """For each axis, what multiplying by its coordinate does to a function's weights."""
    degrees = feature_degrees(axes, degree)
    steps = np.abs(degrees[:, None] - degrees)
    higher = np.maximum(degrees[:, None], degrees)
    is_next = steps.sum(axis=2, keepdims=True) == 1
    return np.moveaxis(is_next * steps * higher / np.sqrt(np.abs(4 * higher**2 - 1)), 2, 0)
