"""Products whose factors would leave the range of floats, though their values do not."""

from typing import NamedTuple

import sympy
from sympy import Abs, Add, Basic, Expr, Function, Max, Mul, S, exp

from pielmc.language.trees import walk

LARGEST_SAFE_ARGUMENT = 100  # a product of seven such exponentials is still a float


class Scaled(Function):
    """The function that is its argument, with its exponential growth or decay divided out."""


class Apart(NamedTuple):
    """mantissa * exp(exponent)"""

    mantissa: Expr
    exponent: Expr


# The call that gives each scaled function, and the exponent that it leaves out.
SCALED = {
    sympy.besseli: ("special.ive", lambda x: Abs(x, evaluate=False)),
    sympy.besselk: ("special.kve", lambda x: -x),
    sympy.cosh: ("scaled_cosh", lambda x: Abs(x, evaluate=False)),
    sympy.sinh: ("scaled_sinh", lambda x: Abs(x, evaluate=False)),
}


def with_growth_apart(product: Expr) -> Expr | None:
    """A quotient of growing functions, with one exponential for all. None for any other product."""
    divisors = [factor.base for factor in product.args if factor.is_Pow and factor.exp.is_negative]
    growing = [factor for factor in product.args if _exponent_in(factor)]
    if len(growing) < 2 or not any(map(_may_overflow, divisors)):
        return None
    mantissa, exponent = _apart(product)
    return Mul(mantissa, exp(exponent, evaluate=False))


def _exponent_in(factor: Expr) -> bool:
    return any(type(node) in (*SCALED, exp) for node in walk(factor, opaque=(Function,)))


def _may_overflow(node: Basic) -> bool:
    if type(node) in SCALED:
        argument = node.args[-1]
        return not argument.is_number or abs(complex(argument)) > LARGEST_SAFE_ARGUMENT
    return (node.is_Add or node.is_Mul) and any(map(_may_overflow, node.args))


def _apart(node: Expr) -> Apart:
    if type(node) in SCALED:
        return Apart(Scaled(node, evaluate=False), SCALED[type(node)][1](node.args[-1]))
    if isinstance(node, exp):
        return Apart(S.One, node.args[0])
    if node.is_Pow and node.exp.is_Integer:
        mantissa, exponent = _apart(node.base)
        return Apart(mantissa**node.exp, exponent * node.exp)
    if node.is_Mul:
        mantissas, exponents = zip(*map(_apart, node.args), strict=True)
        return Apart(Mul(*mantissas), Add(*exponents))
    if node.is_Add and any(type(each) in SCALED for each in walk(node)):
        terms = list(map(_apart, node.args))
        exponents = tuple(dict.fromkeys(term.exponent for term in terms))
        largest = Max(*exponents, evaluate=False) if len(exponents) > 1 else exponents[0]
        return Apart(Add(*(m * exp(e - largest) for m, e in terms)), largest)
    return Apart(node, S.Zero)
