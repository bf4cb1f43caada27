"""Orthonormal bases that grow by blocks, and the Krylov space of a solve."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array

LEAST_NEW_SHARE = 1e-11  # of a vector: with less outside the basis, that part is rounding


class GrowingBasis:
    """Vectors have their column last. `measure` maps them to where lengths are Euclidean."""

    def __init__(self, shape: tuple[int, ...], measure: Callable[[Array], Array]) -> None:
        self.shape = shape
        self.measure = measure
        self.size = 0
        self.room = np.empty((2, 1, int(np.prod(shape))))  # the vectors as rows, and their measures

    def vectors(self, mixes: Array) -> Array:
        """The first vectors, mixed as each column says."""
        return (self.room[0, : len(mixes)].T @ mixes).reshape(*self.shape, -1)

    def measured(self, rows: Array) -> Array:
        return self.measure(rows.T.reshape(*self.shape, -1)).reshape(rows.T.shape).T

    def added(self, block: Array, least: Array | None = None) -> Array:
        """The block in the basis, once that holds all but `least` of each column."""
        rows = block.reshape(-1, block.shape[-1]).T
        whole = measures = self.measured(rows)
        if least is None:
            least = LEAST_NEW_SHARE * np.linalg.norm(whole, axis=1)
        least = least[:, None] + TINY_DIVISOR
        rows, measures = rows / least, measures / least

        # What rounding leaves of the old vectors in the first pass, the second takes out.
        old, old_measures = self.room[:, : self.size]
        for shortest in (1, 1 / 2):
            shares = measures @ old_measures.T
            triangle = np.linalg.qr((measures - shares @ old_measures).T, mode="r")
            _, lengths, turns = np.linalg.svd(triangle, full_matrices=False)
            is_new = lengths > shortest
            rows = (turns[is_new] / lengths[is_new, None]) @ (rows - shares @ old)
            if not len(rows):
                break
            measures = self.measured(rows)
        else:
            self.append(rows, measures)
        return self.room[1, : self.size] @ whole.T

    def append(self, rows: Array, measures: Array) -> None:
        size = self.size + len(rows)
        if size > self.room.shape[1]:
            larger = np.empty((2, 2 * size, rows.shape[1]))
            larger[:, : self.size] = self.room[:, : self.size]
            self.room = larger
        self.room[:, self.size : size] = rows, measures
        self.size = size


class KrylovSpace(GrowingBasis):
    """Arnoldi's method by blocks. Each column of `matrix` is the image of one vector."""

    def __init__(
        self, apply: Callable[[Array], Array], measure: Callable[[Array], Array], block: Array
    ) -> None:
        super().__init__(block.shape[:-1], measure)
        self.apply = apply
        self.first = self.added(block)
        self.matrix = np.zeros((self.size, 0))

    @property
    def applied(self) -> int:
        return self.matrix.shape[1]

    @property
    def is_closed(self) -> bool:
        """Whether the images lead to nothing new."""
        return self.applied == self.size

    def grow(self) -> None:
        fresh = np.eye(self.size)[:, self.applied :]
        images = self.added(self.apply(self.vectors(fresh)))
        earlier = np.pad(self.matrix, [(0, self.size - len(self.matrix)), (0, 0)])
        self.matrix = np.hstack([earlier, images])
