"""Sums, products and powers as MathML."""

from typing import Any

import sympy
from sympy import Add, Basic, Derivative, Expr, Mul, S
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from pielmc.compiler.printing import mathematics
from pielmc.report.explain.markup import (
    THIN_SPACE,
    element,
    fenced,
    leaf,
    name,
    operator,
    raised,
    row,
    separated,
)

_CONSTANTS = {S.Pi: "π", S.Exp1: "e", S.ImaginaryUnit: "i", S.Infinity: "∞"}
_MINUS = operator("−")


class AlgebraPrinter(Printer):
    def emptyPrinter(self, node: Any) -> str:
        return (
            leaf("mi", _CONSTANTS[node]) if node in _CONSTANTS else leaf("mtext", mathematics(node))
        )

    def terms(self, expression: Basic) -> list[str]:
        if not expression.is_Add:
            return [self._print(expression)]
        parts: list[str] = []
        terms = sorted(expression.as_ordered_terms(), key=_rank)
        if len(terms) == 2 and not expression.has(AppliedUndef):
            terms.sort(key=_is_negative)  # 1 - x, not -x + 1
        for term in terms:
            negative = _is_negative(term)
            sign = (
                f'<mo form="infix">{"−" if negative else "+"}</mo>' if parts else _MINUS * negative
            )
            parts.append(sign + self._factor(-term if negative else term, Add))
        return parts

    def _factor(self, node: Basic, loose: Any = (Add, sympy.Sum)) -> str:
        text = self._print(node)
        return fenced(text) if isinstance(node, loose) or _is_negative(node) else text

    def _tight(self, node: Basic) -> str:
        bare = node.is_Symbol or isinstance(node, AppliedUndef) or node in _CONSTANTS
        return (
            self._print(node)
            if bare or (node.is_Integer and node >= 0)
            else fenced(self._print(node))
        )

    def _call(self, head: str, arguments: Any) -> str:
        return row(head, fenced(separated(map(self._print, arguments))))

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return name(symbol.name)

    def _print_Rational(self, number: sympy.Rational) -> str:
        size = leaf("mn", abs(number.p))
        size = size if number.q == 1 else element("mfrac", size, leaf("mn", number.q))
        return row(_MINUS * (number.p < 0), size)

    def _print_Float(self, number: sympy.Float) -> str:
        digits, _, power = f"{abs(float(number)):.10g}".partition("e")
        tens = power and operator("×") + element("msup", leaf("mn", 10), self._print(S(int(power))))
        return row(_MINUS * bool(number < 0), leaf("mn", digits), tens)

    def _print_Add(self, expression: Add) -> str:
        return row(*self.terms(expression))

    def _print_Mul(self, product: Expr) -> str:
        number, rest = product.as_coeff_Mul()
        size = abs(number)
        above, below = ([S(size.p)], [S(size.q)]) if size.is_Rational else ([size], [])
        for factor in sorted(rest.as_ordered_factors(), key=_place_in_product):
            inverse = factor.is_Pow and factor.exp.is_Number and factor.exp < 0
            (below if inverse else above).append(factor.base**-factor.exp if inverse else factor)
        top, bottom = ([each for each in side if each != 1] for side in (above, below))
        if bottom:
            text = element("mfrac", self._product(top, True), self._product(bottom, True))
        return row(_MINUS * bool(number < 0), text if bottom else self._product(top, False))

    def _product(self, factors: list[Expr], enclosed: bool) -> str:
        if not factors or (enclosed and len(factors) == 1):
            return self._print(factors[0] if factors else S.One)
        first, *rest = factors
        joints = (operator("·") if each.as_base_exp()[0].is_Number else THIN_SPACE for each in rest)
        return row(
            self._factor(first), *(j + self._factor(f) for j, f in zip(joints, rest, strict=True))
        )

    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp.is_Number and power.exp < 0:
            return element("mfrac", leaf("mn", 1), self._print(power.base**-power.exp))
        if power.exp == S.Half:
            return element("msqrt", self._print(power.base))
        return raised(self._tight(power.base), self._print(power.exp))


def _is_negative(node: Basic) -> bool:
    first = Mul.make_args(node)[0] if isinstance(node, Expr) else node
    return bool(first.is_Number and first.is_extended_negative)


def _place_in_product(factor: Expr) -> tuple[bool, bool]:
    """Coefficients, then unknowns, and last what may be a feature."""
    is_call = isinstance(factor, sympy.cos | sympy.sin | sympy.tanh)
    return is_call, factor.has(AppliedUndef)


def _rank(term: Expr) -> tuple[bool, int, bool]:
    """Derivatives in time, then the others from the highest down, then the known terms."""
    derivatives = term.atoms(Derivative)
    in_time = any(str(x) == "t" for each in derivatives for x in each.variables)
    order = max((len(each.variables) for each in derivatives), default=0)
    return not in_time, -order, not term.has(AppliedUndef)
