"""Pieces of a generated module, highlighted."""

import ast
from collections.abc import Iterable
from functools import cached_property

from markupsafe import Markup, escape
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

LONGEST_HIGHLIGHTED = 150_000  # characters; a longer module is mostly a table of numbers
_FORMATTER = HtmlFormatter(nowrap=True, style="xcode")


class Listing:
    def __init__(self, source: str) -> None:
        self.source = source

    @cached_property
    def _functions(self) -> dict[str, ast.FunctionDef]:
        body = ast.parse(self.source).body
        return {node.name: node for node in body if isinstance(node, ast.FunctionDef)}

    def excerpt(self, names: Iterable[str], helpers: Iterable[str] = ()) -> Markup:
        """Those of the functions that the module has, then the `helpers` that they call."""
        chosen, helpers = [name for name in names if name in self._functions], set(helpers)
        for name in chosen:  # which grows, for helpers that call helpers
            used = (n.id for n in ast.walk(self._functions[name]) if isinstance(n, ast.Name))
            chosen += [each for each in dict.fromkeys(used) if each in helpers - set(chosen)]
        lines, nodes = self.source.split("\n"), (self._functions[name] for name in chosen)
        texts = ("\n".join(lines[node.lineno - 1 : node.end_lineno]) for node in nodes)
        return highlighted("\n\n\n".join(texts)) if chosen else Markup()


def highlighted(code: str) -> Markup:
    if len(code) > LONGEST_HIGHLIGHTED:
        return escape(code)
    return Markup(highlight(code, PythonLexer(), _FORMATTER))


def highlighting_rules() -> Markup:
    return Markup("\n".join(_FORMATTER.get_token_style_defs("pre")))
