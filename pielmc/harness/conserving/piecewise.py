"""The features, products of Legendre polynomials, and their sum on each patch.

The features: products of Legendre polynomials, up to a total degree. They span what cos(δ w·v + b)
spans as δ goes to 0. That limit holds constants and rigid motions exactly, which the balances need.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import cache, cached_property, reduce
from itertools import product
from math import comb, prod, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import ROUNDING_STEP, material_labels
from pielmc.harness.conserving.ragged import BoxTree, padded_batches, starts_a_run

# The features: products of Legendre polynomials, up to a total degree.

FEATURE_BLOCK = 1024  # points whose features are multiplied out together, within the fastest cache


def feature_count(axes: int, degree: int) -> int:
    return comb(degree + axes, axes) if degree >= 0 else 0


@cache
def feature_degrees(axes: int, degree: int) -> Array:
    """A row for each feature, with its degree along each axis. Lower total degrees come first."""
    rows = [row for row in product(range(degree + 1), repeat=axes) if sum(row) <= degree]
    return np.array(sorted(rows, key=sum), dtype=int).reshape(len(rows), axes)


def legendre_features(local: Array, degree: int) -> Array:
    """At coordinates in (-1, 1), where they are orthonormal. The last axis is theirs."""
    *shape, axes = local.shape
    xi = local.reshape(prod(shape), axes).T
    tables = np.ones((degree + 1, *xi.shape))
    tables[1:2] = sqrt(3) * xi
    for n in range(2, degree + 1):  # Bonnet's recurrence, scaled to a mean square of 1
        rising = sqrt(4 * n**2 - 1) / n
        falling = (n - 1) / n * sqrt((2 * n + 1) / (2 * n - 3))
        tables[n] = rising * xi * tables[n - 1] - falling * tables[n - 2]

    degrees = feature_degrees(axes, degree)
    values = np.empty((xi.shape[1], len(degrees)))
    for start in range(0, len(values), FEATURE_BLOCK):
        block = slice(start, start + FEATURE_BLOCK)
        factors = (tables[degrees[:, axis], axis, block] for axis in range(axes))
        values[block].T[:] = reduce(np.multiply, factors) if axes else 1
    return values.reshape(*shape, len(degrees))


@cache
def derivative_matrices(axes: int, degree: int) -> Array:
    """For each axis, the matrix that turns a function's weights into those of its derivative."""
    sizes = np.sqrt(2 * np.arange(degree + 1) + 1)
    gaps = np.arange(degree + 1) - np.arange(degree + 1)[:, None]
    on_a_line = np.outer(sizes, sizes) * ((gaps > 0) & (gaps % 2 == 1))

    degrees = feature_degrees(axes, degree)
    matrices = np.ones((axes, len(degrees), len(degrees)))
    for axis, other in product(range(axes), repeat=2):
        factor = on_a_line if axis == other else np.eye(degree + 1)
        matrices[axis] *= factor[np.ix_(degrees[:, other], degrees[:, other])]
    return matrices


@cache
def jet_matrix(axes: int, degree: int) -> Array:
    """Times a row of the features' values, it gives those and then each axis's derivatives."""
    return np.hstack([np.eye(feature_count(axes, degree)), *derivative_matrices(axes, degree)])


def differentiated_rows(rows: Array, frames: Array, axis: int, degree: int) -> Array:
    """Rows of the features' values, as those of their derivative along a coordinate.

    There is a stack of rows for each patch, whose own coordinates are ξ = frame (v - centre).
    """
    found = np.zeros(rows.shape)
    for matrix, rates in zip(
        derivative_matrices(len(frames.T), degree), frames[:, :, axis].T, strict=True
    ):
        if rates.any():
            found += rates[:, None, None] * (rows.reshape(-1, len(matrix)) @ matrix).reshape(
                rows.shape
            )
    return found


def mode_wavenumbers(halves: Array, degree: int) -> Array:
    """Of each feature on boxes with these half widths. The constant counts as half a wave."""
    degrees = feature_degrees(halves.shape[1], degree)
    squares = halves**-2.0 @ (degrees * (degrees + 1)).T
    return np.sqrt(squares + halves.max(axis=1, keepdims=True) ** -2.0)


@cache
def mode_lengths(axes: int, degree: int) -> Array:
    """The wavelength of each feature on a cube, against that of the shortest."""
    totals = feature_degrees(axes, degree).sum(axis=1)
    waves = np.sqrt(totals * (totals + 1) + 1)
    return waves.max() / waves


# A polynomial on each patch: which patch holds a point, and the values there.

SEARCH_WIDENING = 1000  # of the reach, each time that a point has no patch within it


@dataclass(frozen=True, eq=False)
class PatchFrames:
    """Where each patch is. Its features are of ξ = frame (v - centre), which spans (-1, 1)."""

    boxes: Array
    labels: Array  # its material and its side of a gap, among the patches of that box
    dividers: Array  # a quadratic form of the offset from the box's centre and 1; or else zero
    branches: Callable[..., Sequence[ArrayLike]]
    centres: Array
    frames: Array
    degrees: Array

    @cached_property
    def feature_starts(self) -> Array:
        """Of each patch's features among all of them; and then their number."""
        sizes = [feature_count(self.centres.shape[1], p) for p in range(self.degrees.max() + 1)]
        return np.append(0, np.cumsum(np.array(sizes)[self.degrees]))

    @cached_property
    def halves(self) -> Array:
        """Half the width of each patch, along each axis of its frame."""
        return 1 / np.linalg.norm(self.frames, axis=2)

    @cached_property
    def tree(self) -> BoxTree:
        return BoxTree(self.boxes)

    @cached_property
    def differentiators(self) -> list[csr_array]:
        """For each axis, what turns a function's weights into those of its derivative."""
        axes, count = self.centres.shape[1], self.feature_starts[-1]
        rows, columns, entries = [], [], []
        for degree, own, positions in self.of_degree():
            matrices = derivative_matrices(axes, degree)
            along, row, column = np.nonzero(matrices)
            rows.append(positions[:, row].ravel())
            columns.append(positions[:, column].ravel())
            rates = self.frames[own][:, along] * matrices[along, row, column, None]
            entries.append(rates.reshape(-1, axes))

        places = np.array([np.concatenate(rows), np.concatenate(columns)])
        return [
            csr_array((values[values != 0], tuple(places[:, values != 0])), shape=(count, count))
            for values in np.concatenate(entries).T
        ]

    def of_degree(self) -> list[tuple[int, Array, Array]]:
        """Each degree, the patches that have it, and the positions of their features."""
        return self._of_degree

    @cached_property
    def _of_degree(self) -> list[tuple[int, Array, Array]]:
        found = []
        for degree in np.unique(self.degrees).tolist():
            own = np.flatnonzero(self.degrees == degree)
            count = feature_count(self.centres.shape[1], degree)
            found.append((degree, own, self.feature_starts[own, None] + np.arange(count)))
        return found

    def features(self, patches: Array, points: Array) -> Array:
        """For patches of one degree, with a row of points each."""
        local = (points - self.centres[patches, None]) @ self.frames[patches].swapaxes(1, 2)
        return legendre_features(local, self.degrees[patches[0]])

    def at_points(self, homes: Array, points: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The features of each point's patch, for one batch of patches after another.

        Gives the points' positions, a row for each patch; which of those are not padding; the
        features' values there; and the features' own positions.
        """
        order = np.argsort(homes, kind="stable")
        is_first = starts_a_run(homes[order])
        used = homes[order[is_first]]
        widths = np.diff(self.feature_starts)[used]
        for own, at, is_real in padded_batches(is_first.cumsum() - 1, self.degrees[used], widths):
            rows = self.feature_starts[used[own], None] + np.arange(widths[own[0]])
            yield order[at], is_real, self.features(used[own], points[order[at]]), rows

    def patch_of(self, points: Array) -> Array:
        """The patch that holds each point, or else the nearest."""
        materials = material_labels(self.branches(*points.T), len(points))
        step = ROUNDING_STEP * np.abs(self.boxes).max(axis=(0, 2))
        homes = np.zeros(len(points), dtype=int)

        waiting = np.flatnonzero(np.isfinite(points).all(axis=1))
        reach = 4 * step
        while len(waiting):
            asked, patches = self.tree.meeting(points[waiting] - reach, points[waiting] + reach)
            rows = waiting[asked]
            boxes = self.boxes[patches]
            sides = np.zeros(len(rows), dtype=int)
            divided = np.flatnonzero(np.count_nonzero(self.dividers, axis=(1, 2))[patches])
            offsets = points[rows[divided]] - boxes[divided].mean(axis=2)
            offsets = np.column_stack([offsets, np.ones(len(divided))])
            forms = self.dividers[patches[divided]]
            sides[divided] = np.einsum("pi,pij,pj->p", offsets, forms, offsets) > 0

            # The right material counts for more than being a rounding error nearer. Of patches
            # that share the point, the thickest has the best slopes.
            outside = np.abs(points[rows] - points[rows].clip(boxes[..., 0], boxes[..., 1]))
            is_other = self.labels[patches] != materials[rows] + sides
            distances = (outside / reach).max(axis=1) + 2 * is_other
            order = np.lexsort((-self.halves[patches].min(axis=1), distances, asked))
            best = order[starts_a_run(asked[order])]
            homes[rows[best]] = patches[best]

            waiting = np.delete(waiting, asked[best])
            reach = reach * SEARCH_WIDENING
        return homes


@dataclass(frozen=True, eq=False)
class PiecewiseField:
    """`weights` has a row for each feature of each patch, and a column for each field."""

    patches: PatchFrames
    weights: Array
    derivatives: dict[int, "PiecewiseField"] = dataclass_field(default_factory=dict)

    def along(self, *axes: int) -> "PiecewiseField":
        """Its derivative along each of these axes in turn."""
        if not axes:
            return self
        axis, *others = axes
        if axis not in self.derivatives:
            weights = self.patches.differentiators[axis] @ self.weights
            self.derivatives[axis] = PiecewiseField(self.patches, weights)
        return self.derivatives[axis].along(*others)

    def values_on(self, homes: Array, points: Array) -> Array:
        """At each point, from that patch's features: a row for each field."""
        values = np.empty((self.weights.shape[1], len(points)))
        for at, _, features, rows in self.patches.at_points(homes, points):
            values[:, at] = (features @ self.weights[rows]).transpose(2, 0, 1)
        return values

    def values_at(self, points: Array) -> Array:
        return self.values_on(self.patches.patch_of(points), points)


def axes_of_orders(orders: Sequence[int]) -> list[int]:
    """A derivative with the orders (1, 2) is taken along the axes 0, 1 and 1."""
    return [axis for axis, order in enumerate(orders) for _ in range(order)]
