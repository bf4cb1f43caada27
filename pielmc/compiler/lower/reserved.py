"""The names that a user's symbol must not take in a generated module."""

import re
from functools import cache

from pielmc.compiler.embed import harness_names
from pielmc.compiler.settings import KEYWORDS
from pielmc.resources import templates_folder

# In these templates no parameter of the problem is a variable, so their locals are free.
_APART = """
    hidden_layer in_domain judgement linear_system main module new_problem outputs recipe_report
    report report_parameters restated splines
"""
# Names that lowered functions write, or that templates make inside their tags.
_WRITTEN = "activations dispersion exact feature_values guess integrand network report side_of"
# Released modules add an underscore to a parameter of such a name, and callers rely on that.
_RELEASED = """
    Any BOX FILE JSON NAME VALUE band blocks cell defaultdict diagnose_patches failure field first
    frequencies residuals_by_piece
    frequency_count fresh function int len list map matches mode newton os patch patches piece
    pieces points pose posed previous rng scales seed settled shape start system values weights
"""
_TAGS = r"\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}"
_PROSE = r'""".*?"""|"[^"\n]*"|#[^\n]*'


@cache
def reserved_names() -> frozenset[str]:
    """Read from the templates themselves, so that a new local there cannot shadow a parameter."""
    names = {*harness_names(), *_WRITTEN.split(), *_RELEASED.split(), *KEYWORDS}
    for path in templates_folder().glob("*.py.j2"):
        text = path.read_text(encoding="utf-8")
        if path.name.removesuffix(".py.j2") not in _APART.split():
            code = re.sub(_PROSE, " ", re.sub(_TAGS, " ", text), flags=re.DOTALL)
            names.update(re.findall(r"(?<![\w.])[A-Za-z_]\w+\b(?!=)", code))
        names.update(re.findall(r"\b[A-Z][A-Z_]{2,}\b", text))  # the settings
    return frozenset(names)
