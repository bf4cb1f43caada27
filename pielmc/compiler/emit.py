"""The emit stage: templates arrange the lowered functions, and the harness follows them."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.embed import WIDTH, embed
from pielmc.compiler.introduction import introduction
from pielmc.compiler.lower import Lowered
from pielmc.compiler.plan import Plan
from pielmc.compiler.printing import string_literal, wrap
from pielmc.compiler.settings import axes_of, has_own, mesh_of, settings_of
from pielmc.compiler.terms import terms_of
from pielmc.resources import templates_folder

# In numbers. A larger table would bury the module, so it goes in a file beside it.
LARGEST_EMBEDDED = 3000


class Emitted(NamedTuple):
    source: str
    tables: dict[str, np.ndarray]  # .npy files that belong beside the module, by name


def emit(analysis: Analysis, plan: Plan, lowered: Lowered, stem: str | None = None) -> Emitted:
    """The module. Large tables go in files named after `stem`; without one, all are embedded."""
    files = {
        name: f"{stem}_{name.lower()}.npy"
        for name, rows in lowered.tables.items()
        if stem is not None and rows.size > LARGEST_EMBEDDED
    }
    context = _context(analysis, plan, lowered, files)
    parts = {
        name: _tidied(_environment().get_template(f"{name}.py.j2").render(context))
        for name in ("body", "tables", "main")
    }
    embedded = embed("\n".join(parts.values()))
    source = (
        _environment()
        .get_template("module.py.j2")
        .render(
            parts,
            introduction=introduction(analysis, plan),
            imports=embedded.imports,
            support=embedded.support,
        )
    )
    return Emitted(source, {file: lowered.tables[name] for name, file in files.items()})


def _context(
    analysis: Analysis, plan: Plan, lowered: Lowered, files: Mapping[str, str]
) -> dict[str, Any]:
    constants, shape = analysis.domain.source() if analysis.domain else ([], "Everywhere()")
    identifiers = list(lowered.parameters.values())
    values = {symbol.name: value for symbol, value in analysis.parameters.items()}
    unknowns = list(dict.fromkeys(field.unknown for field in analysis.fields))
    periodic = [analysis.coordinates.index(coordinate) for coordinate in analysis.periodic]
    return {
        "analysis": analysis,
        "plan": plan,
        "lowered": lowered,
        "settings": settings_of(analysis, plan),
        "mesh": mesh_of(plan),
        "files": files,
        "shape_constants": constants,
        "shape": shape.replace("\n", "\n    "),
        "inline_domain": plan.layout == "whole"
        and len(shape) < 40
        and not (analysis.time or analysis.spectrum),
        "box": [tuple(row) for row in analysis.box.tolist()],
        "values": {lowered.parameters[name]: value for name, value in values.items()},
        "declared": "".join(f', {name}=PARAMETERS["{name}"]' for name in identifiers),
        "received": "".join(f", {name}" for name in identifiers),
        "passed": "".join(f", {name}={name}" for name in identifiers),
        "unknowns": unknowns,
        "is_complex": len(unknowns) < len(analysis.fields),
        "periodic": periodic,
        "field_axes": [
            axes_of(analysis, f) if has_own(analysis, f) else None for f in analysis.fields
        ],
        "steady_matrix": _matrix_is_steady(analysis),
    }


def _matrix_is_steady(analysis: Analysis) -> bool:
    """Whether equal slabs have equal matrices: the problem is linear, and only its data age."""
    residuals = [condition.residual for condition in analysis.conditions]
    residuals += [term.integrand for term in analysis.integrals.values()]
    residuals += [match.quantity for each in analysis.interfaces for match in each.matches]
    slopes = [slope for r in residuals for slope in terms_of(analysis, r).slopes.values()]
    slopes += [
        end for term in analysis.integrals.values() for _, *ends in term.limits for end in ends
    ]
    return analysis.linear and not any(analysis.time in slope.free_symbols for slope in slopes)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(templates_folder()),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "literal": _literal,
        "looked_up": ', parameters["{}"]'.format,
        "packed": _packed,
    }
    return environment


def _literal(value: Any) -> str:
    """Python text for plain data, in which a user's text stays text."""
    if isinstance(value, str):
        return string_literal(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _packed(rows: Iterable[Any], indent: int = 4) -> str:
    """The items of a list, as many to a line as fit."""
    lines = [" " * indent]
    for item in (_literal(row) + "," for row in rows):
        if len(lines[-1]) + len(item) >= WIDTH and lines[-1].strip():
            lines.append(" " * indent)
        lines[-1] += (" " if lines[-1].strip() else "") + item
    return "\n".join(lines)


def _tidied(text: str) -> str:
    """Template text with its long statements wrapped, since names are as long as users like."""
    lines: list[str] = []
    for line in text.strip("\n").split("\n"):
        indent = len(line) - len(line.lstrip())
        if len(line) <= WIDTH:
            lines.append(line)
            continue
        code, _, comment = (
            line.strip().partition("  # ") if '"' not in line else (line.strip(), "", "")
        )
        lines += [f"{' ' * indent}# {comment}"[:WIDTH].rstrip()] * bool(comment) + wrap(
            code, indent
        )
    return re.sub(r"\n{4,}", "\n\n\n", "\n".join(lines))
