"""Finds the unknown functions and their arguments, and checks what refers to them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from sympy import Abs, Basic, Expr, MatrixBase, S, Symbol, arg, im, re
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.compiler.check.checked import Parameters, Statement, UnknownFunction
from pielmc.compiler.check.expressions import (
    as_expression,
    did_you_mean,
    joined,
    refuse_twins,
    require_values,
)
from pielmc.compiler.principal import COMPLEX_FUNCTIONS
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language import Problem
from pielmc.language.problem import listed
from pielmc.language.trees import by_name, holds, quoted, symbols_of, walk

# Finds the unknown functions, the coordinates that each takes, and whether they are complex.

REAL_VALUED = (re, im, Abs, arg)


def applications(
    statements: Iterable[Statement], fronts: Collection[Expr]
) -> dict[str, list[Expr]]:
    """Each unknown's name, with every way in which it is applied."""
    found: dict[str, list[Expr]] = {}
    for node in walk(*(side for s in statements for side in (s.left, s.right))):
        if isinstance(node, AppliedUndef):
            if any(n not in fronts for n in walk(*node.args) if isinstance(n, AppliedUndef)):
                raise UnsupportedError(
                    f"{quoted(node)} has an unknown in the argument of another unknown. "
                    "Give the outer function a formula with Unknown constants, or a table."
                )
            found.setdefault(node.name, []).append(node)
    return dict(sorted(found.items()))


def read_unknowns(
    statements: Sequence[Statement],
    coordinates: tuple[Symbol, ...],
    complex_problem: bool,
    fronts: Collection[Expr],
) -> dict[str, UnknownFunction]:
    found = applications(statements, fronts)
    real = {name for name, uses in found.items() if all(u.is_extended_real for u in uses)}
    if len(real) == len(found):
        real = set()  # real=True on every unknown is a habit, and says nothing against I
    real |= {front.name for front in fronts}
    return {
        name: UnknownFunction(
            name, _arguments(name, uses, coordinates), complex_problem and name not in real
        )
        for name, uses in found.items()
    }


def is_complex(statements: Sequence[Statement], parameters: Parameters) -> bool:
    values = {**parameters.numbers, **parameters.derived}
    sought = {s for s, unknown in parameters.unknown.items() if unknown.is_complex}
    sought |= {s for s, eigenvalue in parameters.eigenvalues.items() if eigenvalue.is_complex}

    def imaginary(*roots: Basic) -> bool:
        for node in walk(*roots, opaque=REAL_VALUED):
            if node is S.ImaginaryUnit or isinstance(node, COMPLEX_FUNCTIONS) or node in sought:
                return True
            if node in values and imaginary(values[node]):
                return True
            if (
                isinstance(node, REAL_VALUED)
                and holds(node, AppliedUndef)
                and imaginary(*node.args)
            ):
                return True
        return False

    return imaginary(*(side for s in statements for side in (s.left, s.right)))


def entries(given: Mapping[Any, Any], where: str) -> list[tuple[Any, Any]]:
    """The pairs of a dict, with a matrix or tuple of unknowns taken entry by entry."""
    pairs = []
    for key, value in given.items():
        if not isinstance(key, MatrixBase | tuple):
            pairs.append((key, value))
            continue
        values = list(value) if isinstance(value, MatrixBase) else listed(value)
        if len(values) != len(key):
            raise ProblemError(f"{where} needs one value for each entry of {quoted(key)}.")
        pairs += zip(key, values, strict=True)
    return pairs


def name_of(key: Any, unknowns: Mapping[str, UnknownFunction]) -> str | None:
    """The unknown that a key of `exact` or `guess` stands for, if any."""
    if isinstance(key, AppliedUndef):
        known = key.name in unknowns and key.args == unknowns[key.name].arguments
        return key.name if known else None
    name = key.__name__ if isinstance(key, UndefinedFunction) else key
    return name if isinstance(name, str) and name in unknowns else None


def _arguments(name: str, uses: list[Expr], coordinates: tuple[Symbol, ...]) -> tuple[Symbol, ...]:
    if len({len(use.args) for use in uses}) > 1:
        raise ProblemError(
            f"{name} takes different numbers of arguments: {quoted(joined(uses))}. Give it the "
            "same ones throughout."
        )
    plain = [use.args for use in uses if set(use.args) <= set(coordinates)]
    plain = [arguments for arguments in plain if len(set(arguments)) == len(arguments)]
    if len(plain) > 1 and any(set(a) == set(plain[0]) and a != plain[0] for a in plain):
        raise ProblemError(
            f"{name} takes its arguments in more than one order: {quoted(joined(uses))}. Use one."
        )
    if plain and plain[0]:
        return plain[0]
    # It appears only at points or under integrals, so each position is judged on its own.
    positions = list(zip(*(use.args for use in uses), strict=True))
    seen = [next((a for a in position if a in coordinates), None) for position in positions]
    spare = [coordinate for coordinate in coordinates if coordinate not in seen]
    if positions and len(spare) == seen.count(None):
        arguments = tuple(spare.pop(0) if a is None else a for a in seen)
        if len(set(arguments)) == len(arguments):
            return arguments
    raise ProblemError(
        f"the arguments of the unknown {quoted(uses[0])} must be distinct coordinates, out of "
        f"{joined(coordinates)}. If {name} is a known function, import it from sympy or write "
        "out its formula."
    )


# The unknowns' arguments and the problem's coordinates must agree.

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


# Checks `exact` and `guess`, which both give formulas for unknowns.


def read_formulas(
    given: Mapping[Any, Any],
    where: str,
    unknowns: Mapping[str, UnknownFunction],
    declared: Mapping[str, Symbol],
    parameters: Parameters,
) -> dict[str, Expr]:
    formulas = {}
    for key, value in entries(given, where):
        if where == "exact" and key in parameters.symbols:
            continue
        if (name := name_of(key, unknowns)) is None:
            refuse_twins([key] if isinstance(key, Symbol) else [], declared)
            applied = (f"{u.name}({joined(u.arguments)})" for u in unknowns.values())
            hint = " A constant's guess goes in Unknown(guess=...)." * (key in parameters.unknown)
            raise ProblemError(
                f"{where} names {quoted(key)}, but the unknowns are: {joined(applied)}.{hint}"
            )
        place = f"{where} for {name}"
        formula = _formula(value, place, declared)
        foreign = set(declared.values()) - {*parameters.symbols, *unknowns[name].arguments}
        if used := sorted(symbol.name for symbol in symbols_of(formula) & foreign):
            raise ProblemError(f"{place} depends on {joined(used)}, but {name} does not.")
        formulas[name] = formula
    return formulas


def read_exact_parameters(
    exact: Mapping[Any, Any], declared: Mapping[str, Symbol], parameters: Parameters
) -> dict[Symbol, tuple[Expr, ...]]:
    values = {}
    for key, value in entries(exact, "exact"):
        if key not in parameters.symbols:
            continue
        place = f"exact for {key}"
        given = listed(value.tolist() if isinstance(value, np.ndarray) else value)
        values[key] = tuple(_formula(entry, place, declared) for entry in given)
        known = {*parameters.numbers, *parameters.derived}
        single = len(given) == 1 or key not in parameters.unknown
        if not (given and single and all(symbols_of(entry) <= known for entry in values[key])):
            raise ProblemError(f"{place} must be a number, or a list of them for an Eigenvalue.")
    return values


def _formula(value: Any, place: str, declared: Mapping[str, Symbol]) -> Expr:
    formula = as_expression(value, place)
    require_values(formula, declared, place)
    if holds(formula, AppliedUndef):
        raise ProblemError(f"{place} holds an undefined function. Write out its formula.")
    return formula


# Checks `outputs`: names for expressions in the problem's own unknowns and symbols.


def read_outputs(
    given: Mapping[Any, Any],
    unknowns: Mapping[str, UnknownFunction],
    declared: Mapping[str, Symbol],
) -> dict[str, Expr]:
    outputs = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name.strip():
            raise ProblemError(
                f'an output is named by text, as in {{"mean": ...}}: {quoted(name)}.'
            )
        place = f'the output "{name}"'
        if name in declared:
            raise ProblemError(f"{place} has the name of a parameter or a coordinate. Change it.")

        outputs[name] = as_expression(value, place)
        require_values(outputs[name], declared, place)
        for use in (node for node in walk(outputs[name]) if isinstance(node, AppliedUndef)):
            if use.name not in unknowns or len(use.args) != len(unknowns[use.name].arguments):
                applied = (f"{u.name}({joined(u.arguments)})" for u in unknowns.values())
                raise ProblemError(
                    f"{place} holds {quoted(use)}, but the unknowns are: {joined(applied)}."
                    + did_you_mean(use.name, unknowns)
                )
    return outputs
