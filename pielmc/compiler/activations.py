"""The derivatives of a feature. sympy finds them from its family's activation."""

from functools import cache

from sympy import Expr, Symbol, factor, tanh

from pielmc.families import FAMILIES, PHASE

Orders = tuple[int, ...]


@cache
def activation_derivative(family: str, order: int) -> Expr:
    derivative = FAMILIES[family].activation.diff(PHASE, order)
    return factor(derivative) if derivative.atoms(tanh) and order > 1 else derivative


@cache
def phase_derivative(orders: Orders) -> Symbol:
    """The symbol for a derivative of the phase; those of first order are the frequencies."""
    return Symbol("z_" + "_".join(map(str, orders)), real=True)


def orders_of(symbol: Symbol) -> Orders:
    return tuple(int(order) for order in symbol.name.split("_")[1:])


@cache
def chain_rule(orders: Orders, layered: bool) -> dict[int, Expr]:
    """A derivative of f(z(v)), as the factor of the n-th derivative of f, for each n."""
    if not any(orders):
        return {0: PHASE**0}
    axis = next(axis for axis, order in enumerate(orders) if order)

    def stepped(start: Orders, by: int) -> Orders:
        return (*start[:axis], start[axis] + by, *start[axis + 1 :])

    slope = phase_derivative(stepped((0,) * len(orders), 1))
    factors: dict[int, Expr] = {}
    for n, earlier in chain_rule(stepped(orders, -1), layered).items():
        factors[n + 1] = factors.get(n + 1, 0) + earlier * slope
        for symbol in earlier.free_symbols if layered else ():
            curving = earlier.diff(symbol) * phase_derivative(stepped(orders_of(symbol), 1))
            factors[n] = factors.get(n, 0) + curving
    return {n: factors[n].expand() for n in sorted(factors)}
