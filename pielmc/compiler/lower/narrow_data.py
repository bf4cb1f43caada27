"""The function by which a module finds where other parameters make its data narrow."""

from collections.abc import Iterator

from sympy import Abs, Expr, cosh, erf, erfc, exp, sech, tanh

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.writer import Writer
from pielmc.language.trees import walk

# These are constant, or all but so, wherever their argument is large.
PULSES_AND_FRONTS = (exp, tanh, cosh, sech, erf, erfc)


def narrow_data_function(writer: Writer) -> Function | None:
    """None if no parameter shapes the data."""
    analysis = writer.analysis
    coordinates, parameters = set(analysis.coordinates), set(analysis.parameters)

    def is_shaped(level: Expr) -> bool:
        named = level.free_symbols
        return (
            bool(named & coordinates and named & parameters) and named <= coordinates | parameters
        )

    levels = list(filter(is_shaped, dict.fromkeys(_levels(analysis))))
    if not levels:
        return None
    summary = ["Where one of these is least and doubles within a short way, the data are narrow."]
    body = writer.returning(*levels, pattern=f"stacked({writer.coordinates[0]}, {{}})")
    every = tuple(writer.names[symbol] for symbol in analysis.parameters)
    name = writer.names.fresh("narrow_levels")
    return writer.function(name, writer.coordinates, every, summary, body)


def _levels(analysis: Analysis) -> Iterator[Expr]:
    """A point source's own part is in each condition, and is narrow only off the boundary."""
    has_sources = bool(analysis.frame and analysis.frame.sources)
    conditions = analysis.of_kind("equation") if has_sources else analysis.conditions
    for node in walk(*(condition.residual for condition in conditions)):
        if isinstance(node, PULSES_AND_FRONTS):
            yield 1 + Abs(node.args[0], evaluate=False)
        elif node.is_Pow and node.exp.is_negative:
            yield node.base
