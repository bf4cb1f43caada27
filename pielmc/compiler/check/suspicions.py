"""Warnings about statements that are valid, but are seldom what was meant."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from sympy import Derivative, E
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import Parameters, Statement, UnknownFunction
from pielmc.compiler.check.wording import joined
from pielmc.language.trees import holds, quoted, walk


def suspicions(
    statements: Sequence[Statement], unknowns: Mapping[str, UnknownFunction]
) -> Iterator[str]:
    nodes = walk(*(side for each in statements for side in (each.left, each.right)))
    if any(node.is_Mul and E in node.args and holds(node, Derivative) for node in nodes):
        yield (
            "a derivative is multiplied by sympy's E, which is 2.718, as its I is √-1. For a "
            "modulus or a moment of area, give them values in `parameters`, and first write:\n"
            '    E, I = symbols("E I")'
        )

    for statement in statements:
        if statement.kind == "initial":
            yield from _swapped_arguments(statement, unknowns)

    for first, second in combinations([s for s in statements if s.kind == "boundary"], 2):
        if first.left == second.left and first.right != second.right:
            yield from _two_values(first, second)


def broken_assumptions(parameters: Parameters) -> Iterator[str]:
    for symbol, number in parameters.numbers.items():
        if symbol.is_nonnegative and number.is_negative:
            yield (
                f"{symbol} is {float(number):g}, but its symbol is declared never to be negative. "
                f"sympy may have relied on that, as by dropping an Abs. Declare {symbol} real."
            )


def _swapped_arguments(
    statement: Statement, unknowns: Mapping[str, UnknownFunction]
) -> Iterator[str]:
    for use in walk(statement.left):
        own = unknowns[use.name].arguments if isinstance(use, AppliedUndef) else ()
        if len(own) == 2 and (use.args[0] == own[1] or use.args[1] == own[0]):
            yield (
                f"{quoted(use)} has a coordinate in the other's place. Its arguments go in the "
                f"order ({joined(own)}), as in:\n    {use.name}({joined(use.args[::-1])})"
            )


def _two_values(first: Statement, second: Statement) -> Iterator[str]:
    on_all = [each for each in (first, second) if "all" in each.parts]
    both = f"{quoted(first.written)} and {quoted(second.written)}"
    if len(on_all) == 2:
        yield (
            f"{both} each hold on every part of the boundary. Name a part for each, as in:\n"
            f'    boundary={{"left": {quoted(first.written)}, "right": {quoted(second.written)}}}'
        )
    elif on_all:
        yield (
            f'{both} hold on the same part, since "all" means every part. For the others, write:\n'
            f'    "rest": {quoted(on_all[0].written)}'
        )
