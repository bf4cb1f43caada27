"""The unknowns' arguments and the problem's coordinates must agree."""

from collections.abc import Iterable, Mapping, Sequence

from sympy import Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import Statement, UnknownFunction
from pielmc.compiler.check.wording import joined
from pielmc.errors import ProblemError
from pielmc.language import Problem
from pielmc.language.trees import by_name, quoted, symbols_of, walk

USUAL_TIMES = ("t", "tau", "time")


def require_coordinates(
    problem: Problem, statements: Sequence[Statement], declared: Mapping[str, Symbol]
) -> None:
    """A symbol that an unknown takes is a coordinate, even if the problem forgot to list it."""
    for statement in (each for each in statements if each.kind == "equation"):
        sides = statement.left, statement.right
        unlisted = {x for side in sides for x in symbols_of(side) if x.name not in declared}
        uses = (node for node in walk(*sides) if isinstance(node, AppliedUndef))
        for use in uses:
            for symbol in by_name(unlisted.intersection(use.args)):
                raise ProblemError(
                    f"{quoted(use)} depends on {symbol}, which is no coordinate. "
                    + _how_to_list(problem, symbol)
                )


def _how_to_list(problem: Problem, symbol: Symbol) -> str:
    if problem.time is None and (problem.initial or symbol.name in USUAL_TIMES):
        return f"Add its start and end:\n    time=({symbol}, 0, 1)"
    space = joined([*problem.space, symbol]) + "," * (not problem.space)
    return f"List it, with a domain of as many dimensions:\n    space=({space})"


def idle_coordinates(
    statements: Iterable[Statement],
    unknowns: Mapping[str, UnknownFunction],
    coordinates: tuple[Symbol, ...],
) -> list[str]:
    """A warning if no unknown takes some coordinate. If an equation does, nothing can solve it."""
    taken = {x for unknown in unknowns.values() for x in unknown.arguments}
    idle = [x for x in coordinates if x not in taken]
    if not idle or not unknowns:
        return []

    name = max(unknowns, key=lambda each: len(unknowns[each].arguments))
    message = (
        f"no unknown depends on {joined(idle)}, so sympy takes every derivative along it for "
        f'zero. Give {name} all of the coordinates:\n    {name} = Function("{name}")'
        f"({joined(coordinates)})"
    )
    equations = (s.left - s.right for s in statements if s.kind == "equation")
    if any(not symbols_of(residual).isdisjoint(idle) for residual in equations):
        raise ProblemError(message)
    return [message]
