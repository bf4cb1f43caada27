"""Wrapping of one printed statement into lines, much as `ruff format` would break it.

black takes about as long as a solve. It and ruff put each number of a table on a line of its own,
leave long strings whole, and lay code out differently from one version to the next.
"""

import re
import textwrap

WIDTH = 100
# Deeper nesting is not indented further, so that there is always room for an operand.
DEEPEST_INDENT = 48

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_FACTORS = r" (?=(?:[*/@%]|//) )"
# Where a line may break, from the loosest binding to the tightest.
_BREAKS = [
    r"(?<=,) ",
    r" (?=for )",
    r" (?=(?:if|else) )",
    r" (?=or )",
    r" (?=and )",
    r" (?=(?:[<>]=?|[=!]=) )",
    r" (?=[|^&] )",
    r" (?=[-+] )",
    _FACTORS,
    r" (?=\*\* )",
]
_LEAD = re.compile(r"(?:return|yield|raise|assert) |(?:if|elif|while) |.*? (?:[-+*/|&]?=|in) ")
_NUMBERS = re.compile(r"[-+\d.e, ]+")


def wrap(text: str, indent: int = 4) -> list[str]:
    """The lines, indented, of a statement or of the header of a compound statement."""
    margin = " " * indent
    if indent + len(text) <= WIDTH:
        return [margin + text]
    outline = _outline(text)
    if "#" in outline:
        start = outline.index("#")
        comment = textwrap.wrap(text[start + 1 :].strip(), WIDTH - indent - 2)
        code = wrap(text[:start].rstrip(), indent) if start else []
        return [f"{margin}# {line}" for line in comment] + code
    lead = None if text.startswith(("def ", "class ")) else _LEAD.match(outline)
    start, end = lead.end() if lead else 0, len(text.removesuffix(":"))
    value = outline[start:end]
    opening = len(value.partition("(")[0]) if "(" in value else 0
    if lead and indent + start + opening >= WIDTH and ", " in outline[:start] and value:
        targets, _, _ = text[:start].rpartition(" = ")
        if targets:
            rest = wrap(f"_ = {text[start:]}", indent)
            rest[0] = rest[0].replace("_", ")", 1)
            return [margin + "(", *_enclosed(targets, indent + 4, items=True), *rest]
    splits = any(re.search(pattern, value) for pattern in _BREAKS)
    if not lead and splits and not text.startswith(("def ", "class ", "with ", "from ")):
        return [margin + "(", *_enclosed(text, indent + 4), margin + ")"]
    if lead and (splits or not re.search(r"[(\[{]\0", value)):
        inner = _enclosed(text[start:end], indent + 4)
        return [f"{margin}{text[:start]}(", *inner, f"{margin}){text[end:]}"]
    return _open_bracket(text, outline, indent)


def _outline(text: str) -> str:
    """The text with strings, and everything inside brackets, blanked out by NULs."""
    text = re.sub(_STRING, lambda match: "\0" * len(match[0]), text)
    pieces, depth, start = [], 0, 0
    for bracket in re.finditer(r"[()\[\]{}]", text):
        opens = bracket[0] in "([{"
        depth += 1 if opens else -1
        if opens and depth == 1:
            pieces.append(text[start : bracket.end()])
            start = bracket.end()
        elif not opens and depth == 0:
            pieces.append("\0" * (bracket.start() - start))
            start = bracket.start()
    return "".join(pieces) + text[start:]


def _enclosed(text: str, indent: int, items: bool = False) -> list[str]:
    """The lines of text that stands inside brackets, where it may break at any operator."""
    indent = min(indent, DEEPEST_INDENT)
    margin = " " * indent
    if indent + len(text) <= WIDTH:
        return [margin + text]
    if _NUMBERS.fullmatch(text) and ", " in text:
        lines = textwrap.wrap(text.rstrip(",") + ",", WIDTH - indent, break_on_hyphens=False)
        return [margin + line for line in lines]
    outline = _outline(text)
    # The commas between a lambda's parameters separate nothing here.
    outline = re.sub(r"(?<=\blambda )[^:]*", lambda match: "_" * len(match[0]), outline)
    for pattern in _BREAKS:
        cuts = [match.start() for match in re.finditer(pattern, outline)]
        if cuts:
            if items and pattern == _BREAKS[0] and " for " not in outline:
                text = text.rstrip(",") + ","
            spans = zip([-1, *cuts], [*cuts, len(text)], strict=True)
            pieces = [text[a + 1 : b] for a, b in spans]
            if pattern == _FACTORS:
                pieces = _filled(pieces, WIDTH - indent)
            return [line for piece in pieces for line in _enclosed(piece, indent)]
    if re.search(r"[(\[{]\0", outline):
        return _open_bracket(text, outline, indent)
    return [margin + piece for piece in _split_string(text, WIDTH - indent)]


def _filled(factors: list[str], room: int) -> list[str]:
    """As many factors to a line as fit: a product reads as one term, not as a list."""
    lines = factors[:1]
    for factor in factors[1:]:
        if len(lines[-1]) + len(factor) < room:
            lines[-1] += f" {factor}"
        else:
            lines.append(factor)
    return lines


def _open_bracket(text: str, outline: str, indent: int) -> list[str]:
    """Break inside the longest pair of brackets, and inside others if that is not enough."""
    pairs = [match.span() for match in re.finditer(r"(?<=[(\[{])\0+", outline)]
    margin = " " * indent
    if not pairs:
        return [margin + text]
    start, end = max(pairs, key=lambda span: span[1] - span[0])

    def side(part: slice) -> list[str]:
        if indent + len(text[part]) <= WIDTH:
            return [margin + text[part]]
        return _open_bracket(text[part], outline[part], indent)

    inner = _enclosed(text[start:end], indent + 4, items=True)
    return [*side(slice(start)), *inner, *side(slice(end, None))]


def _split_string(text: str, room: int) -> list[str]:
    """Text that ends in a long plain string, as adjacent literals."""
    match = re.fullmatch(r'((?:.*?[=: ])?)"((?:[^"\\]|\\.)*)"(,?)', text)
    if not match:
        return [text]
    label, content, comma = match.groups()
    pieces = [""]
    for character in re.findall(r"\\(?:x..|u....|U........|.)|.", content):
        # A character beyond ASCII may be two columns wide.
        width = len(pieces[-1].encode()) + len(character.encode())
        if pieces[-1] and width > room - len(label) - 3:
            pieces.append("")
        pieces[-1] += character
    literals = [f'"{piece}"' for piece in pieces]
    literals[0] = label + literals[0]
    literals[-1] += comma
    return literals
