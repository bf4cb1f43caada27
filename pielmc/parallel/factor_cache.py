"""A linear solver that keeps its factors, for the runs of a sweep that have the same matrix."""

from copy import copy
from typing import Any

from pielmc.harness.conditions import Piece, right_hand_sides
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import limit_of
from pielmc.methods.collocation.inspection import linked
from pielmc.methods.collocation.matrix import Task, predicted_bytes
from pielmc.parallel.digests import digest


class FactorCache:
    is_remote = False

    def __init__(self) -> None:
        self.kept: dict[str, tuple[Any, float]] = {}
        self.used: set[str] = set()
        self.factorisations = 0

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem:
        plan = task.plan
        key = digest([_matrix_of(piece) for piece in pieces])
        self.used.add(key)
        if key in self.kept:
            system = copy(self.kept[key][0])
            system.Y = right_hand_sides(pieces)
            return system

        # The oldest factors make room.
        needed = predicted_bytes(task.analysis, plan)
        room = limit_of(plan.method) - needed
        while self.kept and sum(size for _, size in self.kept.values()) > room:
            del self.kept[next(iter(self.kept))]

        system = plan.qr(task.watch)(pieces)
        self.factorisations += 1
        if not plan.block_rows:  # a streamed solve has no Q to keep
            self.kept[key] = system, needed
        return system

    def tidy(self) -> int:
        """Drops what has not served since the last call. Gives the factorisations since then."""
        self.kept = {key: held for key, held in self.kept.items() if key in self.used}
        self.used = set()
        count = self.factorisations
        self.factorisations = 0
        return count


def _matrix_of(piece: Piece) -> tuple[Any, ...]:
    """All that decides a piece's rows, apart from the operator."""
    placed = [(c.name, c.points, c.weight) for c in piece.conditions]
    return piece.features, piece.scales, linked(piece).links, placed
