"""Warnings about statements that are valid, but are seldom what was meant."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from sympy import Basic, Derivative, DiracDelta, E, Expr, Integral, SingularityFunction, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import Parameters, Statement, UnknownFunction
from pielmc.compiler.check.expressions import joined
from pielmc.language.operators import Laplacian, average, total
from pielmc.language.trees import holds, quoted, symbols_of, walk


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


# A warning for an output that sums a derivative of which a kick or a point source makes a delta.
#
# Rules for integrals take values at points, and so leave that delta out.


def summed_deltas(
    statements: Sequence[Statement],
    outputs: Mapping[str, Expr],
    unknowns: Mapping[str, UnknownFunction],
    space: Sequence[Symbol],
    time: Symbol | None,
) -> Iterator[str]:
    equations = [each.left - each.right for each in statements if each.kind == "equation"]
    kinds = (
        (_Direction(set(space), True, unknowns), "a point source", "the flux through the boundary"),
        (_Direction({time}, False, unknowns), "a kick", "the change between the two times"),
    )
    for direction, cause, remedy in kinds:
        orders = [direction.order(each) for each in equations if direction.has_a_delta(each)]
        for name, output in outputs.items() if orders else ():
            if any(direction.order(each) >= min(orders) > 0 for each in direction.summed(output)):
                yield (
                    f'the output "{name}" sums a derivative that has a delta at {cause}, and '
                    f"leaves that delta out. To count it, take {remedy}."
                )


class _Direction:
    """Space, or time."""

    def __init__(
        self, coordinates: set, is_space: bool, unknowns: Mapping[str, UnknownFunction]
    ) -> None:
        self.coordinates = coordinates
        self.is_space = is_space
        self.unknowns = unknowns

    def has_a_delta(self, equation: Expr) -> bool:
        deltas = (node for node in walk(equation) if _is_a_delta(node))
        return any(not self.coordinates.isdisjoint(symbols_of(each)) for each in deltas)

    def summed(self, output: Expr) -> Iterator[Basic]:
        """The integrands that are summed in this direction."""
        for node in walk(output):
            if isinstance(node, total | average) and self.is_space and not node.parts:
                yield node.args[0]
            elif isinstance(node, Integral) and self._count(node.variables, node):
                yield node.function

    def order(self, node: Basic) -> int:
        """Of the highest derivative of an unknown."""
        if not holds(node, AppliedUndef):
            return 0
        own = self._count(node.variables, node) if isinstance(node, Derivative) else 0
        own += 2 * (isinstance(node, Laplacian) and self.is_space)
        return own + max(map(self.order, node.args), default=0)

    def _count(self, variables: Sequence[Basic], node: Basic) -> int:
        """How many of them run in this direction, as s does in u(s)."""
        running = set(self.coordinates)
        for use in (each for each in walk(node) if getattr(each, "name", "") in self.unknowns):
            pairs = zip(self.unknowns[use.name].arguments, use.args, strict=False)
            running |= {at for x, at in pairs if x in self.coordinates}
        return sum(variable in running for variable in variables)


def _is_a_delta(node: Basic) -> bool:
    if isinstance(node, SingularityFunction):
        return bool(node.args[2].is_negative)
    return isinstance(node, DiracDelta)
