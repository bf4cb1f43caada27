"""Slips that Python and sympy accept, and that leave no trace except in the file's source."""

import ast
from collections.abc import Iterator

import sympy
from sympy import Basic, Symbol
from sympy.core.function import AppliedUndef

from pielmc.language.problem import Problem, listed
from pielmc.language.source import Names, calls_of, coordinates_in, import_order, unparsed


def silent_slip(source: bytes, names: Names, problem: Problem) -> str | None:
    tree = ast.parse(source)
    return (
        hidden_divergence(tree, names)
        or _symbol_for_unknown(tree, names, problem)
        or _laplacian_in_time(tree, names, problem)
        or next(_lost_conditions(tree), None)
    )


def hidden_divergence(tree: ast.Module, names: Names) -> str | None:
    """sympy's `div` of an unknown either fails, or returns a quotient and a rest."""
    if names.get("div") is not sympy.div:
        return None
    for call in calls_of("div", tree):
        operands = (names.get(node.id) for node in ast.walk(call) if isinstance(node, ast.Name))
        if any(map(_holds_an_unknown, operands)):
            return import_order("div", "polynomial division")
    return None


def _holds_an_unknown(value: object) -> bool:
    return isinstance(value, Basic) and value.has(AppliedUndef)


def _symbol_for_unknown(tree: ast.Module, names: Names, problem: Problem) -> str | None:
    if any(map(_holds_an_unknown, [*problem.equations, *names.values()])):
        return None
    operands = [call.args[0] for call in calls_of("diff", tree) if call.args]
    operands += [
        n.value for n in ast.walk(tree) if isinstance(n, ast.Attribute) and n.attr == "diff"
    ]

    for name in (operand.id for operand in operands if isinstance(operand, ast.Name)):
        if isinstance(names.get(name), Symbol):
            return (
                f"{name} is a symbol, so its derivatives are zero. An unknown is a function:\n"
                f'    {name} = Function("{name}")({coordinates_in(tree, names)})'
            )
    return None


def _laplacian_in_time(tree: ast.Module, names: Names, problem: Problem) -> str | None:
    """Such an equation is elliptic, and cannot be solved from initial conditions alone."""
    if problem.time is None or not problem.initial or problem.constraints:
        return None
    time = listed(problem.time)[0]
    for call in calls_of("laplacian", tree):
        in_space = [
            a for a in call.args if not (isinstance(a, ast.Name) and names.get(a.id) is time)
        ]
        if len(in_space) < len(call.args):
            return (
                f"line {call.lineno}: {unparsed(call)} also differentiates in time. Write:\n"
                f"    {unparsed(ast.Call(call.func, in_space, []))}"
            )
    return None


def _lost_conditions(tree: ast.Module) -> Iterator[str]:
    """A dict keeps only the last of a repeated key, and "a" and "b" is just "b"."""
    keywords = (node for node in ast.walk(tree) if isinstance(node, ast.keyword))
    for given in (keyword.value for keyword in keywords if keyword.arg == "boundary"):
        if not isinstance(given, ast.Dict):
            continue

        by_key: dict[str, list[str]] = {}
        for key, value in zip(given.keys, given.values, strict=True):
            if isinstance(key, ast.BoolOp) and isinstance(key.op, ast.And):
                yield (
                    f"line {key.lineno}: {unparsed(key)} is only its last name. Write:\n"
                    f"    {unparsed(ast.Tuple(key.values))}: {unparsed(value)}"
                )
            if isinstance(key, ast.Constant):
                by_key.setdefault(unparsed(key), []).append(unparsed(value))

        for key_text, values in by_key.items():
            if len(set(values)) > 1:
                yield (
                    f"line {given.lineno}: boundary repeats the key {key_text}, and Python keeps "
                    f"only the last. Write:\n    {key_text}: [{', '.join(values)}]"
                )
