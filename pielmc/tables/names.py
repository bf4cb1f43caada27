"""Match the name that a problem uses with the heading that a person typed."""

import re
import unicodedata
from collections.abc import Sequence

from pielmc.tables.numbers import is_number

TRAILING_UNIT = re.compile(r"(?<=.)(\[[^\[]*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{]*\})$")
DASHES = "-\u2010\u2012\u2013\u2014\u2212"
BRACKETED = re.compile(r"\[.*\]|\(.*\)")
SYMBOL = r"[^\x00-\x7f]{1,2}"  # the degree or micro sign, as any code page spells it
SI_UNIT = (
    rf"(?:[pnumcdhkMG]|{SYMBOL})?(?:mol|rad|bar|Pa|Hz|eV|[mgsAKNJWVCFTLlΩ])"
    r"|°|deg ?[CF]?|sec|min|h|ft|in|psi|ppm|%|1"
)
POWER_OF_UNIT = rf"\(?(?:{SI_UNIT})(?:\^?[-−]?\d)?\)?"
UNIT = re.compile(rf"{POWER_OF_UNIT}(?:[ ./*·]{POWER_OF_UNIT}){{0,5}}")


def compact(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).split()).strip("'\"")


def matching(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that match best: as written, then without a unit, then in any letter case."""
    wanted = compact(name)
    written = [compact(heading) for heading in headings]
    bare = [TRAILING_UNIT.sub("", heading) for heading in written]
    for spell in (str, str.casefold):
        for forms in (written, bare):
            if found := [i for i, form in enumerate(forms) if spell(form) == spell(wanted)]:
                return found
    return []


def mentions(heading: str, name: str) -> bool:
    """Whether the name is a word of the heading, as y is of "Y_coord" and "posY"."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]", TRAILING_UNIT.sub("", heading))
    return name.casefold() in map(str.casefold, words)


def are_units(cells: Sequence[str]) -> bool:
    """Whether a row under the header holds units, such as m, W/m2, [anything], or - for none."""
    texts = [unicodedata.normalize("NFKC", cell).strip() for cell in cells]
    units = [text for text in texts if text.strip(DASHES)]
    return any(texts) and all(
        BRACKETED.fullmatch(unit) or (UNIT.fullmatch(unit) and not is_number(unit))
        for unit in units
    )
