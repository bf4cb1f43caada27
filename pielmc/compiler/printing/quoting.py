"""Any text, made safe to stand inside Python source."""

import re


def _escaped(text: str) -> str:
    return "".join(
        character
        if character.isprintable() and character != "\\"
        else character.encode("unicode_escape").decode()
        for character in text
    )


def string_literal(text: str) -> str:
    """A double-quoted literal whose value is the text."""
    return '"' + _escaped(text).replace('"', '\\"') + '"'


def docstring_text(text: str) -> str:
    """The text for a place between triple quotes, without trailing whitespace on any line."""
    lines = re.split(r"\r\n|\r|\n", text.rstrip())
    safe = "\n".join(_escaped(line.expandtabs(4).rstrip()) for line in lines)
    # A lone quote is harmless, unless it is at an end, next to the delimiters.
    return re.sub(r'"(?="|\Z)|(?:\A|(?<="))"', r'\\"', safe)
