"""Lists and dictionaries in generated code, with one entry to a line."""

from pielmc.compiler.printing import wrap

ENTRY_INDENT = 8


def entry_lines(code: str, key: str = "") -> list[str]:
    """The lines of one entry of a list, or with a `key` of a dictionary."""
    first, *others = wrap(code, ENTRY_INDENT + len(key) + 1)  # which leaves room for the comma
    lines = [" " * ENTRY_INDENT + key + first.lstrip(), *(line[len(key) + 1 :] for line in others)]
    lines[-1] += ","
    return lines
