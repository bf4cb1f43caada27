"""Equations as one line of plain mathematics, for docstrings and messages."""

from typing import Any

import sympy
from sympy import Add, Basic, Derivative, Expr, Function, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from pielmc.compiler.printing.code import nodes, sizes


def mathematics(statement: Basic, limit: int | None = None, taken: set[str] | None = None) -> str:
    """The statement as in `u_xx + u_yy + u = sin(x)`.

    Past `limit` characters, long known parts become `f(x, y)`; what is still too long is cut.
    The letters avoid the names in `taken`, and are added to it.
    """
    taken = set() if taken is None else taken
    statement = sympy.sympify(statement, strict=True)
    if limit is None:
        return _text(statement)
    # Each node takes about a character or more, so a huge statement need not be printed.
    if sizes(statement)[statement] <= 2 * limit and len(text := _text(statement)) <= limit:
        return text
    for longest in (limit // 4, 4):
        short, letters = _abbreviated(statement, longest, taken)
        if len(text := _text(short)) <= limit:
            break
    taken.update(letters)
    return text if len(text) <= limit else text[: max(limit - 3, 0)] + "..."


def _text(statement: Basic) -> str:
    text = _Notation(statement).doprint(statement)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _abbreviated(statement: Basic, longest: int, taken: set[str]) -> tuple[Basic, list[str]]:
    """The statement with a letter for each known part that has more than `longest` nodes."""
    size = sizes(statement)
    unknowns = [node for node in size if isinstance(node, AppliedUndef)]
    coordinates = list(dict.fromkeys(x for u in unknowns for x in u.args if x.is_Symbol))
    taken = taken | {node.name for node in size if isinstance(node, AppliedUndef | Symbol)}
    candidates = [*"fghpq", *(f"f{index}" for index in range(1, len(size) + len(taken)))]
    letters = (letter for letter in candidates if letter not in taken)
    named: dict[Basic, Symbol] = {}

    def shorten(node: Basic) -> Basic:
        if not node.args or isinstance(node, AppliedUndef):
            return node
        if isinstance(node, Expr) and not node.has(AppliedUndef):
            if sizes(node)[node] > longest and node not in named:
                free = node.free_symbols
                arguments = [x for x in coordinates if x in free] if unknowns else free
                listed = ", ".join(map(str, arguments if unknowns else sorted(free, key=str)))
                named[node] = Symbol(next(letters) + (f"({listed})" if listed else ""))
            return named.get(node, node)
        if node.is_Add or node.is_Mul:
            known, rest = node.as_independent(AppliedUndef, as_Add=node.is_Add)
            return node.func(shorten(known), *map(shorten, node.func.make_args(rest)))
        if isinstance(node, Derivative | sympy.Subs):
            return node
        parts = [shorten(argument) for argument in node.args]
        return node.func(*parts, evaluate=False) if node.is_Relational else node.func(*parts)

    return shorten(statement), [symbol.name.partition("(")[0] for symbol in named.values()]


class _Notation(StrPrinter):
    def __init__(self, statement: Basic) -> None:
        super().__init__()
        found = nodes(statement)
        integrals = [node for node in found if isinstance(node, sympy.Integral)]
        self.integrated = {x for integral in integrals for x in integral.variables}
        self.inside_integral = False

    def _print_Relational(self, relation: Any) -> str:
        operator = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {operator} {self._print(relation.rhs)}"

    def _print_Float(self, number: Expr) -> str:
        value = float(number)
        return repr(value).removesuffix(".0") if 0 < abs(value) < 1e308 else f"{number:.6g}"

    def _print_Dummy(self, symbol: Symbol) -> str:
        return symbol.name

    def _print_Add(self, expression: Add, order: Any = None) -> str:
        terms = sorted(expression.as_ordered_terms(), key=_term_rank)
        texts = [self.parenthesize(term, PRECEDENCE["Add"], strict=True) for term in terms]
        if not expression.has(AppliedUndef):
            first = next((i for i, text in enumerate(texts) if not text.startswith("-")), 0)
            texts.insert(0, texts.pop(first))
        rest = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in texts[1:])
        return texts[0] + "".join(rest)

    def parenthesize(self, item: Basic, level: int, strict: bool = False) -> str:
        if isinstance(item, Derivative | sympy.Subs | sympy.Integral):
            return self._print(item)
        tight = precedence(item) > level or (strict and precedence(item) == level)
        return self._print(item) if tight else f"({self._print(item)})"

    def _print_Function(self, call: Function) -> str:
        return self._applied(call, "") if isinstance(call, AppliedUndef) else self._call(call)

    def _call(self, call: Function) -> str:
        return f"{call.func.__name__}({self.stringify(call.args, ', ')})"

    def _applied(self, call: AppliedUndef, subscript: str, place: dict | None = None) -> str:
        arguments = [argument.xreplace(place or {}) for argument in call.args]
        usual = all(x.is_Symbol for x in arguments) and len(set(arguments)) == len(arguments)
        if usual and not place and not (self.inside_integral and self.integrated & {*arguments}):
            return call.name + subscript
        return f"{call.name}{subscript}({self.stringify(arguments, ', ')})"

    def _print_Derivative(self, derivative: Derivative, place: dict | None = None) -> str:
        inner = derivative.expr
        variables = [self._print(x) for x in derivative.variables]
        joined = "".join(variables)
        short = len(joined) == len(variables) or len(variables) == 1
        subscript = f"_{joined}" if short else f"_{{{','.join(variables)}}}"
        if isinstance(inner, AppliedUndef):
            return self._applied(inner, subscript, place)
        return f"({self._print(inner)}){subscript}"

    def _print_Subs(self, node: sympy.Subs) -> str:
        inner, place = node.expr, dict(zip(node.variables, node.point, strict=True))
        if isinstance(inner, AppliedUndef):
            return self._applied(inner, "", place)
        if isinstance(inner, Derivative) and isinstance(inner.expr, AppliedUndef):
            return self._print_Derivative(inner, place)
        where = ", ".join(f"{self._print(x)} = {self._print(at)}" for x, at in place.items())
        return f"({self._print(inner)} at {where})"

    def _print_Integral(self, integral: sympy.Integral) -> str:
        outer, self.inside_integral = self.inside_integral, True
        integrand = self._print(integral.function)
        self.inside_integral = outer
        ranges = [
            self._print(x) + (f" = {self.stringify(ends, '..')}" if ends else "")
            for x, *ends in integral.limits
        ]
        return f"integral({integrand}, {', '.join(ranges)})"

    def _print_MatrixBase(self, matrix: Any) -> str:
        rows = [self.stringify(row, ", ") for row in matrix.tolist()]
        return f"[{(', ' if matrix.cols == 1 else '; ').join(rows)}]"


def _term_rank(term: Expr) -> tuple[bool, int]:
    """Derivatives in time, then the others from the highest down, then the known terms."""
    derivatives = term.atoms(Derivative)
    in_time = any(str(x) == "t" for derivative in derivatives for x in derivative.variables)
    order = max((_order(derivative) for derivative in derivatives), default=0)
    return not in_time, -order if term.has(AppliedUndef) else 1


def _order(derivative: Derivative) -> int:
    inner = max(map(_order, derivative.expr.atoms(Derivative)), default=0)
    return len(derivative.variables) + inner
