"""A frame as plain data, for a saved solution."""

from collections.abc import Mapping
from typing import Any

from sympy import Expr, Symbol

from pielmc.compiler.frame import Face, Frame, front_symbol
from pielmc.geometry import shape_from_json
from pielmc.solution.formulas import formula_from_json, formula_to_json
from pielmc.solution.packing import require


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
