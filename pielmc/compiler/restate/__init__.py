"""Restates a problem as one that the solver can take: fixed, bounded, and free of point sources.

Each change is one of variables, which a `Frame` records so that the answer can be changed back.
"""

from pielmc.compiler.check import Checked
from pielmc.compiler.restate.restatement import Restatement
from pielmc.compiler.restate.sources import Sources
from pielmc.compiler.restate.stated import Numbers

__all__ = ["restate"]


def restate(checked: Checked) -> Checked:
    """Most problems need no change."""
    numbers = Numbers(checked)
    sources = Sources(checked, numbers)
    if checked.outline is None and not sources.has_any:
        return checked
    return Restatement(checked, sources, numbers).restated()
