"""Finds the unknown functions, the coordinates that each takes, and whether they are complex."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from sympy import Abs, Basic, Expr, MatrixBase, S, Symbol, arg, im, re
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.compiler.check.checked import Parameters, Statement, UnknownFunction
from pielmc.compiler.check.wording import joined
from pielmc.compiler.principal import COMPLEX_FUNCTIONS
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.problem import listed
from pielmc.language.trees import holds, quoted, walk

REAL_VALUED = (re, im, Abs, arg)


def applications(
    statements: Iterable[Statement], fronts: Collection[Expr]
) -> dict[str, list[Expr]]:
    """Each unknown's name, with every way in which it is applied."""
    found: dict[str, list[Expr]] = {}
    for node in walk(*(side for s in statements for side in (s.left, s.right))):
        if isinstance(node, AppliedUndef):
            if any(n not in fronts for n in walk(*node.args) if isinstance(n, AppliedUndef)):
                raise UnsupportedError(
                    f"{quoted(node)} has an unknown in the argument of another unknown. "
                    "Give the outer function a formula with Unknown constants, or a table."
                )
            found.setdefault(node.name, []).append(node)
    return dict(sorted(found.items()))


def read_unknowns(
    statements: Sequence[Statement],
    coordinates: tuple[Symbol, ...],
    complex_problem: bool,
    fronts: Collection[Expr],
) -> dict[str, UnknownFunction]:
    found = applications(statements, fronts)
    real = {name for name, uses in found.items() if all(u.is_extended_real for u in uses)}
    if len(real) == len(found):
        real = set()  # real=True on every unknown is a habit, and says nothing against I
    real |= {front.name for front in fronts}
    return {
        name: UnknownFunction(
            name, _arguments(name, uses, coordinates), complex_problem and name not in real
        )
        for name, uses in found.items()
    }


def is_complex(statements: Sequence[Statement], parameters: Parameters) -> bool:
    values = {**parameters.numbers, **parameters.derived}
    sought = {s for s, unknown in parameters.unknown.items() if unknown.is_complex}
    sought |= {s for s, eigenvalue in parameters.eigenvalues.items() if eigenvalue.is_complex}

    def imaginary(*roots: Basic) -> bool:
        for node in walk(*roots, opaque=REAL_VALUED):
            if node is S.ImaginaryUnit or isinstance(node, COMPLEX_FUNCTIONS) or node in sought:
                return True
            if node in values and imaginary(values[node]):
                return True
            if (
                isinstance(node, REAL_VALUED)
                and holds(node, AppliedUndef)
                and imaginary(*node.args)
            ):
                return True
        return False

    return imaginary(*(side for s in statements for side in (s.left, s.right)))


def entries(given: Mapping[Any, Any], where: str) -> list[tuple[Any, Any]]:
    """The pairs of a dict, with a matrix or tuple of unknowns taken entry by entry."""
    pairs = []
    for key, value in given.items():
        if not isinstance(key, MatrixBase | tuple):
            pairs.append((key, value))
            continue
        values = list(value) if isinstance(value, MatrixBase) else listed(value)
        if len(values) != len(key):
            raise ProblemError(f"{where} needs one value for each entry of {quoted(key)}.")
        pairs += zip(key, values, strict=True)
    return pairs


def name_of(key: Any, unknowns: Mapping[str, UnknownFunction]) -> str | None:
    """The unknown that a key of `exact` or `guess` stands for, if any."""
    if isinstance(key, AppliedUndef):
        known = key.name in unknowns and key.args == unknowns[key.name].arguments
        return key.name if known else None
    name = key.__name__ if isinstance(key, UndefinedFunction) else key
    return name if isinstance(name, str) and name in unknowns else None


def _arguments(name: str, uses: list[Expr], coordinates: tuple[Symbol, ...]) -> tuple[Symbol, ...]:
    if len({len(use.args) for use in uses}) > 1:
        raise ProblemError(
            f"{name} takes different numbers of arguments: {quoted(joined(uses))}. Give it the "
            "same ones throughout."
        )
    plain = [use.args for use in uses if set(use.args) <= set(coordinates)]
    plain = [arguments for arguments in plain if len(set(arguments)) == len(arguments)]
    if len(plain) > 1 and any(set(a) == set(plain[0]) and a != plain[0] for a in plain):
        raise ProblemError(
            f"{name} takes its arguments in more than one order: {quoted(joined(uses))}. Use one."
        )
    if plain and plain[0]:
        return plain[0]
    # It appears only at points or under integrals, so each position is judged on its own.
    positions = list(zip(*(use.args for use in uses), strict=True))
    seen = [next((a for a in position if a in coordinates), None) for position in positions]
    spare = [coordinate for coordinate in coordinates if coordinate not in seen]
    if positions and len(spare) == seen.count(None):
        arguments = tuple(spare.pop(0) if a is None else a for a in seen)
        if len(set(arguments)) == len(arguments):
            return arguments
    raise ProblemError(
        f"the arguments of the unknown {quoted(uses[0])} must be distinct coordinates, out of "
        f"{joined(coordinates)}. If {name} is a known function, import it from sympy or write "
        "out its formula."
    )
