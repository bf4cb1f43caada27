"""An expression as a ratio of polynomials, with a symbol in place of everything else in it."""

from collections.abc import Iterable

from sympy import QQ, Basic, Dummy, Expr, Function, I, Mul, Rational, S, cos, ring, sin, together
from sympy.core.function import AppliedUndef

from pielmc.compiler.frame import Frame
from pielmc.language.trees import symbols_of, walk

HIGHEST_EXPANDED_POWER = 8  # the chain rule makes this of a fourth derivative's denominators


def as_fraction(number: float | Expr) -> Expr:
    """To fifteen digits, so that 0.1**2 is 1/100 and terms cancel as they would on paper."""
    return Rational(f"{float(number):.15g}")


class Envelope(Function):
    """exp, as a function that sympy never takes apart, so that it can be divided out."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class Masks:
    """A jet is anything that holds an unknown other than a front, and is no sum or product."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.symbols: dict[Basic, Dummy] = {}
        self.jets: list[Dummy] = []
        self.squares: dict[Dummy, Expr] = {}  # of each sine, root and I

    def __call__(self, node: Expr) -> Expr:
        if node.is_Float:
            return as_fraction(node)
        if node.is_Rational or node in self.frame.mapped:
            return node
        if node.is_Add or node.is_Mul:
            return node.func(*map(self, node.args))
        if node.is_Pow and self._can_expand(*node.args):
            return self._power(*node.args)

        symbol = self._symbol(node)
        if node is I:
            self.squares[symbol] = S.NegativeOne
        elif isinstance(node, sin) and node.args[0] in self.frame.angles:
            self.squares[symbol] = 1 - self._symbol(cos(node.args[0])) ** 2
        return symbol

    def unmasked(self, expression: Expr) -> Expr:
        return expression.xreplace({symbol: node for node, symbol in self.symbols.items()})

    def fraction(self, masked: Expr) -> tuple[dict[Expr, Expr], Expr]:
        """The numerator, as the coefficient of each product of jets, and the denominator."""
        above, below = together(masked).as_numer_denom()

        # Sparse polynomials multiply out a hundred times faster than expressions do.
        roots = list(reversed(self.squares))
        others = [*self.symbols.values(), *self.frame.mapped]
        symbols = list(dict.fromkeys([*self.jets, *roots, *others]))
        polynomials, *_ = ring(symbols, QQ)
        relations = [polynomials(root**2 - self.squares[root]) for root in roots]
        above, below = (
            polynomials(each).rem(relations) if relations else polynomials(each)
            for each in (above, below)
        )

        count = len(self.jets)
        grouped: dict[Expr, dict] = {}
        for powers, number in above.terms():
            product = Mul(*map(pow, self.jets, powers))
            grouped.setdefault(product, {})[(0,) * count + powers[count:]] = number
        return {
            product: polynomials(own).as_expr() for product, own in grouped.items()
        }, below.as_expr()

    def is_of_the_map(self, symbol: Basic) -> bool:
        """Whether it stands for something that is zero nowhere inside the domain."""
        node = self.unmasked(symbol)
        is_front = isinstance(node, AppliedUndef) and node.name in self.frame.fronts
        is_angular = symbols_of(node) and symbols_of(node) <= set(self.frame.angles)
        is_own = is_angular and (isinstance(node, sin | cos) or node.is_Pow)
        return bool(is_front or is_own or isinstance(node, Envelope) or node in self.frame.mapped)

    def _can_expand(self, base: Expr, power: Expr) -> bool:
        if not (2 * power).is_Integer or abs(power) > HIGHEST_EXPANDED_POWER:
            return False
        if power < 0 and any(map(self._varies_in_space, base.atoms(Function))):
            return False  # multiplied out, a divisor such as cosh(x) would overflow
        is_known = not holds_unknown([base], self.frame)
        return is_known or (power.is_Integer and power > 0 and not base.is_Add)

    def _varies_in_space(self, function: Expr) -> bool:
        in_space = set(self.frame.mapped[: self.frame.dimension]) - set(self.frame.angles)
        return not symbols_of(function).isdisjoint(in_space)

    def _power(self, base: Expr, power: Expr) -> Expr:
        masked = self(base)
        if power.is_Integer:
            return masked**power
        if not masked.is_polynomial():
            return self._symbol(base**power)
        root = self._symbol(base**S.Half)
        self.squares[root] = masked
        return masked ** (power - S.Half) * root

    def _symbol(self, node: Expr) -> Dummy:
        if node not in self.symbols:
            self.symbols[node] = Dummy()
            if holds_unknown([node], self.frame):
                self.jets.append(self.symbols[node])
        return self.symbols[node]


def holds_unknown(expressions: Iterable[Basic], frame: Frame) -> bool:
    """Fronts aside."""
    nodes = walk(*expressions)
    return any(isinstance(n, AppliedUndef) and n.name not in frame.fronts for n in nodes)
