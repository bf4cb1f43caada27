"""Elements of MathML. All text passes through `leaf`, which escapes it."""

import re
import unicodedata
from collections.abc import Iterable
from html import escape

from sympy.core.alphabets import greeks

_GREEK = {
    spelling: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda').upper()}")
    for name in (*greeks, "lamda")
    for spelling, case in ((name, "SMALL"), (name.title(), "CAPITAL"))
}
THIN_SPACE = '<mspace width="0.17em"></mspace>'


def element(tag: str, *children: str) -> str:
    return f"<{tag}>{''.join(children)}</{tag}>"


def leaf(tag: str, text: object) -> str:
    return element(tag, escape(str(text)))


def row(*children: str) -> str:
    return element("mrow", *children)


def operator(sign: str) -> str:
    return leaf("mo", sign)


def separated(parts: Iterable[str], sign: str = ",") -> str:
    return row(operator(sign).join(parts))


def fenced(inner: str, left: str = "(", right: str = ")") -> str:
    """Fences grow only around what is tall; otherwise fonts set them loose."""
    tall = re.search("<mfrac|<mtable|<munderover|∫", inner)
    opening = "<mo>" if tall else '<mo stretchy="false">'
    return row(f"{opening}{left}</mo>", inner, f"{opening}{right}</mo>")


def raised(base: str, exponent: str) -> str:
    """An exponent stands above a subscript, not after it."""
    if base.startswith("<msub>") and base.count("<msub>") == 1 and base.endswith("</msub>"):
        return element("msubsup", base.removeprefix("<msub>").removesuffix("</msub>"), exponent)
    return element("msup", base, exponent)


def table(rows: Iterable[Iterable[str]]) -> str:
    cells = (element("mtr", *(element("mtd", cell) for cell in each)) for each in rows)
    return element("mtable", *cells)


def name(text: str, subscript: str = "") -> str:
    """`alpha_1` and `alpha1` are α with the subscript 1. A further `subscript` follows a comma."""
    found = re.fullmatch(r"([^\W_]+?)(?:_(\w+)|(\d+))", text)
    stem, own = (found[1], found[2] or found[3]) if found else (text, "")
    below = [_word(part) for part in own.split("_") if part] + [subscript] * bool(subscript)
    return element("msub", _word(stem), separated(below)) if below else _word(stem)


def _word(text: str) -> str:
    if len(text) > 1 and text.startswith("δ"):  # the change of something
        return row(leaf("mi", "δ"), _word(text[1:]))
    return leaf("mn" if text.isdecimal() else "mi", _GREEK.get(text, text))
