"""The linear solver that the tuner passes to a module."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.dense import LeastSquares, as_one_matrix
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from pielmc.harness.linalg.streamed import StreamedLeastSquares
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import Watch


class Task(NamedTuple):
    """What the rows that are to be factored belong to."""

    analysis: Analysis
    plan: Plan
    watch: Watch


class Factoriser(Protocol):
    """A linear solver, for whichever plans a search tries."""

    is_remote: bool  # H is never in this process, so nothing as large should be either

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem: ...


class LocalQR:
    """What the module would do alone, but under watch."""

    is_remote = False

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem:
        if task.plan.method.plain and not task.analysis.spectrum:
            return as_one_matrix(pieces, solver=PseudoInverse)
        return qr_for(task.plan, task.watch)(pieces)


def qr_for(plan: Plan, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]:
    """By patches, streamed or dense, as the plan says."""
    if plan.layout != "whole":
        return partial(JoinedLeastSquares, spread=partial(_map_under, watch))
    if plan.block_rows:
        return partial(StreamedLeastSquares, height=plan.block_rows, watch=watch)
    return partial(_one_matrix_under, watch)


def _one_matrix_under(watch: Watch, pieces: list[Piece]) -> FactoredSystem:
    def watched(rows: Callable[..., Array], *arguments: Any) -> Array:
        watch()
        return rows(*arguments)

    (piece,) = pieces
    conditions = [each._replace(rows=partial(watched, each.rows)) for each in piece.conditions]
    solver = partial(LeastSquares, watch=watch)
    return as_one_matrix([replace(piece, conditions=conditions)], solver)


def _map_under(watch: Watch, function: Callable[..., Any], *lists: Any) -> Iterator[Any]:
    for arguments in zip(*lists, strict=True):
        watch()
        yield function(*arguments)
