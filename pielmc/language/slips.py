"""Slips that make a problem file fail with a message that hides them, and their corrected lines."""

import ast
from copy import deepcopy

import sympy
from sympy import Basic
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.language.silent_slips import hidden_divergence
from pielmc.language.source import Names, calls_of, coordinates_in, import_order, unparsed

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
