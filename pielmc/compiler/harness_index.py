"""Where each top-level name of the harness is defined or imported.

Compiling is timed in a fresh process, so the sources are scanned by line and not parsed. That
relies on their being formatted: only a top-level statement starts in the first column.
"""

import re
from collections.abc import Iterator
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

HARNESS = Path(__file__).parent.parent / "harness"

_FIRST_COLUMN = re.compile(r"\n(?=[^\s)\]}])")
_DEFINED = re.compile(r"^(?:(?:def|class) (\w+)|(\w+(?:, \w+)*)(?::| =))", re.MULTILINE)


class Import(NamedTuple):
    module: str
    member: str = ""  # empty for `import module`
    alias: str = ""

    @property
    def name(self) -> str:
        return self.alias or self.member or self.module.partition(".")[0]


class Definition(NamedTuple):
    position: int  # definitions can be executed in this order
    text: str


class Index(NamedTuple):
    definitions: dict[str, Definition]
    imports: dict[str, Import]


@cache
def index_of(folder: Path = HARNESS) -> Index:
    imports = {
        item.name: item for item in (Import("functools", "partial"), Import("pathlib", "Path"))
    }
    texts: dict[str, list[str]] = {}
    needs: dict[str, list[str]] = {}
    for path in sorted(folder.glob("*.py")):
        texts[path.stem], needs[path.stem] = [], []
        for text in _statements(path.read_text(encoding="utf-8")):
            if not text.startswith(("import ", "from ", "if TYPE_CHECKING:")):
                texts[path.stem].append(text)
                continue
            for item in _imports(text):
                if item.module.startswith("pielmc."):
                    needs[path.stem].append(item.module.rpartition(".")[2])
                else:
                    imports[item.name] = item
    ordered = [
        text for module in TopologicalSorter(needs).static_order() for text in texts.get(module, [])
    ]
    definitions = {
        name: Definition(position, text)
        for position, text in enumerate(ordered)
        if (match := _DEFINED.search(text))
        for name in (match[1] or match[2]).split(", ")
    }
    return Index(definitions, imports)


def _statements(source: str) -> Iterator[str]:
    """Top-level statements but the docstring, each with its decorators and comments."""
    pending = ""
    for piece in _FIRST_COLUMN.split(source):
        pending += piece + "\n"
        if pending.count('"""') % 2:
            continue
        if piece.startswith(("#", "@")):
            # A comment with a blank line after it belongs to no definition.
            pending = "" if piece.endswith("\n") and pending.startswith("#") else pending
            continue
        if piece.startswith(("import ", "from ")):
            yield piece
        elif not piece.startswith('"""'):
            yield pending.strip()
        pending = ""


def _imports(text: str) -> Iterator[Import]:
    pattern = r"(?:from (\S+) )?import (\([^)]*\)|.*)"
    for module, listed in re.findall(pattern, re.sub(r"#.*", "", text)):
        for name, alias in re.findall(r"([\w.]+)(?: as (\w+))?", listed):
            yield Import(module, name, alias) if module else Import(name, "", alias)
