"""Slips in a problem file that Python hides or accepts, and the messages that correct them."""

import ast
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import sympy
from sympy import Basic, Symbol
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.language.problem import Problem, listed

# Questions about the source of a problem file, for messages that correct it.

Names = Mapping[str, Any]  # what the file has defined, at the moment in question


def calls_of(name: str, tree: ast.AST) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name:
            yield node


def coordinates_in(tree: ast.Module, names: Names) -> str:
    """As `space` and `time` list them, whether or not the file got as far as its Problem."""
    given = {node.arg: node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}

    def symbols_in(argument: str) -> list[str]:
        nodes = ast.walk(given[argument]) if argument in given else ()
        used = [node.id for node in nodes if isinstance(node, ast.Name)]
        return [name for name in used if isinstance(names.get(name), Symbol)]

    return ", ".join([*symbols_in("space"), *symbols_in("time")[:1]]) or "x"


def unparsed(node: ast.AST) -> str:
    """With the quotes that the manual uses."""
    text = ast.unparse(node)
    return text if '"' in text else text.replace("'", '"')


def import_order(name: str, meaning: str) -> str:
    return (
        f"{name} is sympy's {meaning}. Import from pielmc last:\n"
        "    from sympy import *\n"
        "    from pielmc import *"
    )


# Slips that Python and sympy accept, and that leave no trace except in the file's source.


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


# Slips that make a problem file fail with a message that hides them, and their corrected lines.

# A star import of sympy replaces these with its own, which take other arguments.
SHARED_NAMES = ("div", "Ellipse", "Polygon")


def slip_behind(source: bytes, line: int, names: Names, error: BaseException) -> str | None:
    """What made the file fail on this line, if it is a slip that Python's message hides."""
    tree = ast.parse(source)
    if slip := hidden_divergence(tree, names):
        return slip
    statement = _statement_on(tree, line)
    if statement is None:
        return None
    if "is not callable" in str(error):
        return _called_again(statement, line, names)
    return _never_applied(tree, statement, line, names) or _hidden_shape(statement, line, names)


def _hidden_shape(statement: ast.AST, line: int, names: Names) -> str | None:
    for name in SHARED_NAMES:
        is_called = any(_spans(call, line) for call in calls_of(name, statement))
        if is_called and names.get(name) is getattr(sympy, name):
            return import_order(name, "own, which takes other arguments")
    return None


def _never_applied(tree: ast.Module, statement: ast.AST, line: int, names: Names) -> str | None:
    """A function may stand without arguments only as a key, as in exact={u: ...}."""
    nodes = list(ast.walk(statement))
    allowed = [node.func for node in nodes if isinstance(node, ast.Call)]
    allowed += [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys if key]

    for node in nodes:
        if not isinstance(node, ast.Name) or node in allowed or node.lineno < line:
            continue
        if isinstance(function := names.get(node.id), UndefinedFunction):
            return (
                f"{node.id} is a function that was never given its arguments. Define it as:\n"
                f'    {node.id} = Function("{function.__name__}")({coordinates_in(tree, names)})'
            )
    return None


def _called_again(statement: ast.AST, line: int, names: Names) -> str | None:
    """As in u(0), where u is u(x) already."""
    pieces = (node for node in ast.walk(statement) if isinstance(node, ast.keyword))
    piece = next((node for node in pieces if _spans(node, line)), statement)

    corrector = _Substitutions(names)
    corrected = unparsed(corrector.visit(deepcopy(piece)))
    if corrector.unknown is None:
        return None
    return (
        f"{corrector.unknown} has its arguments already, so it cannot be called again. For a "
        f"value at a point, substitute:\n    {corrected}"
    )


class _Substitutions(ast.NodeTransformer):
    """Rewrites u(0, t) as u.subs(x, 0), and a dict of conditions as a list of equations."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.unknown: AppliedUndef | None = None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        unknown = self._unknown_called_by(node)
        if unknown is None or len(node.args) != len(unknown.args):
            return node

        self.unknown = unknown
        text = ast.unparse(node.func)
        for coordinate, given in zip(unknown.args, node.args, strict=True):
            if (name := self._name_of(coordinate)) != ast.unparse(given):
                text += f".subs({name}, {ast.unparse(given)})"
        return ast.parse(text, mode="eval").body

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        self.generic_visit(node)
        if node.arg in ("initial", "constraints") and isinstance(node.value, ast.Dict):
            pairs = zip(node.value.keys, node.value.values, strict=True)
            equations = [ast.Call(ast.Name("Eq"), [key, value], []) for key, value in pairs if key]
            node.value = ast.List([*equations])
        return node

    def _unknown_called_by(self, call: ast.Call) -> AppliedUndef | None:
        """The callee is the unknown itself, or a derivative such as u.diff(x)."""
        callee = call.func
        while isinstance(callee, ast.Call) and isinstance(callee.func, ast.Attribute):
            callee = callee.func.value
        value = self.names.get(callee.id) if isinstance(callee, ast.Name) else None
        return value if isinstance(value, AppliedUndef) else None

    def _name_of(self, symbol: Basic) -> str:
        return next((name for name, value in self.names.items() if value is symbol), str(symbol))


def _statement_on(tree: ast.Module, line: int) -> ast.stmt | None:
    """The innermost, which a walk from the top meets last."""
    around = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and _spans(node, line)]
    return around[-1] if around else None


def _spans(node: ast.stmt | ast.expr | ast.keyword, line: int) -> bool:
    return node.lineno <= line <= (node.end_lineno or node.lineno)
