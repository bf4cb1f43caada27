"""Least squares on a cluster's workers: a tree of QRs over row blocks, or one QR a patch."""

import math
import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from pielmc.errors import ClusterError
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.dense import REFLECTOR_BLOCK, back_substitute, call_lapack, row_blocks
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.matrix import Task
from pielmc.parallel.cluster import Cluster

# Several batches a thread even out the load; one task a patch would be mostly overhead.
BATCHES = 3
REPLANTINGS = 3  # of a tree whose workers lost their factors


class ClusterQR:
    is_remote = True

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster

    def factor(self, task: Task, pieces: list[Any]) -> FactoredSystem:
        if task.plan.is_one_matrix:
            return TreeLeastSquares(self.cluster, task.watch, task.plan.qr(), pieces)
        return JoinedLeastSquares(pieces, spread=partial(spread_over, self.cluster, task.watch))


def spread_over(cluster: Cluster, watch: Watch, function: Callable[..., Any], *lists: Any) -> Any:
    """`map`, on the workers."""
    calls = list(zip(*(map(_without_memory, each) for each in lists), strict=True))
    count = min(BATCHES * cluster.await_workers(watch=watch), len(calls))
    futures = [cluster.submit(partial(_each, function, calls[i::count])) for i in range(count)]
    results: list[Any] = [None] * len(calls)
    for i, future in enumerate(futures):
        results[i::count] = cluster.result(future, watch)
    return results


class TreeLeastSquares:
    """Each worker factors its share of the rows with `factor`; triangles then merge in pairs.

    All factors stay on the workers, and only right-hand sides and weights travel.
    """

    def __init__(
        self, cluster: Cluster, watch: Watch, factor: Callable[..., Any], pieces: list[Piece]
    ) -> None:
        (piece,) = map(_without_memory, pieces)
        rows = sum(len(c.points) for c in piece.conditions)
        # A share much shorter than it is wide would cost more to merge than to factor.
        count = min(cluster.await_workers(watch=watch), max(2 * rows // len(piece.scales), 2))

        self.cluster = cluster
        self.watch = watch
        self.height = math.ceil(rows / count)
        blocks = row_blocks(piece.conditions, self.height)
        self.shares = [partial(_leaf, factor, replace(piece, conditions=b)) for b in blocks]
        self._plant()

    def _plant(self) -> None:
        submit = self.cluster.submit
        self.leaves = [submit(share) for share in self.shares]
        self.merges = []
        pending = [submit(_triangle, leaf) for leaf in self.leaves]
        while len(pending) > 1:
            self.merges.append(submit(_merge, pending.pop(0), pending.pop(0)))
            pending.append(submit(_triangle, self.merges[-1]))

        sides = [submit(_sides, leaf) for leaf in self.leaves]
        self.Y, self.weights = np.hstack([self.cluster.result(s, self.watch) for s in sides])

    def weighted(self, residual: Array) -> Array:
        return self.weights * residual

    def solve(self, Y: Array) -> Array:
        submit = self.cluster.submit
        for _ in range(REPLANTINGS):
            parts = np.split(Y.reshape(len(Y), -1), range(self.height, len(Y), self.height))
            pending = [
                submit(partial(_project, part), leaf)
                for part, leaf in zip(parts, self.leaves, strict=True)
            ]
            for merge in self.merges:
                pending.append(submit(_ascend, merge, pending.pop(0), pending.pop(0)))
            root = submit(_substitute, (self.merges or self.leaves)[-1], *pending)
            if (x := self.cluster.result(root, self.watch)) is not None:
                return x.reshape(-1, *Y.shape[1:])
            self._plant()
        raise ClusterError("The workers keep losing their factors. Use a steadier cluster.")


class Node:
    """Factors on a worker. Dask goes by their size when it decides what to move or spill."""

    def __init__(self, factors: Any) -> None:
        self.factors = factors

    def __sizeof__(self) -> int:
        return sum(a.nbytes for a in (self.factors.R, *getattr(self.factors, "Q", ())))


class Merged(NamedTuple):
    R: Array
    Q: tuple[Array, Array]
    stamps: tuple[int, int]


class Projected(NamedTuple):
    """Qᵀ Y, and a stamp of the R that goes with it; None where the factors no longer agree.

    A lost block is factored again, perhaps by a machine that rounds differently. H is so
    ill-conditioned that its new Q is then of no use with what was built on the old R.
    """

    y: Array
    stamp: int | None


def _leaf(factor: Callable[..., Any], piece: Piece) -> Node:
    with np.errstate(all="ignore"):
        return Node(factor([piece]))


def _triangle(node: Node) -> Array:
    return node.factors.R


def _sides(leaf: Node) -> Array:
    return np.array([leaf.factors.Y, leaf.factors.weights])


def _merge(upper: Array, lower: Array) -> Node:
    block = min(REFLECTOR_BLOCK, len(lower))
    R, V, T = call_lapack(lapack.dtpqrt, len(lower), block, upper, lower)
    return Node(Merged(R, (V, T), (_stamp(upper), _stamp(lower))))


def _project(Y: Array, leaf: Node) -> Projected:
    return Projected(leaf.factors.project(Y), _stamp(leaf.factors.R))


def _ascend(node: Node, upper: Projected, lower: Projected) -> Projected:
    R, Q, stamps = node.factors
    y = call_lapack(lapack.dtpmqrt, len(R), *Q, upper.y, lower.y, "L", "T")[0]
    return Projected(y, _stamp(R) if stamps == (upper.stamp, lower.stamp) else None)


def _substitute(root: Node, projected: Projected) -> Array | None:
    R = root.factors.R
    return back_substitute(R, projected.y) if projected.stamp == _stamp(R) else None


def _stamp(R: Array) -> int:
    return zlib.crc32(np.append(np.diagonal(R), R[:, -1]).tobytes())


def _each(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
    with np.errstate(all="ignore"):
        return [function(*arguments) for arguments in calls]


def _without_memory(item: Any) -> Any:
    """A piece without what Newton's method remembers of its features, which is as large as H."""
    if not getattr(getattr(item, "features", None), "memory", None):
        return item
    features = copy(item.features)
    features.memory = None
    return replace(item, features=features)
