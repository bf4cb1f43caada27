"""The imports, and the part of the harness, that a generated module's own code needs."""

import builtins
import symtable
import sys
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path

from pielmc.compiler.harness_index import HARNESS, Definition, Import, index_of

WIDTH = 100
RULE = "# " + "-" * (WIDTH - 2)
_ALWAYS_DEFINED = {*vars(builtins), "__file__", "__class__"}


@dataclass(frozen=True)
class Embedded:
    """Text for before and after the module's own code. Neither ends in a newline."""

    imports: str
    support: str


def embed(body: str, harness: Path = HARNESS) -> Embedded:
    index = index_of(harness)
    defined, used = _global_names(body)
    pending = list(used)
    seen = set(defined)

    definitions: set[Definition] = set()
    imports: set[Import] = set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        if name in index.definitions:
            definitions.add(index.definitions[name])
            pending.extend(_global_names(index.definitions[name].text)[1])
        elif name in index.imports:
            imports.add(index.imports[name])
        elif name not in _ALWAYS_DEFINED:
            raise NameError(f"generated code uses {name}, which the harness does not define")
    return Embedded(_import_block(imports), _joined(sorted(definitions)))


@cache
def harness_names() -> frozenset[str]:
    """Every name that `embed` can bring into a module."""
    index = index_of(HARNESS)
    return frozenset({*index.definitions, *index.imports})


@cache
def _global_names(source: str) -> tuple[frozenset[str], frozenset[str]]:
    """The global names that the source defines, and those that it reads in any scope."""
    module = symtable.symtable(source, "<generated>", "exec")
    symbols = module.get_symbols()
    defined = {item.get_name() for item in symbols if item.is_assigned() or item.is_imported()}
    used = {item.get_name() for item in symbols if item.is_referenced()}
    scopes = module.get_children()
    while scopes:
        scope = scopes.pop()
        scopes.extend(scope.get_children())
        if isinstance(scope, symtable.Function):
            used.update(scope.get_globals())
        else:
            used.update(item.get_name() for item in scope.get_symbols() if item.is_global())
    return frozenset(defined), frozenset(used)


def _joined(definitions: list[Definition]) -> str:
    """The definitions, under a heading for each file that they come from."""
    sections = []
    for section, group in groupby(definitions, key=lambda definition: definition.section):
        first, *others = group
        text = _heading(section) + ("\n\n" if first.is_constant else "\n\n\n") + first.text
        for before, definition in pairwise([first, *others]):
            text += "\n" * (1 + _blank_lines(before, definition)) + definition.text
        sections.append(text)
    return "\n\n\n".join(sections)


def _heading(section: str) -> str:
    lines = [line for part in section.split("\n\n") for line in textwrap.wrap(part, WIDTH - 2)]
    return "\n".join([RULE, *(f"# {line}" for line in lines)])


def _blank_lines(before: Definition, after: Definition) -> int:
    if before.is_constant and after.is_constant:
        return int(after.after_gap)
    return 2


def _import_block(imports: set[Import]) -> str:
    """The imports in the sections and order that isort gives them."""
    standard = {item for item in imports if item.module.split(".")[0] in sys.stdlib_module_names}
    sections = [_section(items) for items in (standard, imports - standard) if items]
    return "\n\n".join(sections)


def _section(imports: set[Import]) -> str:
    lines = []
    members: dict[tuple[str, str], list[str]] = defaultdict(list)
    for item in sorted(imports, key=_isort_key):
        alias = f" as {item.alias}" if item.alias else ""
        if item.member:
            members[item.module, alias].append(item.member + alias)
        else:
            lines.append(f"import {item.module}{alias}")
    for (module, _), names in members.items():
        line = f"from {module} import {', '.join(names)}"
        listed = "".join(f"    {name},\n" for name in names)
        lines.append(line if len(line) <= WIDTH else f"from {module} import (\n{listed})")
    return "\n".join(lines)


def _isort_key(item: Import) -> tuple[str, int, str]:
    """By module, then constants, classes and functions."""
    member = item.member
    kind = 0 if len(member) > 1 and member.isupper() else 1 if member[:1].isupper() else 2
    return item.module.lower(), kind, member.lower()
