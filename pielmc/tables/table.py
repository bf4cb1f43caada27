"""Named columns of numbers, which remember where each sample came from and match a loose name."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pielmc import limits
from pielmc.errors import TableError
from pielmc.tables.numbers import CellError, is_number

# Match the name that a problem uses with the heading that a person typed.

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


# Named columns of numbers that remember where each sample came from.


@dataclass(frozen=True, eq=False)
class Table:
    """A column is turned into numbers when it is asked for, so the others may hold anything."""

    label: str
    names: tuple[str, ...]
    lines: Sequence[int]  # where each sample is
    parse: Callable[[int], np.ndarray]  # a column's numbers, from its position
    has_header: bool = True
    line_word: str = "row"
    claims: dict[int, str] = field(default_factory=dict)  # the name each column was read under
    # The table without the rows in which one of these columns is blank. Arrays have no blanks.
    without_blanks: Callable[[Sequence[int]], "Table"] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return self.has_header and bool(matching(name, self.names))

    def column(self, name: str) -> np.ndarray:
        position = self.position(name)
        rival = self.claims.setdefault(position, name)
        if rival != name and rival.casefold() == name.casefold():
            raise TableError(
                f'{self.label} has one column, "{self.names[position]}", for both "{rival}" and '
                f'"{name}". Give each its own. {self.listing}'
            )
        return self.column_at(position)

    def column_at(self, position: int) -> np.ndarray:
        try:
            return self.parse(position)
        except CellError as error:
            name = self.names[position] or str(position + 1)
            raise TableError(f"{self.where(error.sample, name)}: {error.cause}") from None

    def position(self, name: str) -> int:
        if not self.has_header:
            raise TableError(
                f"{self.label} has no header that names its {len(self.names)} column(s). "
                f'Above row {self.line_of(0)}, add a row with a name for each, such as "{name}".'
            )
        found = matching(name, self.names)
        if not found:
            hint = "" if name.isascii() else " If that is garbled, save the file as UTF-8."
            raise TableError(f'{self.label} has no column "{name}". {self.listing}{hint}')
        if len(found) > 1:
            rivals = " and ".join(f'column {i + 1} ("{self.names[i]}")' for i in found)
            raise TableError(f'{self.label}: {rivals} match "{name}". Rename all but one.')
        return found[0]

    @property
    def listing(self) -> str:
        return f"Its columns are: {', '.join(name for name in self.names if name)}."

    def line_of(self, sample: int) -> int:
        """The sample's line in its file, counted from 1, or its index in arrays."""
        return int(self.lines[sample])

    def where(self, sample: int, name: str) -> str:
        return f"{self.label}, {self.line_word} {self.line_of(sample)}, column {name}"


def refuse_too_many_rows(count: int, label: str) -> None:
    limits.refuse_above(
        limits.TABLE_ROWS, count, f"The number of rows in {label}", "Keep a subset of them."
    )


def table_from_arrays(mapping: Mapping[Any, Any], label: str) -> Table:
    """A table of arrays, keyed by names or symbols. A complex u becomes u_re and u_im."""
    columns: list[tuple[str, np.ndarray]] = []
    for key, given in mapping.items():
        values = as_vector(given, f"{label}, column {key}")
        name = str(getattr(key, "name", key))
        if np.iscomplexobj(values):
            columns += [(f"{name}_re", values.real), (f"{name}_im", values.imag)]
        else:
            columns.append((name, values))
    lengths = {len(values) for _, values in columns}
    if len(lengths) > 1:
        found = ", ".join(f"{name} has {len(values)}" for name, values in columns)
        raise TableError(f"{label}: the arrays differ in length ({found}). Give one per sample.")
    if not any(lengths):
        raise TableError(f"{label} is empty. Give one array for each column.")
    (length,) = lengths
    refuse_too_many_rows(length, label)
    names = tuple(name for name, _ in columns)
    return Table(label, names, range(length), lambda i: columns[i][1].copy(), line_word="index")


def as_vector(given: Any, place: str) -> np.ndarray:
    try:
        values = np.ma.filled(np.ma.asarray(given).astype(complex), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise TableError(f"{place} is not an array of numbers.") from None
    if sum(extent > 1 for extent in values.shape) > 1:
        raise TableError(f"{place} has the shape {values.shape}. Flatten it with .ravel().")
    values = np.asarray(values).ravel()
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise TableError(f"{place}: the value at index {bad[0]} is missing or not finite.")
    return values if np.iscomplexobj(given) or values.imag.any() else values.real
