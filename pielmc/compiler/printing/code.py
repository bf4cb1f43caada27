"""A piece of printed code, with what its parent needs to know of it."""

import re
from typing import NamedTuple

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
