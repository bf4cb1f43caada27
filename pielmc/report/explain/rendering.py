"""Fills the HTML templates. They escape every value that is not marked as markup."""

from base64 import b64encode
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pielmc.report.explain.mathml import typeset
from pielmc.resources import templates_folder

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
