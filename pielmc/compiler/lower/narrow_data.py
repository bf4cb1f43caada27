"""The function by which a module finds where other parameters make its data narrow."""

from collections.abc import Iterator

from sympy import Abs, Basic, Expr, Mul, Symbol, cosh, erf, erfc, exp, sech, tanh

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.writer import Writer
from pielmc.language.trees import walk

# These are constant, or all but so, wherever their argument is large.
PULSES_AND_FRONTS = (exp, tanh, cosh, sech, erf, erfc)


def narrow_data_function(writer: Writer) -> Function | None:
    """None if no parameter shapes or scales the data."""
    analysis = writer.analysis
    coordinates, parameters = set(analysis.coordinates), set(analysis.parameters)
    known = coordinates | parameters

    pairs = []
    for level, term in dict.fromkeys(_levels_and_terms(analysis, known)):
        is_placed = level.free_symbols <= known and not level.free_symbols.isdisjoint(coordinates)
        if is_placed and not term.free_symbols.isdisjoint(parameters):
            pairs += [level, term]
    if not pairs:
        return None

    summary = ["Pairs of a level and a term. The term is narrow where the level doubles fastest."]
    body = writer.returning(*pairs, pattern=f"stacked({writer.coordinates[0]}, {{}})")
    every = tuple(writer.names[symbol] for symbol in analysis.parameters)
    name = writer.names.fresh("narrow_terms")
    return writer.function(name, writer.coordinates, every, summary, body)


def _levels_and_terms(analysis: Analysis, known: set[Symbol]) -> Iterator[tuple[Expr, Expr]]:
    """A point source's own part is in each condition, and is narrow only off the boundary."""
    has_sources = bool(analysis.frame and analysis.frame.sources)
    conditions = analysis.of_kind("equation") if has_sources else analysis.conditions
    formulas = [condition.residual for condition in conditions]
    formulas += [each.integrand for each in analysis.outputs.reductions.values() if not has_sources]

    for formula in formulas:
        for part in _known_parts(formula, known):
            for node in walk(part):
                if isinstance(node, PULSES_AND_FRONTS):
                    yield 1 + Abs(node.args[0], evaluate=False), part
                elif node.is_Pow and node.exp.is_negative:
                    yield node.base, part


def _known_parts(node: Basic, known: set[Symbol]) -> Iterator[Expr]:
    """Each term of a sum, without its factors that hold an unknown."""
    if isinstance(node, Expr) and node.free_symbols <= known and not node.is_Add:
        yield node
    elif node.is_Mul:
        others = [factor for factor in node.args if not factor.free_symbols <= known]
        yield Mul(*(factor for factor in node.args if factor not in others))
        for factor in others:
            yield from _known_parts(factor, known)
    else:
        for argument in node.args:
            yield from _known_parts(argument, known)
