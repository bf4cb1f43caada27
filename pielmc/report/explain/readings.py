"""Each statement of a problem: as the user wrote it, and as the compiler read it."""

from typing import NamedTuple

from sympy import Basic, Derivative, Eq, Expr, Function, Integral, Subs, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.analysis import Analysis, Condition, Jet
from pielmc.compiler.module.header import place_of
from pielmc.compiler.terms import is_local
from pielmc.language.operators import Operator
from pielmc.language.trees import walk


class Reading(NamedTuple):
    kind: str
    place: str
    written: Basic
    read: list[Basic]  # empty where that would say the same again


def readings_of(analysis: Analysis) -> list[Reading]:
    """The real and imaginary parts of one statement come together."""
    found: dict[tuple[str, str, Basic], list[Basic]] = {}
    for c in analysis.conditions:
        read = found.setdefault((c.kind, place_of(analysis, c), written_form(c)), [])
        read += [read_form(analysis, c)] * is_reworded(analysis, c)
    return [Reading(*key, read) for key, read in found.items()]


def stated_readings_of(analysis: Analysis) -> list[Reading]:
    """Before the problem was restated, if it was."""
    statements = analysis.frame.statements if analysis.frame else ()
    return [Reading("equation", where, written, []) for written, where in statements]


def written_form(condition: Condition) -> Basic:
    statement = condition.statement
    if not isinstance(statement, Expr):
        return statement
    return Eq(statement, Symbol("measured") if condition.measurements else 0, evaluate=False)


def read_form(analysis: Analysis, condition: Condition) -> Basic:
    """What holds unknowns on the left, and what is known on the right."""
    unknowns = [*analysis.jets, *analysis.integrals, *(c.symbol for c in analysis.constants)]
    known, rest = condition.residual.as_independent(*unknowns, as_Add=True)
    return Eq(in_full(analysis, rest), -known, evaluate=False)


def is_reworded(analysis: Analysis, condition: Condition) -> bool:
    """Whether the compiler took real parts, or carried out an operator."""
    return any(field.part == "im" for field in analysis.fields) or any(
        isinstance(node, Operator)
        or (isinstance(node, Derivative) and not isinstance(node.expr, AppliedUndef))
        for node in walk(condition.statement)
    )


def in_full(analysis: Analysis, expression: Expr) -> Expr:
    """The expression with derivatives and integrals in place of the compiler's names for them."""
    rules = {jet.symbol: jet_in_full(analysis, jet) for jet in analysis.jets_in(expression)}
    for symbol in expression.free_symbols & set(analysis.integrals):
        term = analysis.integrals[symbol]
        rules[symbol] = Integral(in_full(analysis, term.integrand), *term.limits)
    return expression.xreplace(rules)


def jet_in_full(analysis: Analysis, jet: Jet, name: str | None = None) -> Expr:
    """With a `name`, the same derivative of a function of that name."""
    by_name = {coordinate.name: coordinate for coordinate in analysis.coordinates}
    applied = Function(name or jet.field.name)(*(by_name[each] for each in jet.field.arguments))
    steps = [(x, n) for x, n in zip(analysis.coordinates, jet.orders, strict=True) if n]
    derivative = Derivative(applied, *steps) if steps else applied
    if is_local(analysis, jet):
        return derivative
    moved = {x: at for x, at in zip(analysis.coordinates, jet.at, strict=True) if x != at}
    return Subs(derivative, tuple(moved), tuple(moved.values()))
