"""Printing of what is not evaluated just once: branches, their conditions, sums and integrals."""

import re
from collections.abc import Callable, Mapping
from typing import Protocol

import sympy
from sympy import Basic, Expr, S
from sympy.core.relational import Relational

from pielmc.compiler.printing.code import ATOM, COMPARISON, LOGIC, Code, nodes
from pielmc.compiler.printing.notation import mathematics
from pielmc.errors import UnsupportedError
from pielmc.limits import refuse_above


class Printer(Protocol):
    """What these rules need of the printer that calls them."""

    @property
    def bound(self) -> Mapping[Basic, str]: ...

    def code(self, expression: Basic) -> Code: ...

    def inside(self, variable: Basic) -> "Printer": ...


MOST_TERMS = 100_000
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_CONNECTIVES = {sympy.And: " & ", sympy.Or: " | ", sympy.Xor: " ^ "}
_DEFINED_EVERYWHERE = (
    *(sympy.Add, sympy.Mul, sympy.sin, sympy.cos, sympy.tanh, sympy.Abs),
    *(Relational, sympy.And, sympy.Or, sympy.Not),
)


def comparison(printer: Printer, relation: Relational) -> Code:
    left, right = (printer.code(side).text for side in relation.args)
    if _constancy(left) > _constancy(right):
        return Code(f"{right} {_MIRRORED[relation.rel_op]} {left}", COMPARISON)
    return Code(f"{left} {relation.rel_op} {right}", COMPARISON)


def _constancy(text: str) -> int:
    """Linters want literals, then upper-case names, on the right of a comparison."""
    words = re.findall(r"(?<![\w.])[^\W\d]\w*", text)
    return 2 if not words else int(all(word.isupper() for word in words))


def _connective(printer: Printer, node: Basic) -> Code:
    operands = sorted(printer.code(argument).within(ATOM) for argument in node.args)
    return Code(_CONNECTIVES[type(node)].join(operands), LOGIC)


def _negation(printer: Printer, node: Basic) -> Code:
    return Code(f"np.logical_not({printer.code(node.args[0]).text})")


def _piecewise(printer: Printer, node: sympy.Piecewise) -> Code:
    def text(part: Basic) -> str:
        # Integer branches would make an integer array.
        code = printer.code(sympy.Float(part) if part.is_Integer else part).text
        return code if _cannot_fail(part) else _lambda(printer, [], code)

    pairs = [(text(value), text(condition)) for value, condition in node.args]
    plain = not any(part.startswith("lambda") for pair in pairs for part in pair)
    if plain and len(pairs) == 2 and node.args[1].cond is S.true:
        return Code(f"np.where({pairs[0][1]}, {pairs[0][0]}, {pairs[1][0]})")
    return Code(f"piecewise({', '.join(f'({value}, {condition})' for value, condition in pairs)})")


def _cannot_fail(expression: Basic) -> bool:
    return all(
        not node.args
        or isinstance(node, _DEFINED_EVERYWHERE)
        or (node.is_Pow and node.exp.is_Integer and node.exp.p > 0)
        for node in nodes(expression)
    )


def _lambda(printer: Printer, parameters: list[str], body: str) -> str:
    """A lambda that binds the enclosing loop variables which it uses, as linters ask."""
    used = set(re.findall(r"\w+", body)) - set(parameters)
    defaults = [f"{name}={name}" for name in printer.bound.values() if name in used]
    return f"lambda {', '.join(parameters + defaults)}".rstrip() + f": {body}"


def _outermost(printer: Printer, node: Expr) -> tuple[str, str, Expr, Expr]:
    """The variable, the body and the limits of the outermost sum, product or integral."""
    *inner_limits, (variable, *ends) = node.limits
    if len(ends) != 2 or any(end.has(S.Infinity, S.NegativeInfinity) for end in ends):
        raise UnsupportedError(
            f"the {type(node).__name__} over {variable.name} of "
            f"{mathematics(node.function, limit=80)} needs two finite limits. "
            "Cut it off where the rest is negligible, or write its closed form."
        )
    inner = printer.inside(variable)
    body = node.func(node.function, *inner_limits) if inner_limits else node.function
    return inner.bound[variable], inner.code(body).text, ends[0], ends[1]


def _term_count(node: Basic) -> int:
    """Of the innermost term, with each inner limit as far out as the outer variables take it."""
    if not isinstance(node, sympy.Sum | sympy.Product):
        return max(map(_term_count, node.args), default=1)

    *inner_limits, (variable, low, high) = node.limits
    body = node.func(node.function, *inner_limits) if inner_limits else node.function
    if not (high - low).is_Number:
        return _term_count(body)

    def at(end: Expr) -> Basic:
        def with_limits_at(series: Basic) -> Basic:
            limits = [
                (each, *(bound.xreplace({variable: end}) for bound in ends))
                for each, *ends in series.limits
            ]
            return series.func(series.function, *limits)

        return body.replace(
            lambda part: isinstance(part, sympy.Sum | sympy.Product), with_limits_at
        )

    return int(high - low + 1) * max(_term_count(at(low)), _term_count(at(high)))


def _series(printer: Printer, node: Expr) -> Code:
    variable, body, low, high = _outermost(printer, node)
    is_sum = isinstance(node, sympy.Sum)
    if (high - low).is_Number:
        name = type(node).__name__
        refuse_above(
            MOST_TERMS, _term_count(node), f"the number of terms of a {name}", "Take fewer."
        )
        if high - low + 1 < 0:
            raise UnsupportedError(
                f"the {name} over {variable} runs down from {low} to {high}. Swap its limits."
            )
    if is_sum and low.is_Integer and high.is_Integer:
        # A float index, since powers of a Python integer outgrow NumPy's types.
        return Code(f"sum({body} for {variable} in np.arange({float(low)}, {high + 1}))")
    join = "np.add" if is_sum else "np.multiply"
    term = _lambda(printer, [variable], body)
    return Code(f"fold_range({join}, {term}, {printer.code(low).text}, {printer.code(high).text})")


def _integral(printer: Printer, node: sympy.Integral) -> Code:
    variable, body, low, high = _outermost(printer, node)
    integrand = _lambda(printer, [variable], body)
    return Code(f"known_integral({integrand}, {printer.code(low).text}, {printer.code(high).text})")


RULES: dict[type, Callable[[Printer, Basic], Code]] = {
    **dict.fromkeys(_CONNECTIVES, _connective),
    sympy.Not: _negation,
    sympy.Piecewise: _piecewise,
    sympy.Sum: _series,
    sympy.Product: _series,
    sympy.Integral: _integral,
}
