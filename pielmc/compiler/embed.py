"""The imports, and the part of the harness, that a generated module's own code needs.

Parsing the whole harness would take longer than a small solve. Its files are formatted, so each
statement is known by its first column.
"""

import ast
import builtins
import re
import symtable
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from itertools import groupby, pairwise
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
    """Each file after those that it imports. The command line, which none does, is last."""
    order = TopologicalSorter(needs).static_order()
    return sorted(order, key=lambda module: module.endswith(".command_line"))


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
