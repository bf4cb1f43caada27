"""Checks `exact` and `guess`, which both give formulas for unknowns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import Parameters, UnknownFunction
from pielmc.compiler.check.expressions import as_expression
from pielmc.compiler.check.symbols import refuse_twins, require_values
from pielmc.compiler.check.unknowns import entries, name_of
from pielmc.compiler.check.wording import joined
from pielmc.errors import ProblemError
from pielmc.language.problem import listed
from pielmc.language.trees import holds, quoted, symbols_of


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
