"""Identifiers for symbols: valid, unique, and as near to the user's spelling as can be."""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from sympy import Basic

from pielmc.compiler.printing.vocabulary import NAMESPACE

LONGEST = 32


class Names:
    """The identifiers of one module. The first to ask for a name gets it."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._reserved = {*keyword.kwlist, *NAMESPACE, *reserved}
        self._taken: set[str] = set()
        self._texts: dict[Basic, str] = {}

    def __getitem__(self, symbol: Basic) -> str:
        """The text of a symbol, or of a spline's table."""
        if symbol not in self._texts:
            suffix = "" if symbol.is_Symbol else "_table"
            self._texts[symbol] = self.fresh(symbol.name.removesuffix(suffix) + suffix)
        return self._texts[symbol]

    def fresh(self, text: str) -> str:
        """A new identifier that resembles the text."""
        name = _identifier(text)
        if name in self._reserved:
            name += "_"
        stem, count = name.rstrip("_"), 1
        while name in self._taken or name in self._reserved:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name

    def bind(self, symbol: Basic, text: str) -> None:
        """Print the symbol as this text, which must need no parentheses: a name or a call."""
        self._texts[symbol] = text
        self._taken.add(text)


def _identifier(text: str) -> str:
    # Python compares identifiers in this normal form.
    spelled = "".join(map(_spell, unicodedata.normalize("NFKC", text)))
    name = "_".join(re.findall(r"[^ ]+", re.sub(r"_? +_?", " ", spelled))).lstrip("_")[:LONGEST]
    name = unicodedata.normalize("NFKC", name)
    return name if name.isidentifier() else f"v_{name}".rstrip("_")


def _spell(character: str) -> str:
    if character == "'":
        return " prime "
    if not character.isascii():
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
        if greek:
            letter = greek[2].lower().replace("lamda", "lambda")
            return letter if greek[1] == "SMALL" else letter.capitalize()
    return character if f"a{character}".isidentifier() and character.isprintable() else " "
