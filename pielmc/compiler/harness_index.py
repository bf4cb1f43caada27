"""Where each top-level name of the harness is defined or imported."""

import ast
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
    lines: list[str]
    tree: ast.Module


@cache
def index_of(folder: Path = HARNESS) -> Index:
    files = {_module_name(folder, path): _parsed(path) for path in sorted(folder.rglob("*.py"))}

    imports = {item.name: item for item in TEMPLATE_IMPORTS}
    needs: dict[str, list[str]] = {module: [] for module in files}
    for module, file in files.items():
        for item in _imports(file.tree):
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
    return SourceFile(source.split("\n"), ast.parse(source))


def _in_running_order(needs: dict[str, list[str]]) -> list[str]:
    """Each file after those that it imports. What shows the results comes after the numerics."""
    order = TopologicalSorter(needs).static_order()
    imported = {module for needed in needs.values() for module in needed}
    return sorted(order, key=lambda module: ".results." in module and module not in imported)


def _imports(tree: ast.Module) -> Iterator[Import]:
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (Import(item.name, "", item.asname or "") for item in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from (Import(node.module, item.name, item.asname or "") for item in node.names)


def _definitions(file: SourceFile, first: int) -> Iterator[tuple[str, Definition]]:
    section = (ast.get_docstring(file.tree) or "").strip()
    for position, node in enumerate(filter(_defined_name, file.tree.body), start=first):
        decorators = getattr(node, "decorator_list", [])
        top = min(part.lineno for part in (node, *decorators)) - 1
        while top > 0 and file.lines[top - 1].startswith("#"):
            top -= 1

        text = "\n".join(file.lines[top : node.end_lineno])
        is_constant = isinstance(node, ast.Assign | ast.AnnAssign)
        after_gap = not file.lines[top - 1].strip()
        yield _defined_name(node), Definition(position, text, section, is_constant, after_gap)


def _defined_name(node: ast.stmt) -> str:
    """The name that a top-level statement defines; empty for a docstring or an import."""
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
    return ""
