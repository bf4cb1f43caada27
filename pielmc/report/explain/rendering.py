"""Fills the HTML templates, which escape every value that is not markup, and highlights code."""

import ast
from base64 import b64encode
from collections.abc import Iterable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from pielmc.report.explain.mathml import typeset
from pielmc.resources import templates_folder

# Fills the HTML templates. They escape every value that is not marked as markup.

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CSS_DPI = 96


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def _embedded(figure: "Figure", sharpness: float = 1.5) -> dict[str, Any]:
    """The attributes of an <img> that holds the figure."""
    from pielmc.report.plots.sheet import rendered  # a problem is shown without matplotlib

    data = b64encode(rendered(figure, "png", sharpness * CSS_DPI)).decode()
    return {"src": f"data:image/png;base64,{data}", "width": round(figure.get_figwidth() * CSS_DPI)}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader([templates_folder() / "explain", templates_folder()]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"typeset": typeset, "embedded": _embedded, "grouped": "{:,}".format}
    return environment


# Pieces of a generated module, highlighted.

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
