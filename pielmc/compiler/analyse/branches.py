"""Finds the roots, logarithms and inverse functions that are complex though they hold no I."""

from collections.abc import Callable

import numpy as np
from sympy import Basic, Expr

from pielmc.compiler.analyse.complexes import is_real
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import evaluate
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.principal import AsComplex
from pielmc.compiler.printing.vocabulary import REAL_RANGES
from pielmc.language.trees import symbols_of


def branch_of(node: Basic) -> tuple[Expr, tuple[float, float]] | None:
    """Its real argument, and the range of that in which it is real too."""
    if node.is_Pow and not (node.exp.is_integer or _is_whole(node.exp)):
        argument, ends = node.base, (0.0, np.inf)
    elif type(node) in REAL_RANGES:
        argument, ends = node.args[-1], REAL_RANGES[type(node)]
    else:
        return None
    return (argument, ends) if is_real(argument) else None


def _is_whole(exponent: Expr) -> bool:
    return bool(exponent.is_Float and float(exponent).is_integer())


def as_principal(node: Expr) -> Expr:
    arguments = list(node.args)
    place = 0 if node.is_Pow else -1
    arguments[place] = AsComplex(arguments[place], evaluate=False)
    return node.func(*arguments, evaluate=False)


def leaves_its_range(node: Basic, symbols: Symbols, region: Callable[[], Region]) -> bool:
    """Whether it is a known function that is complex at some of the domain's sample points."""
    branch = branch_of(node)
    if branch is None:
        return False
    argument, (low, high) = branch
    coordinates = symbols.jets.coordinates
    if not symbols_of(argument) <= {*coordinates, *symbols.parameters}:
        return False
    points = region().interior
    values = {symbol: np.full(len(points), value) for symbol, value in symbols.parameters.items()}
    found = evaluate(argument, values | dict(zip(coordinates, points.T, strict=True)))
    return bool(np.any((found < low) | (found > high)))


def with_principal_values(operand: Expr, symbols: Symbols) -> Expr:
    """Of re, im or arg. Other parameters may make it complex, so its form decides."""

    def may_be_complex(node: Basic) -> bool:
        is_known = branch_of(node) is not None and symbols.jets.is_known(node)
        return is_known and not node.is_extended_real

    return operand.replace(may_be_complex, as_principal)
