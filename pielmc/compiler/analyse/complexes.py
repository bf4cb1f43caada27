"""Splits an expression in real symbols into its real and imaginary parts, expanding nothing."""

from functools import lru_cache, reduce

from sympy import (
    Abs,
    Add,
    Expr,
    I,
    Mul,
    Piecewise,
    S,
    arg,
    atan2,
    conjugate,
    cos,
    cosh,
    exp,
    im,
    log,
    re,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)

from pielmc.compiler.check.unknowns import REAL_VALUED
from pielmc.compiler.principal import COMPLEX_FUNCTIONS, AsComplex

# A derivative that waits, so that the flux under it can be read at an interface.


class Held(Expr):
    """The derivative of `flux`, which may jump, along a space coordinate."""

    is_commutative = True

    @property
    def flux(self) -> Expr:
        return self.args[0]

    @property
    def along(self) -> Expr:
        return self.args[1]


# Splits an expression in real symbols into its real and imaginary parts, expanding nothing.

Parts = tuple[Expr, Expr]
OF_PARTS = (*REAL_VALUED, conjugate, sign)
_HIGHEST_MULTIPLIED_POWER = 8


@lru_cache(maxsize=2**16)
def is_real(expression: Expr) -> bool:
    """By its form alone. Whether a root or a logarithm stays real is checked on numbers."""
    if expression is I or isinstance(expression, COMPLEX_FUNCTIONS):
        return False
    return isinstance(expression, REAL_VALUED) or all(map(is_real, expression.args))


def from_parts(function: type, argument: Expr) -> Expr:
    """One of `OF_PARTS`, none of which has a complex derivative, in terms that have real ones."""
    if is_real(argument) and function in (Abs, sign):
        return function(argument)
    a, b = split(argument)
    if function is re or function is im:
        return a if function is re else b
    if function is conjugate:
        return a - I * b
    if function is arg:
        return atan2(b, a)
    return sqrt(a**2 + b**2) if function is Abs else argument / sqrt(a**2 + b**2)


@lru_cache(maxsize=2**12)
def split(node: Expr) -> Parts:
    if is_real(node):
        return node, S.Zero
    if node is I:
        return S.Zero, S.One
    if isinstance(node, AsComplex):
        return split(node.args[0])
    if node.is_Add:
        reals, imaginaries = zip(*map(split, node.args), strict=True)
        return Add(*reals), Add(*imaginaries)
    if node.is_Mul:
        scale = Mul(*filter(is_real, node.args))
        a, b = reduce(_product, (split(factor) for factor in node.args if not is_real(factor)))
        return scale * a, scale * b
    if any(isinstance(argument, AsComplex) for argument in node.args):
        return re(node, evaluate=False), im(node, evaluate=False)
    if node.is_Pow:
        return _power(*node.args)
    if isinstance(node, Piecewise):
        branches = [(split(value), condition) for value, condition in node.args]
        a, b = (Piecewise(*((parts[i], c) for parts, c in branches)) for i in (0, 1))
        return a, b
    if isinstance(node, Held):
        a, b = (S.Zero if f is S.Zero else Held(f, node.along) for f in split(node.flux))
        return a, b
    if isinstance(node, exp | log | sin | cos | tan | sinh | cosh | tanh):
        return _elementary(node.func, *split(node.args[0]))
    return re(node, evaluate=False), im(node, evaluate=False)


def _product(first: Parts, second: Parts) -> Parts:
    (a, b), (c, d) = first, second
    return a * c - b * d, a * d + b * c


def _reciprocal(parts: Parts) -> Parts:
    a, b = parts
    return a / (a**2 + b**2), -b / (a**2 + b**2)


def _power(base: Expr, power: Expr) -> Parts:
    if power.is_Number and float(power).is_integer() and abs(power) <= _HIGHEST_MULTIPLIED_POWER:
        parts = reduce(_product, [split(base)] * abs(int(power)), (S.One, S.Zero))
        return parts if power > 0 else _reciprocal(parts)
    return _elementary(exp, *_product(split(power), _elementary(log, *split(base))))


def _elementary(function: type, a: Expr, b: Expr) -> Parts:
    if function is exp:
        return exp(a) * cos(b), exp(a) * sin(b)
    if function is log:
        return log(a**2 + b**2) / 2, atan2(b, a)
    if function is sin:
        return sin(a) * cosh(b), cos(a) * sinh(b)
    if function is cos:
        return cos(a) * cosh(b), -sin(a) * sinh(b)
    if function is sinh:
        return sinh(a) * cos(b), cosh(a) * sin(b)
    if function is cosh:
        return cosh(a) * cos(b), sinh(a) * sin(b)
    above, below = (sin, cos) if function is tan else (sinh, cosh)
    return _product(_elementary(above, a, b), _reciprocal(_elementary(below, a, b)))
