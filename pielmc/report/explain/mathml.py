"""sympy expressions as MathML, which browsers typeset by themselves.

sympy's own MathML printer does not escape names, and has neither u_xx nor pielmc's operators.
"""

import re
import unicodedata
from collections.abc import Iterable
from html import escape
from typing import Any

import sympy
from markupsafe import Markup
from sympy import Add, Basic, Derivative, Expr, Mul, S
from sympy.core.alphabets import greeks
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from pielmc.compiler.printing import mathematics
from pielmc.compiler.printing.code import sizes

# Elements of MathML. All text passes through `leaf`, which escapes it.

_GREEK = {
    spelling: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda').upper()}")
    for name in (*greeks, "lamda")
    for spelling, case in ((name, "SMALL"), (name.title(), "CAPITAL"))
}
THIN_SPACE = '<mspace width="0.17em"></mspace>'


def element(tag: str, *children: str) -> str:
    return f"<{tag}>{''.join(children)}</{tag}>"


def leaf(tag: str, text: object) -> str:
    return element(tag, escape(str(text)))


def row(*children: str) -> str:
    return element("mrow", *children)


def operator(sign: str) -> str:
    return leaf("mo", sign)


def separated(parts: Iterable[str], sign: str = ",") -> str:
    return row(operator(sign).join(parts))


def fenced(inner: str, left: str = "(", right: str = ")") -> str:
    """Fences grow only around what is tall; otherwise fonts set them loose."""
    tall = re.search("<mfrac|<mtable|<munderover|∫", inner)
    opening = "<mo>" if tall else '<mo stretchy="false">'
    return row(f"{opening}{left}</mo>", inner, f"{opening}{right}</mo>")


def raised(base: str, exponent: str) -> str:
    """An exponent stands above a subscript, not after it."""
    if base.startswith("<msub>") and base.count("<msub>") == 1 and base.endswith("</msub>"):
        return element("msubsup", base.removeprefix("<msub>").removesuffix("</msub>"), exponent)
    return element("msup", base, exponent)


def table(rows: Iterable[Iterable[str]]) -> str:
    cells = (element("mtr", *(element("mtd", cell) for cell in each)) for each in rows)
    return element("mtable", *cells)


def name(text: str, subscript: str = "") -> str:
    """`alpha_1` and `alpha1` are α with the subscript 1. A further `subscript` follows a comma."""
    found = re.fullmatch(r"([^\W_]+?)(?:_(\w+)|(\d+))", text)
    stem, own = (found[1], found[2] or found[3]) if found else (text, "")
    below = [_word(part) for part in own.split("_") if part] + [subscript] * bool(subscript)
    return element("msub", _word(stem), separated(below)) if below else _word(stem)


def _word(text: str) -> str:
    if len(text) > 1 and text.startswith("δ"):  # the change of something
        return row(leaf("mi", "δ"), _word(text[1:]))
    return leaf("mn" if text.isdecimal() else "mi", _GREEK.get(text, text))


# Sums, products and powers as MathML.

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


# sympy expressions as MathML, which browsers typeset by themselves.

MOST_NODES = 1500
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}


def typeset(statement: Any) -> Markup:
    """One <math> for each term, since browsers break lines only between them."""
    statement = sympy.sympify(statement, strict=True)
    if sizes(statement)[statement] > MOST_NODES:
        return Markup("<code>{}</code>").format(mathematics(statement, 400))
    printer = _MathML()
    sides = statement.args if isinstance(statement, sympy.Eq) else (statement,)
    terms = printer.terms(sides[0])
    for side in sides[1:]:
        first, *rest = printer.terms(side)
        terms += [f'<mo form="infix">=</mo>{row(first)}', *rest]
    return Markup("<wbr>".join(f'<math displaystyle="true">{term}</math>' for term in terms))


class _MathML(AlgebraPrinter):
    def _print_Function(self, call: sympy.Function) -> str:
        if isinstance(call, AppliedUndef):
            return self._applied(call)
        if isinstance(call, sympy.Abs):
            return fenced(self._print(call.args[0]), "|", "|")
        return self._call(leaf("mi", call.func.__name__), call.args)

    def _print_Spline(self, spline: Expr) -> str:
        rows, order, argument = spline.args
        return self._call(row(name(rows.name), operator("'") * int(order)), [argument])

    def _applied(self, call: AppliedUndef, subscript: str = "", place: Any = None) -> str:
        arguments = [argument.xreplace(place or {}) for argument in call.args]
        usual = all(x.is_Symbol for x in arguments) and len(set(arguments)) == len(arguments)
        head = name(call.name, subscript)
        return (
            head
            if usual and not place and not self._context.get("inside")
            else self._call(head, arguments)
        )

    def _print_Derivative(self, derivative: Derivative, place: Any = None) -> str:
        steps = row(*map(self._print, derivative.variables))
        if isinstance(derivative.expr, AppliedUndef):
            return self._applied(derivative.expr, steps, place)
        return element("msub", fenced(self._print(derivative.expr)), steps)

    def _print_Subs(self, node: sympy.Subs) -> str:
        inner, place = node.expr, dict(zip(node.variables, node.point, strict=True))
        if isinstance(inner, AppliedUndef):
            return self._applied(inner, "", place)
        if isinstance(inner, Derivative) and isinstance(inner.expr, AppliedUndef):
            return self._print_Derivative(inner, place)
        where = separated(separated(map(self._print, pair), "=") for pair in place.items())
        return element("msub", fenced(self._print(inner), "[", "]"), where)

    def _print_Integral(self, integral: sympy.Integral) -> str:
        outer, self._context["inside"] = self._context.get("inside"), True
        text = self._factor(integral.function)
        self._context["inside"] = outer
        for variable, *ends in integral.limits:
            sign = (
                element("msubsup", operator("∫"), *map(self._print, ends))
                if len(ends) == 2
                else operator("∫")
            )
            text = row(sign, text, THIN_SPACE, leaf("mi", "d"), self._print(variable))
        return text

    def _print_Sum(self, total: sympy.Sum) -> str:
        text = self._factor(total.function)
        for index, first, last in total.limits:
            start = separated(map(self._print, (index, first)), "=")
            text = row(element("munderover", operator("∑"), start, self._print(last)), text)
        return text

    def _print_Piecewise(self, cases: sympy.Piecewise) -> str:
        rows = (
            (
                self._print(value),
                leaf("mtext", "otherwise") if where is S.true else self._print(where),
            )
            for value, where in cases.args
        )
        return fenced(table(rows), "{", "}")

    def _print_Relational(self, relation: Any) -> str:
        sign = _RELATIONS.get(relation.rel_op, relation.rel_op)
        return separated(map(self._print, relation.args), sign)

    def _print_MatrixBase(self, matrix: Any) -> str:
        return fenced(table(map(self._print, each) for each in matrix.tolist()), "[", "]")

    def _print_dn(self, node: Expr) -> str:
        return row(element("msub", leaf("mi", "∂"), leaf("mi", "n")), self._tight(node.args[0]))

    def _print_normal(self, node: Expr) -> str:
        return name("n", self._print(node.args[0]))

    def _print_Laplacian(self, node: Expr) -> str:
        return row(leaf("mi", "Δ"), self._tight(node.args[0]))
