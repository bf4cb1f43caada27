"""A problem as the compiler understood it: as text, or as a page that teaches the method."""

from pielmc.methods.collocation.module import Compiled
from pielmc.methods.patches.results import PatchDesign
from pielmc.report.explain.text import explain_text

__all__ = ["explain_page", "explain_text"]


def explain_page(compiled: Compiled | PatchDesign) -> str:
    """One HTML page that needs no network."""
    from pielmc.report.explain.page import (
        page_of,  # the text does without matplotlib
        patch_page_of,
    )

    return patch_page_of(compiled) if isinstance(compiled, PatchDesign) else page_of(compiled)
