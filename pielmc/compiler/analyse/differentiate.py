"""The chain rule, branch by branch and without deltas. It is far quicker than sympy's `diff`."""

from collections.abc import Mapping
from functools import cache

from sympy import (
    Abs,
    Add,
    Derivative,
    DiracDelta,
    Dummy,
    Expr,
    Function,
    Heaviside,
    Integral,
    Max,
    Min,
    Mod,
    Mul,
    Piecewise,
    Pow,
    S,
    Subs,
    Sum,
    Symbol,
    ceiling,
    cos,
    cosh,
    exp,
    floor,
    frac,
    im,
    log,
    re,
    sign,
    sin,
    sinh,
    tanh,
)
from sympy.core.function import ArgumentIndexError

from pielmc.compiler.analyse.complexes import Held, is_real
from pielmc.compiler.spline import Spline
from pielmc.errors import UnsupportedError
from pielmc.language.trees import holds, quoted, symbols_of

# sympy's constructors of these spend most of their time asking whether the argument is special.
_SLOPES = {
    sin: lambda node: cos(*node.args, evaluate=False),
    cos: lambda node: -sin(*node.args, evaluate=False),
    sinh: lambda node: cosh(*node.args, evaluate=False),
    cosh: lambda node: sinh(*node.args, evaluate=False),
    tanh: lambda node: 1 - node**2,
    exp: lambda node: node,
}
ELEMENTARY = tuple(_SLOPES)
_FLAT = (Heaviside, DiracDelta, floor, ceiling)


def differentiate(expression: Expr, rates: Mapping[Symbol, Expr]) -> Expr:
    """The derivative, given that of each symbol that varies."""

    @cache
    def slope(node: Expr) -> Expr:
        if symbols_of(node).isdisjoint(rates) or isinstance(node, _FLAT):
            return S.Zero
        if node.is_Symbol:
            return rates[node]
        if node.is_Add:
            return Add(*map(slope, node.args))
        if node.is_Mul:
            factors = node.args
            varying = [(i, d) for i, d in enumerate(map(slope, factors)) if d is not S.Zero]
            return Add(*(Mul(*factors[:i], d, *factors[i + 1 :]) for i, d in varying))
        if node.is_Pow:
            base, power = node.args
            by_base = Mul(power, Pow(base, power - 1), slope(base))
            return by_base if slope(power) is S.Zero else by_base + node * log(base) * slope(power)
        if type(node) in _SLOPES:
            return _SLOPES[type(node)](node) * slope(node.args[0])
        if isinstance(node, Spline):
            table, order, argument = node.args
            return Spline(table, order + 1, argument) * slope(argument)
        if isinstance(node, frac):
            return slope(node.args[0])
        if isinstance(node, Mod):
            dividend, period = node.args
            return slope(dividend) - floor(dividend / period) * slope(period)
        if isinstance(node, Piecewise):
            return Piecewise(*((slope(value), condition) for value, condition in node.args))
        if isinstance(node, re | im):
            return node.func(slope(node.args[0]), evaluate=False)
        if isinstance(node, Abs | sign) and is_real(inner := node.args[0]):
            return sign(inner) * slope(inner) if isinstance(node, Abs) else S.Zero
        if isinstance(node, Held | Sum):
            inner = slope(node.args[0])
            return S.Zero if inner is S.Zero else node.func(inner, *node.args[1:])
        if isinstance(node, Integral):
            *within, (variable, low, high) = node.limits
            body = Integral(node.function, *within) if within else node.function
            inner = slope(body)
            moved = [body.xreplace({variable: end}) * slope(end) for end in (low, high)]
            under = S.Zero if inner is S.Zero else Integral(inner, (variable, low, high))
            return under + moved[1] - moved[0]
        varying = [(i, slope(a)) for i, a in enumerate(node.args) if isinstance(a, Expr)]
        return Add(*(_partial(node, i) * d for i, d in varying if d is not S.Zero))

    return slope(expression)


def _partial(node: Expr, position: int) -> Expr:
    try:
        partial = node.fdiff(position + 1) if isinstance(node, Function | Max | Min) else None
    except ArgumentIndexError:
        partial = None
    if partial is None or holds(partial, Derivative, Subs):
        argument, stand_in = node.args[position], Dummy(real=True)
        general = node.func(*node.args[:position], stand_in, *node.args[position + 1 :])
        partial = general.diff(stand_in)
        if holds(partial, Derivative, Subs):
            raise UnsupportedError(
                f"sympy has no formula for the derivative of {quoted(node)}. Write it with other "
                "functions, such as Piecewise, or give it by `tabulated`."
            )
        partial = partial.xreplace({stand_in: argument})
    return partial
