"""The linear solver that the tuner passes to a module."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.dense import as_one_matrix
from pielmc.harness.linalg.nested_dissection import JoinedLeastSquares
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from pielmc.harness.linalg.streamed import StreamedLeastSquares

# Called between blocks of work. It raises to stop them.
Watch = Callable[[], None]


def factor_here(analysis: Analysis, plan: Plan, watch: Watch, pieces: list[Piece]) -> Any:
    """What the module would do alone, but under watch."""
    if plan.method.plain and not analysis.spectrum:
        return as_one_matrix(pieces, solver=PseudoInverse)
    return solver_for(plan, watch)(pieces)


def solver_for(plan: Plan, watch: Watch = lambda: None) -> Callable[[Any], Any]:
    if plan.layout != "whole":
        return partial(JoinedLeastSquares, spread=partial(_map_under, watch))
    if plan.block_rows:
        return partial(StreamedLeastSquares, height=plan.block_rows, watch=watch)
    return as_one_matrix


def _map_under(watch: Watch, function: Callable[..., Any], *lists: Any) -> Iterator[Any]:
    for arguments in zip(*lists, strict=True):
        watch()
        yield function(*arguments)
