"""The calculus of a chart, and of a cosine of the coordinate that it gives."""

from functools import cache

from sympy import Add, Expr, Symbol, asinh, factor, sqrt, symbols

from pielmc.compiler.activations import activation_derivative, chain_rule, orders_of

OFFSET, WIDTH, FREQUENCY = symbols("offset width k", real=True)


@cache
def stretch_derivatives(order: int) -> tuple[Expr, ...]:
    """One focus's term of ξ, at an offset from its centre, and its derivatives up to `order`."""
    # sympy would write the slope with (offset / width)², which is the same and overflows sooner.
    slope = 1 / sqrt(OFFSET**2 + WIDTH**2)
    return asinh(OFFSET / WIDTH), *(factor(slope.diff(OFFSET, n)) for n in range(order))


@cache
def chart_symbol(order: int) -> Symbol:
    """For a derivative of ξ along its axis."""
    return Symbol(f"xi_{'x' * order}" if order else "xi", real=True)


@cache
def charted_derivative(order: int) -> Expr:
    """Of the feature cos(k ξ(x) + b), in its phase, k and the derivatives of ξ."""
    terms = []
    for n, factor_of_n in chain_rule((order,), layered=True).items():
        slopes = {s: FREQUENCY * chart_symbol(*orders_of(s)) for s in factor_of_n.free_symbols}
        terms.append(factor_of_n.xreplace(slopes) * activation_derivative("box", n))
    return Add(*terms)
