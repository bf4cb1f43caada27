"""sympy expressions as MathML, which browsers typeset by themselves.

sympy's own MathML printer does not escape names, and has neither u_xx nor pielmc's operators.
"""

from typing import Any

import sympy
from markupsafe import Markup
from sympy import Derivative, Expr, S
from sympy.core.function import AppliedUndef

from pielmc.compiler.printing import mathematics
from pielmc.compiler.printing.traversal import sizes
from pielmc.report.explain.algebra import AlgebraPrinter
from pielmc.report.explain.markup import (
    THIN_SPACE,
    element,
    fenced,
    leaf,
    name,
    operator,
    row,
    separated,
    table,
)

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
