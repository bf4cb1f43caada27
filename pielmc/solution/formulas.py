"""Formulas and frames as plain data. Reading them calls listed constructors, and runs nothing.

An expression is a list of nodes, children first and the root last. A node is its kind, followed by
its own data if it is a leaf, or else by the positions of its arguments in the list.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr, Float, Integer, Rational, S, Symbol
from sympy.core.function import Application
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from pielmc import limits
from pielmc.compiler.frame import Face, Frame, front_symbol
from pielmc.compiler.spline import Spline, Table, spline_through
from pielmc.geometry import shape_from_json
from pielmc.language.trees import measure
from pielmc.solution.packing import require

# sympy expressions as plain data. Reading them calls listed constructors, and parses no text.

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


# A frame as plain data, for a saved solution.


def frame_to_json(frame: Frame) -> dict[str, Any]:
    return {
        "stated": [x.name for x in frame.stated],
        "places": list(map(formula_to_json, frame.places)),
        "inverse": list(map(formula_to_json, frame.inverse)),
        "span": frame.span,
        "arguments": dict(frame.arguments),
        "faces": [
            [*face[:-1], None if face.distance is None else formula_to_json(face.distance)]
            for face in frame.faces
        ],
        "shown": frame.shown,
        "is_polar": frame.is_polar,
        "obstacle": None if frame.obstacle is None else frame.obstacle.to_json(),
        "fronts": dict(frame.fronts),
        "exponents": {name: formula_to_json(own) for name, own in frame.exponents.items()},
        "offsets": {name: formula_to_json(own) for name, own in frame.offsets.items()},
    }


def frame_from_json(data: Mapping[str, Any], mapped: tuple[Symbol, ...]) -> Frame:
    stated = tuple(Symbol(name, real=True) for name in data["stated"])
    fronts = {str(name): float(place) for name, place in data["fronts"].items()}

    def formula(nodes: Any, coordinates: tuple[Symbol, ...] = mapped) -> Expr:
        found = formula_from_json(nodes)
        allowed = {*coordinates, *map(front_symbol, fronts)}
        require(found.free_symbols <= allowed, "a formula has a symbol with no value")
        return found

    lengths = {len(stated), len(data["places"]), len(data["inverse"])}
    require(lengths == {len(mapped)}, "the frame does not match the coordinates")
    return Frame(
        stated=stated,
        mapped=mapped,
        places=tuple(map(formula, data["places"])),
        inverse=tuple(formula(nodes, stated) for nodes in data["inverse"]),
        span=None if data["span"] is None else (float(data["span"][0]), float(data["span"][1])),
        arguments={name: tuple(own) for name, own in data["arguments"].items()},
        faces=tuple(
            Face(name, axis, place, outward, part, None if distance is None else formula(distance))
            for name, axis, place, outward, part, distance in data["faces"]
        ),
        shown=tuple((float(low), float(high)) for low, high in data["shown"]),
        is_polar=bool(data["is_polar"]),
        obstacle=None if data["obstacle"] is None else shape_from_json(data["obstacle"]),
        fronts=fronts,
        exponents={name: formula(nodes) for name, nodes in data["exponents"].items()},
        offsets={name: formula(nodes) for name, nodes in data["offsets"].items()},
    )
