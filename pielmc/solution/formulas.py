"""sympy expressions as plain data. Reading them calls listed constructors, and parses no text.

An expression is a list of nodes, children first and the root last. A node is its kind, followed by
its own data if it is a leaf, or else by the positions of its arguments in the list.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr, Float, Integer, Rational, S, Symbol
from sympy.core.function import Application
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from pielmc import limits
from pielmc.compiler.spline import Spline, Table, spline_through
from pielmc.language.trees import measure

_CONSTANTS = {
    type(constant).__name__: constant
    for constant in (
        *(S.Pi, S.Exp1, S.EulerGamma, S.Catalan, S.GoldenRatio, S.ImaginaryUnit, S.true, S.false),
        *(S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN),
    )
}
_ARITHMETIC = (sympy.Add, sympy.Mul, sympy.Pow)
_BRANCHES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *_ARITHMETIC,
        *(sympy.Eq, sympy.Ne, sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge),
        *(sympy.And, sympy.Or, sympy.Not, sympy.Xor, sympy.ITE, sympy.Mod),
        *(sympy.Sum, sympy.Product, sympy.Integral, sympy.Tuple, ExprCondPair, Spline),
        *(getattr(sympy.functions, name) for name in sympy.functions.__all__),
    )
    if isinstance(kind, type)
}
_LEAVES: dict[str, Callable[..., Basic]] = {
    "Real": lambda name: Symbol(name, real=True),
    "Index": lambda name: Symbol(name, integer=True),
    "Rational": lambda above, below: Rational(Integer(int(above)), Integer(int(below))),
    "Float": lambda value: Float(float(value)),
    "Table": lambda name, x, y: spline_through(str(name), x, y, Symbol("x")).args[0],
}


def formula_to_json(expression: Expr) -> list[list[Any]]:
    """Raises ValueError for an expression that holds anything unlisted."""
    nodes: list[list[Any]] = []
    positions: dict[Basic, int] = {}

    def place(node: Basic) -> int:
        if node not in positions:
            nodes.append([_kind(node), *map(place, node.args)] if node.args else _leaf(node))
            positions[node] = len(nodes) - 1
        return positions[node]

    place(sympy.sympify(expression, strict=True))
    return nodes


def formula_from_json(nodes: list[list[Any]]) -> Expr:
    built: list[Basic] = []
    for name, *data in nodes:
        if name in _CONSTANTS:
            built.append(_CONSTANTS[name])
        elif name in _LEAVES:
            built.append(_LEAVES[name](*data))
        else:
            kind, arguments = _BRANCHES[name], [built[position] for position in data]
            # The saved form is already the evaluated one.
            held = issubclass(kind, (*_ARITHMETIC, Application, Relational))
            built.append(kind(*arguments, evaluate=False) if held else kind(*arguments))
    if not isinstance(built[-1], Expr) or measure(built[-1])[0] > limits.EXPRESSION_NODES:
        raise ValueError("a formula is no expression of a size that pielmc accepts")
    return built[-1]


def _kind(node: Basic) -> str:
    name = type(node).__name__
    if _BRANCHES.get(name) is not type(node):
        raise ValueError(f"{name} cannot be saved")
    return name


def _leaf(node: Basic) -> list[Any]:
    if type(node) is Symbol:
        return ["Index" if node.is_integer else "Real", node.name]
    if isinstance(node, Table):
        return ["Table", node.name, node.abscissae.tolist(), node.values.tolist()]
    if node.is_Rational:
        return ["Rational", int(node.p), int(node.q)]
    if node.is_Float and np.isfinite(float(node)):
        return ["Float", float(node)]
    return [type(node).__name__ if type(node).__name__ in _CONSTANTS else _kind(node)]
