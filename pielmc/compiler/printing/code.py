"""What printing starts from: a piece of code, a walk over an expression, and safe text."""

import re
from typing import NamedTuple

from sympy import Basic

# A piece of printed code, with what its parent needs to know of it.

# How tightly Python binds each kind of expression.
COMPARISON, LOGIC, SUM, PRODUCT, POWER, ATOM = range(6)

# CPython's compiler recurses once for each operator of a chain.
LONGEST_CHAIN = 100

_PLAIN = re.compile(r"-?[\w.]+(e-\d+)?")


class Code(NamedTuple):
    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        """The text as an operand that must bind at least this tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def raised(base: Code, exponent: Code) -> Code:
    left, right = base.within(ATOM), exponent.within(ATOM)
    operator = "**" if _PLAIN.fullmatch(left) and _PLAIN.fullmatch(right) else " ** "
    return Code(left + operator + right, POWER)


def chain(operands: list[str], operator: str) -> str:
    """Operands joined by + or *, in parenthesised groups if there are too many for CPython."""
    if len(operands) > LONGEST_CHAIN:
        starts = range(0, len(operands), LONGEST_CHAIN)
        groups = [operands[start : start + LONGEST_CHAIN] for start in starts]
        return chain([f"({chain(group, operator)})" for group in groups], operator)
    rest = (
        f" - {text[1:]}" if operator == "+" and text[0] == "-" else f" {operator} {text}"
        for text in operands[1:]
    )
    return operands[0] + "".join(rest)


# Walks over expressions that visit a shared subexpression once, and do not recurse.


def nodes(*expressions: Basic) -> list[Basic]:
    """The distinct subexpressions, each after its own arguments."""
    found: dict[Basic, None] = {}
    stack = [(expression, False) for expression in reversed(expressions)]
    while stack:
        node, expanded = stack.pop()
        if expanded or not node.args:
            found[node] = None
        elif node not in found:
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.args))
    return list(found)


def sizes(*expressions: Basic) -> dict[Basic, int]:
    """How many nodes each subexpression has when it is written out."""
    size: dict[Basic, int] = {}
    for node in nodes(*expressions):
        size[node] = 1 + sum(size[argument] for argument in node.args)
    return size


# Any text, made safe to stand inside Python source.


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
