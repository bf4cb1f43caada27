"""A problem as the compiler understood it: as text, or as a page that teaches the method."""

from pielmc.compiler.driver import Compiled
from pielmc.report.explain.text import explain_text

__all__ = ["explain_page", "explain_text"]


def explain_page(compiled: Compiled) -> str:
    """One HTML page that needs no network."""
    from pielmc.report.explain.page import page_of  # the text does without matplotlib

    return page_of(compiled)
