"""Turns equations and conditions, in any spelling, into scalar statements."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from sympy import And, Basic, Eq, Expr, MatrixBase, MatrixExpr, NDimArray, S, flatten
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pielmc.compiler.check.checked import Kind, Statement
from pielmc.compiler.check.expressions import as_expression, did_you_mean, joined
from pielmc.compiler.check.outline import Outline
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Shape
from pielmc.geometry.shape import Combination
from pielmc.language import Problem
from pielmc.language.problem import listed
from pielmc.language.trees import quoted

_ARRAYS = (MatrixBase, MatrixExpr, NDimArray)


def read_statements(problem: Problem, domain: Shape | Outline | None) -> list[Statement]:
    statements = list(_read("equation", "equations", problem.equations))
    if not statements:
        raise ProblemError("the problem has no equations. Add equations=[Eq(..., ...)].")
    for key, given in problem.boundary.items():
        if isinstance(key, Expr) and key.has(AppliedUndef) and given:
            raise ProblemError(
                f"the keys of boundary are the names of its parts, not {quoted(key)}. For a "
                f"condition at a point, write:\n    constraints=[Eq({key}, {quoted(given[0])})]"
            )
        parts = _parts(key, domain)
        statements += _read("boundary", f"boundary {quoted(repr(key))}", given, parts)
    statements += _read("initial", "initial", problem.initial)
    statements += _read("constraint", "constraints", problem.constraints)
    return statements


def _parts(key: Any, domain: Shape | Outline | None) -> tuple[str, ...]:
    if domain is None:
        raise ProblemError(
            "boundary needs `space` and `domain`. For an ODE in time, put the conditions in "
            "`initial`, or in `constraints` as in Eq(u.subs(t, 1), 0)."
        )
    names = listed(key)
    for name in names or [key]:
        if name not in (*domain.parts, "all", "rest"):
            raise ProblemError(
                f'boundary names "{name}", but the domain\'s parts are: {joined(domain.parts)}.'
                + _part_meant(str(name), domain)
            )
    return tuple(dict.fromkeys(names))


def _part_meant(name: str, domain: Shape | Outline) -> str:
    named = [f'"{word}"' for word in re.findall(r"\w+", name) if word in domain.parts]
    if len(named) > 1:
        return f" For several parts, write:\n    ({joined(named)})"
    near = did_you_mean(name, (*domain.parts, "all", "rest"))
    if near or not isinstance(domain, Combination):
        return near

    # The part that is missing is usually a hole, which is written last.
    shape = domain.primitives()[0 if name.lower().startswith("out") else -1]
    call = shape.describe().removesuffix(")")
    return f' To give a shape\'s part that name, write:\n    {call}, name="{name}")'


def _read(kind: Kind, where: str, given: Any, parts: tuple[str, ...] = ()) -> Iterator[Statement]:
    for number, item in enumerate(listed(given), start=1):
        place = f"entry {number} of {where}"
        if isinstance(item, Mapping):
            pairs = (f"Eq({quoted(left)}, {quoted(right)})" for left, right in item.items())
            raise ProblemError(
                f"{where} takes equations, not a dict. Write:\n    "
                + (f"[{joined(pairs)}]" if kind == "boundary" else f"{where}=[{joined(pairs)}]")
            )
        for written, left, right in _scalars(item, place):
            sides = as_expression(left, place), as_expression(right, place)
            yield Statement(kind, written, *sides, parts=parts)


def _scalars(item: Any, place: str) -> list[tuple[Basic, Any, Any]]:
    if isinstance(item, bool) or item is S.true or item is S.false:
        raise ProblemError(_collapsed(item, place))
    if isinstance(item, And):
        return [scalar for equation in item.args for scalar in _scalars(equation, place)]
    if isinstance(item, Relational) and not isinstance(item, Eq):
        raise UnsupportedError(
            f"{place} is an inequality, {quoted(item)}. Only Eq is supported. For an obstacle on a "
            "line and in time, make the place of contact a moving end; or add a smooth penalty."
        )
    left, right = item.args if isinstance(item, Eq) else (item, S.Zero)
    if not isinstance(left, _ARRAYS) and not isinstance(right, _ARRAYS):
        left = as_expression(left, place)
        return [(item if isinstance(item, Eq) else Eq(left, 0, evaluate=False), left, right)]
    lefts, rights = _entries(left), _entries(right)
    if right is S.Zero:
        rights *= len(lefts)
    if len(lefts) != len(rights):
        raise ProblemError(
            f"{place} has {len(lefts)} entries on the left and {len(rights)} on the right. "
            "Give both sides the same shape."
        )
    pairs = [(a, b) for a, b in zip(lefts, rights, strict=True) if a != b]
    return [(Eq(a, b, evaluate=False), a, b) for a, b in pairs]


def _entries(side: Any) -> list[Any]:
    if not isinstance(side, _ARRAYS):
        return [side]
    return flatten((side if hasattr(side, "tolist") else side.as_explicit()).tolist())


def _collapsed(value: Any, place: str) -> str:
    if isinstance(value, bool):
        return f"{place} is {value}, not an equation: `==` compares at once. Write Eq(left, right)."
    return (
        f"{place} is {value}, not an equation: sympy has decided it already. The usual causes are "
        "u.subs(x, 0).diff(x), which is zero (write u.diff(x).subs(x, 0)); a derivative along a "
        "symbol that the unknown does not depend on, such as a second symbol of the same name; "
        "assumptions such as real=True on the unknown; and a matrix set equal to a scalar or to "
        "another shape (a bare matrix means that it is zero)."
    )
