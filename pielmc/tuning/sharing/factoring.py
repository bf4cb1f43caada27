"""Stand-ins for a module's own factorisation: on a cluster, or from an earlier solve."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.memory import limit_of, predicted_bytes
from pielmc.harness.conditions import Piece, right_hand_sides
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares
from pielmc.tuning.linear_solvers import solver_for
from pielmc.tuning.networks import linked
from pielmc.tuning.sharing.cluster import Cluster, Watch
from pielmc.tuning.sharing.digests import digest
from pielmc.tuning.sharing.spreading import TreeLeastSquares, spread_over

Factoring = Callable[[Analysis, Plan, Watch, list[Piece]], Any]


def factor_on(cluster: Cluster, _: Analysis, plan: Plan, watch: Watch, pieces: list) -> Any:
    if plan.layout == "whole":
        return TreeLeastSquares(cluster, watch, solver_for(plan), pieces)
    return JoinedLeastSquares(pieces, spread=partial(spread_over, cluster, watch))


class Shelf:
    """Keeps the factors of a linear operator, to serve again for other right-hand sides."""

    def __init__(self) -> None:
        self.kept: dict[str, tuple[Any, float]] = {}
        self.used: set[str] = set()
        self.factorisations = 0

    def __call__(self, analysis: Analysis, plan: Plan, _: Watch, pieces: list[Piece]) -> Any:
        key = digest([_matrix_of(piece) for piece in pieces])
        self.used.add(key)
        if key in self.kept:
            system = copy(self.kept[key][0])
            system.Y = right_hand_sides(pieces)
            return system
        needed = predicted_bytes(analysis, plan)
        room = limit_of(plan.method) - needed
        while self.kept and sum(size for _, size in self.kept.values()) > room:
            del self.kept[next(iter(self.kept))]
        system = solver_for(plan)(pieces)
        self.factorisations += 1
        if not plan.block_rows:  # a streamed solve has no Q to keep
            self.kept[key] = system, needed
        return system

    def tidy(self) -> int:
        """Drops what has not served since the last call. Gives the factorisations since then."""
        self.kept = {key: held for key, held in self.kept.items() if key in self.used}
        count, self.factorisations, self.used = self.factorisations, 0, set()
        return count


def _matrix_of(piece: Piece) -> tuple[Any, ...]:
    """All that decides a piece's rows, apart from the operator."""
    placed = [(c.name, c.points, c.weight) for c in piece.conditions]
    return piece.features, piece.scales, linked(piece).links, placed
