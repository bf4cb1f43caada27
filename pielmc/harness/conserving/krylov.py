"""Orthonormal bases that grow by blocks, and the Krylov space of a solve."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array

LEAST_NEW_SHARE = 1e-11  # of a vector: with less outside the basis, that part is rounding
ROOM_GROWTH = 1.5  # so that copying takes little time, and spare room little memory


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
        measures = self.measured(rows)
        if least is None:
            least = LEAST_NEW_SHARE * np.linalg.norm(measures, axis=1)
        least = least + TINY_DIVISOR
        rows, measures = rows / least[:, None], measures / least[:, None]

        # The block is `of_old` times the basis, plus `of_new` times the rows in hand. What rounding
        # leaves of the old vectors in the first pass, the second takes out.
        old, old_measures = self.room[:, : self.size]
        of_old, of_new = np.zeros((len(rows), self.size)), np.diag(least)
        for shortest in (1, 1 / 2):
            shares = measures @ old_measures.T
            of_old += of_new @ shares
            rows = rows - shares @ old
            measures = self.measured(rows)

            _, lengths, turns = np.linalg.svd(np.linalg.qr(measures.T, mode="r"), False)
            lengths, turns = lengths[lengths > shortest], turns[lengths > shortest]
            if not len(lengths):
                return of_old.T
            rows, measures = (turns / lengths[:, None] @ each for each in (rows, measures))
            of_new = of_new @ turns.T * lengths
        self.append(rows, measures)
        return np.hstack([of_old, of_new]).T

    def append(self, rows: Array, measures: Array) -> None:
        size = self.size + len(rows)
        if size > self.room.shape[1]:
            self.enlarge(int(ROOM_GROWTH * size))
        self.room[:, self.size : size] = rows, measures
        self.size = size

    def enlarge(self, count: int) -> None:
        larger = np.empty((2, count, self.room.shape[2]))
        larger[:, : self.size] = self.room[:, : self.size]
        self.room = larger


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

    def grow(self, blocks: int = 1) -> None:
        for _ in range(blocks):
            if self.is_closed:
                return
            fresh = self.room[0, self.applied : self.size].T.reshape(*self.shape, -1)
            images = self.added(self.apply(np.ascontiguousarray(fresh)))
            earlier = np.pad(self.matrix, [(0, self.size - len(self.matrix)), (0, 0)])
            self.matrix = np.hstack([earlier, images])
