"""The names that a user's symbol must not take in a generated module."""

import re
from functools import cache

from pielmc.compiler.embed import harness_names
from pielmc.resources import templates_folder

# In these templates no parameter of the problem is a variable, so their locals are free.
_APART = {"main", "module", "new_problem", "report", "splines"}
# Names that lowered functions write, or that templates make inside their tags.
_WRITTEN = "activations dispersion exact feature_values guess integrand network report side_of"
_TAGS = r"\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}"
_PROSE = r'""".*?"""|"[^"\n]*"|#[^\n]*'


@cache
def reserved_names() -> frozenset[str]:
    """Read from the templates themselves, so that a new local there cannot shadow a parameter."""
    names = {*harness_names(), *_WRITTEN.split()}
    for path in templates_folder().glob("*.py.j2"):
        text = path.read_text(encoding="utf-8")
        if path.name.removesuffix(".py.j2") not in _APART:
            code = re.sub(_PROSE, " ", re.sub(_TAGS, " ", text), flags=re.DOTALL)
            names.update(re.findall(r"(?<![\w.])[A-Za-z_]\w+\b(?!=)", code))
        names.update(re.findall(r"\b[A-Z][A-Z_]{2,}\b", text))  # the settings
    return frozenset(names)
