"""Where each top-level name of the harness is defined or imported.

Parsing it all would take longer than a small solve. The files are formatted, so each statement is
known by its first column.
"""

import ast
import re
from collections.abc import Iterator
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

HARNESS = Path(__file__).parent.parent / "harness"
PACKAGE = "pielmc.harness"


class Import(NamedTuple):
    module: str
    member: str = ""  # empty for `import module`
    alias: str = ""

    @property
    def name(self) -> str:
        return self.alias or self.member or self.module.partition(".")[0]


# What the templates' own code uses, whether or not the harness does.
TEMPLATE_IMPORTS = (
    Import("time"),
    Import("collections", "namedtuple"),
    Import("dataclasses", "replace"),
    Import("functools", "cache"),
    Import("functools", "partial"),
    Import("pathlib", "Path"),
)


class Definition(NamedTuple):
    position: int  # definitions can be executed in this order
    text: str  # with its decorators, and the comment right above it
    section: str  # what its file is about
    is_constant: bool
    after_gap: bool  # a blank line parts it from the statement before


class Index(NamedTuple):
    definitions: dict[str, Definition]
    imports: dict[str, Import]


class SourceFile(NamedTuple):
    section: str  # its docstring
    code: str


_IMPORT = re.compile(r"^(?:import .*|from \S+ import (?:\([^)]*\)|.*))", re.MULTILINE)
_DEFINITION = re.compile(
    r"""^(?P<gap>\n)?
    (?P<text>
        (?:\#.*\n)*  # the comment above it
        (?:@.*\n(?:[ )].*\n)*)*  # its decorators
        (?:(?:def|class)\ (?P<name>\w+)|(?P<constant>\w+)(?::|\ =)).*
        (?:\n+[ )\]}].*)*  # lines that are indented, or that close a bracket
    )""",
    re.MULTILINE | re.VERBOSE,
)


@cache
def index_of(folder: Path = HARNESS) -> Index:
    files = {_module_name(folder, path): _parsed(path) for path in sorted(folder.rglob("*.py"))}

    imports = {item.name: item for item in TEMPLATE_IMPORTS}
    needs: dict[str, list[str]] = {module: [] for module in files}
    for module, file in files.items():
        for item in _imports(file.code):
            if item.module.startswith(PACKAGE):
                needs[module].append(item.module)
            else:
                imports[item.name] = item

    definitions: dict[str, Definition] = {}
    for module in _in_running_order(needs):
        for name, definition in _definitions(files[module], first=len(definitions)):
            definitions[name] = definition
    return Index(definitions, imports)


def _module_name(folder: Path, path: Path) -> str:
    return ".".join([PACKAGE, *path.relative_to(folder).with_suffix("").parts])


def _parsed(path: Path) -> SourceFile:
    source = path.read_text(encoding="utf-8")
    if not source.startswith('"""'):
        return SourceFile("", source)
    _, docstring, code = source.split('"""', maxsplit=2)
    return SourceFile(docstring.strip(), code)


def _in_running_order(needs: dict[str, list[str]]) -> list[str]:
    """Each file after those that it imports. What shows the results comes after the numerics."""
    order = TopologicalSorter(needs).static_order()
    imported = {module for needed in needs.values() for module in needed}
    return sorted(order, key=lambda module: ".results." in module and module not in imported)


def _imports(code: str) -> Iterator[Import]:
    for node in ast.parse("\n".join(_IMPORT.findall(code))).body:
        if isinstance(node, ast.Import):
            yield from (Import(item.name, "", item.asname or "") for item in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from (Import(node.module, item.name, item.asname or "") for item in node.names)


def _definitions(file: SourceFile, first: int) -> Iterator[tuple[str, Definition]]:
    for position, found in enumerate(_DEFINITION.finditer(file.code), start=first):
        is_constant, after_gap = bool(found["constant"]), bool(found["gap"])
        definition = Definition(position, found["text"], file.section, is_constant, after_gap)
        yield found["name"] or found["constant"], definition
