"""Removal of the singular-looking terms that differentiation leaves in a regular function."""

from functools import lru_cache

import sympy
from sympy import Basic, DiracDelta, Dummy, Expr, S, Symbol

from pielmc.compiler.printing.notation import mathematics
from pielmc.compiler.printing.sinc import cancel_sinc_poles
from pielmc.compiler.printing.traversal import nodes
from pielmc.errors import UnsupportedError


@lru_cache(maxsize=256)
def tidy(expression: Expr) -> Expr:
    """The same function without harmless deltas, and with derivatives of sinc finite at 0."""
    found = nodes(expression)
    deltas = [node for node in found if isinstance(node, DiracDelta)]
    if deltas:
        expression = _without_deltas(expression, deltas)
        found = nodes(expression)
    return cancel_sinc_poles(expression, found)


def _without_deltas(expression: Expr, deltas: list[DiracDelta]) -> Expr:
    marks = {delta: Dummy(real=True) for delta in deltas}
    marked = expression.xreplace(marks)
    for delta, mark in marks.items():
        level, order = delta.args[0], int(delta.args[1]) if len(delta.args) > 1 else 0
        if not _vanishes(_weight(marked, mark), level, order):
            raise UnsupportedError(
                f"{mathematics(delta, limit=80)} has no value at a point. It is written in the "
                "problem, or comes from differentiating a kink or a jump (Abs, Max, Min, sign, "
                "Heaviside). Smooth that function, or differentiate it fewer times."
            )
    regular = marked.xreplace(dict.fromkeys(marks.values(), S.Zero))
    # The square of the slope of |x| is 1 on both sides, but sign(0)**2 is 0.
    return regular.replace(
        lambda node: node.is_Pow and isinstance(node.base, sympy.sign) and node.exp.is_even,
        lambda node: S.One,
    )


def _weight(expression: Expr, mark: Symbol) -> Expr:
    """What multiplies the mark. Under a sum or an integral, what multiplies it there."""
    for node in reversed(nodes(expression)):
        if isinstance(node, sympy.Integral | sympy.Sum) and node.has(mark):
            expression = expression.xreplace({node: node.function})
    return expression.diff(mark)


def _vanishes(weight: Expr, level: Expr, order: int) -> bool:
    """Whether the weight and its derivatives up to the order are zero where the level is."""
    symbols = sorted(level.free_symbols, key=sympy.default_sort_key)
    sides: dict[Basic, Symbol] = {}
    for remaining in range(order, -1, -1):
        # A step has no one value on the level, so the weight must vanish whatever it is.
        for step in weight.atoms(sympy.sign, sympy.Heaviside):
            sides.setdefault(step, Dummy(real=True))
        weight = weight.xreplace(sides)
        if not _is_zero_on(weight, level, symbols):
            return False
        if remaining and symbols:
            weight = weight.diff(symbols[0])
    return True


def _is_zero_on(weight: Expr, level: Expr, symbols: list[Symbol]) -> bool:
    def is_zero(value: Expr) -> bool:
        return value == 0 or value.expand() == 0

    if is_zero(weight.subs(level, 0)):
        return True
    for symbol in symbols:
        slope = level.diff(symbol)
        if slope.is_number and slope != 0:
            return is_zero(weight.subs(symbol, -level.subs(symbol, 0) / slope))
    factors = [factor for factor in sympy.Mul.make_args(level) if not factor.is_number]
    return len(factors) > 1 and all(_is_zero_on(weight, factor, symbols) for factor in factors)
