"""The calculus of a chart, and of a cosine of the coordinate that it gives."""

from functools import cache

from sympy import Add, Expr, S, Symbol, asinh, factor, sqrt, symbols

from pielmc.compiler.activations import Orders, activation_derivative, chain_rule, orders_of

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


@cache
def depth_symbol(orders: Orders) -> Symbol:
    """For a derivative of the depth behind a wall."""
    return Symbol("d_" + "_".join(map(str, orders)), real=True)


@cache
def frequency_symbol(axis: int) -> Symbol:
    return Symbol(f"k_{axis}", real=True)


@cache
def wall_derivative(orders: Orders) -> Expr:
    """Of the feature cos(k·v + κ ξ(d(v)) + b), where the depth d is quadratic. κ is `FREQUENCY`."""

    def of_phase(slope: Symbol) -> Expr:
        own = orders_of(slope)
        by_xi = chain_rule(own, layered=True).items()
        total = FREQUENCY * Add(*(chart_symbol(n) * _in_depth(each) for n, each in by_xi))
        return total + frequency_symbol(own.index(1)) if sum(own) == 1 else total

    terms = []
    for n, factor_of_n in chain_rule(orders, layered=True).items():
        slopes = {slope: of_phase(slope) for slope in factor_of_n.free_symbols}
        terms.append(factor_of_n.xreplace(slopes) * activation_derivative("box", n))
    return Add(*terms)


def depth_orders(expression: Expr) -> list[Orders]:
    """Of the derivatives of the depth that it holds."""
    return sorted(orders_of(s) for s in expression.free_symbols if s.name.startswith("d_"))


def _in_depth(of_slopes: Expr) -> Expr:
    pairs = ((slope, orders_of(slope)) for slope in of_slopes.free_symbols)
    return of_slopes.xreplace({s: depth_symbol(o) if sum(o) <= 2 else S.Zero for s, o in pairs})
