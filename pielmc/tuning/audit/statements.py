"""The problem's statements as they were typed, each with the place where it is to hold."""

from collections.abc import Iterator
from typing import NamedTuple

from sympy import (
    Add,
    Basic,
    Derivative,
    Dummy,
    Expr,
    Function,
    Heaviside,
    Integer,
    Integral,
    Mul,
    S,
    SingularityFunction,
    Sum,
    cos,
    sin,
)
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse import integral_pieces
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.symbols import Splines
from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.outline import Ranges
from pielmc.language.operators import Quantity, Tabulated
from pielmc.language.trees import holds, walk

MOST_WRITTEN_TERMS = 400  # of a series whose terms may each be narrow, or switch
SPELLED_OUT = (Tabulated, Sum, Integral, SingularityFunction)


class Claim(NamedTuple):
    """That `residual` is zero."""

    kind: str
    written: Basic
    residual: Expr
    parts: tuple[str, ...]


def claims_of(checked: Checked) -> Iterator[Claim]:
    """Measurements are no claims, since a fit may miss them."""
    splines = Splines(checked.folder)
    for statement in checked.statements:
        if statement.kind == "data":
            continue
        residual = Add(statement.left, Mul(-1, statement.right, evaluate=False), evaluate=False)
        if holds(residual, *SPELLED_OUT, Quantity):
            residual = spelled_out(statement.left - statement.right, checked, splines)
            residual = residual.replace(_is_quantity, lambda node: _as_integral(node, checked))
        yield Claim(statement.kind, statement.written, residual, _parts(statement, checked))


def outputs_of(checked: Checked) -> dict[str, Expr]:
    splines = Splines(checked.folder)
    return {name: spelled_out(each, checked, splines) for name, each in checked.outputs.items()}


def spelled_out(expression: Expr, checked: Checked, splines: Splines) -> Expr:
    """With the curve of each table, the terms of a rough series, and each integral in pieces."""

    def spelled(node: Basic) -> Basic:
        if isinstance(node, SingularityFunction):
            return node.rewrite(Heaviside)
        if isinstance(node, Tabulated):
            return splines.through(type(node), node.args[0])
        return _written_out(node, checked) if isinstance(node, Sum) else _in_pieces(node, checked)

    return expression.replace(lambda node: isinstance(node, SPELLED_OUT), spelled)


def _is_quantity(node: Basic) -> bool:
    return isinstance(node, Quantity)


def _in_pieces(integral: Integral, checked: Checked) -> Expr:
    """Cut around its narrow parts. A wrong cut could not change its value."""
    if checked.outline is not None:
        return integral
    parameters = checked.parameters
    numbers = {symbol: complex(value).real for symbol, value in parameters.numbers.items()}
    box = Region(checked.domain, checked.span).box
    innermost, *outer = integral.limits
    kernel = integral.function.xreplace(parameters.derived)
    kernel = kernel.replace(
        lambda node: isinstance(node, AppliedUndef | Derivative), lambda _: Dummy()
    )
    ranges = integral_pieces.Ranges(checked.coordinates, box, numbers)
    pieces = integral_pieces.pieces_of(kernel, tuple(innermost), ranges)
    return Add(*(Integral(integral.function, piece, *outer) for piece in pieces))


def _written_out(series: Sum, checked: Checked) -> Expr:
    *within, (index, *ends) = series.limits
    parameters = checked.parameters
    low, high = (end.xreplace(parameters.derived).xreplace(parameters.numbers) for end in ends)
    is_smooth = all(isinstance(n, sin | cos) for n in walk(series) if isinstance(n, Function))
    if is_smooth or not (low.is_Number and high.is_Number and high - low < MOST_WRITTEN_TERMS):
        return series
    body = Sum(series.function, *within) if within else series.function
    terms = (body.xreplace({index: Integer(n)}) for n in range(int(low), int(high) + 1))
    return Add(*(_written_out(term, checked) if within else term for term in terms))


def _as_integral(quantity: Quantity, checked: Checked) -> Expr:
    """In a condition it is over the whole of a box."""
    if isinstance(checked.outline, Ranges):
        ranges = checked.outline.ends
    elif checked.domain is not None:
        ranges = tuple((S(low), S(high)) for low, high in checked.domain.bounds.tolist())
    else:
        return quantity
    limits = ((x, *ends) for x, ends in zip(checked.space, ranges, strict=True))
    integral = Integral(quantity.args[0], *limits)
    return integral if quantity.kind == "total" else integral / Mul(*(b - a for a, b in ranges))


def _parts(statement: Statement, checked: Checked) -> tuple[str, ...]:
    """With "all" and "rest" written out."""
    domain = checked.outline or checked.domain
    if domain is None or not statement.parts:
        return ()
    named = {part for each in checked.statements for part in each.parts}
    if "all" in statement.parts:
        return domain.parts
    takes_the_rest = "rest" in statement.parts and "all" not in named
    return tuple(
        part
        for part in domain.parts
        if part in statement.parts or (takes_the_rest and part not in named)
    )


def pinned_in(residual: Expr, arguments: dict[str, tuple[str, ...]]) -> dict[str, Expr]:
    """The coordinates that have one value in every unknown, as x has in u(0, y) = x + y."""
    places: dict[str, set[Basic]] = {}
    for use in (node for node in walk(residual) if isinstance(node, AppliedUndef)):
        for x, at in zip(arguments[use.name], use.args, strict=True):
            places.setdefault(x, set()).add(at)
    return {x: at for x, (at, *others) in places.items() if not others and at.is_number}
