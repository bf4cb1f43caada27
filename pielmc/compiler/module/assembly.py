"""The emit stage: templates arrange the lowered functions, and the harness follows them."""

import pickle
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.embed import WIDTH, embed
from pielmc.compiler.module.header import Account, introduction
from pielmc.compiler.module.writer import Lowered
from pielmc.compiler.printing import string_literal, wrap
from pielmc.harness.results.verification import with_checksum
from pielmc.resources import templates_folder

# In numbers. A larger table would bury the module, so it goes in a file beside it.
LARGEST_EMBEDDED = 3000


class Emitted(NamedTuple):
    source: str
    tables: dict[str, np.ndarray]  # .npy files that belong beside the module, by name


def assembled(
    analysis: Analysis,
    lowered: Lowered,
    account: Account,
    templates: tuple[str, str],
    own_context: Mapping[str, Any],
    stem: str | None,
) -> Emitted:
    """Any method's module, from its templates for the body and for the tables at the end."""
    files = {
        name: f"{stem}_{name.lower()}.npy"
        for name, rows in lowered.tables.items()
        if stem is not None and rows.size > LARGEST_EMBEDDED
    }
    context = {**_common_context(analysis, lowered, account), "files": files, **own_context}
    body, tables, main = (_rendered(name, context) for name in (*templates, "main"))
    embedded = embed(f"{body}\n{tables}\n{main}")

    source = (
        _environment()
        .get_template("module.py.j2")
        .render(
            body=body,
            main=main,
            tables=tables,
            introduction=introduction(analysis, account, lowered, stem),
            imports=embedded.imports,
            support=embedded.support,
        )
    )
    return Emitted(with_checksum(source), {file: lowered.tables[n] for n, file in files.items()})


def _rendered(name: str, context: dict[str, Any]) -> str:
    return _tidied(_environment().get_template(f"{name}.py.j2").render(context))


def _common_context(analysis: Analysis, lowered: Lowered, account: Account) -> dict[str, Any]:
    constants, shape = analysis.domain.source() if analysis.domain else ([], "Everywhere()")
    unknowns = list(dict.fromkeys(field.unknown for field in analysis.fields))
    return {
        "analysis": analysis,
        "lowered": lowered,
        "verification": account.verification,
        "has_second_solve": True,
        "has_outline": True,  # that a picture can draw
        "has_delta": False,  # as a flag
        "settings": {},
        "name": lowered.keywords,
        "shape_constants": constants,
        "shape": shape.replace("\n", "\n    "),
        "box": [tuple(row) for row in analysis.box.tolist()],
        "values": {lowered.parameters[s.name]: value for s, value in analysis.parameters.items()},
        "axes": _axes(analysis, lowered),
        "unknowns": unknowns,
        "is_complex": len(unknowns) < len(analysis.fields),
        "periodic": [analysis.coordinates.index(coordinate) for coordinate in analysis.periodic],
    }


def _axes(analysis: Analysis, lowered: Lowered) -> dict[str, int]:
    """The axis of each coordinate, by its name, and by its identifier, which is easier to type."""
    by_name = {coordinate.name: axis for axis, coordinate in enumerate(analysis.stated_coordinates)}
    others = {x: axis for axis, x in enumerate(lowered.stated) if x not in by_name}
    return by_name | others


class _KeptTemplates(FileSystemBytecodeCache):
    """Compiling the templates takes as long as a small solve, so it is kept between processes."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _kept_templates() -> _KeptTemplates | None:
    """In a temporary folder that is the user's alone, if there can be one."""
    try:
        return _KeptTemplates(pattern="pielmc-%s.cache")
    except (OSError, RuntimeError):
        return None


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(templates_folder()),
        bytecode_cache=_kept_templates(),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "literal": literal,
        "looked_up": ', parameters["{}"]'.format,
        "packed": _packed,
    }
    return environment


def literal(value: Any) -> str:
    """Python text for plain data, in which a user's text stays text."""
    if isinstance(value, str):
        return string_literal(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(literal, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _packed(rows: Iterable[Any], indent: int = 4) -> str:
    """The items of a list or a dictionary, as many to a line as fit."""
    lines = [" " * indent]
    items = map(literal, rows)
    if isinstance(rows, Mapping):
        items = map(": ".join, zip(items, map(literal, rows.values()), strict=True))
    for item in (text + "," for text in items):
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
