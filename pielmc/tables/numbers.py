"""From cells to numbers, with a decimal point or a decimal comma but never a guess."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}
RESPELLINGS = (
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f'\u2019", " ")  # between thousands
    | dict.fromkeys("dD", "e")  # Fortran's exponent
    | dict(zip("０１２３４５６７８９．，＋－", "0123456789.,+-", strict=True))
)
EXPONENT = r"(?:[eE][+-]?\d+)?"
NUMBER = {
    ".": re.compile(rf"[+-]?(?:(?:\d+\.?\d*|\.\d+){EXPONENT}|[1-9]\d?\d?([ ,]\d{{3}})+(\.\d*)?)"),
    ",": re.compile(rf"[+-]?(?:(?:\d*,\d+|\d+){EXPONENT}|[1-9]\d?\d?([ .]\d{{3}})+(,\d+)?)"),
}
TWO_WAYS = re.compile(r"[+-]?[1-9]\d?\d?[.,]\d{3}")
MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|[-?]|#n/a|#[a-z/0]+[!?]", re.I)
LONGEST_NUMBER = 400  # characters: the largest float written out in full


class CellError(Exception):
    """What is wrong with one cell of a column. The table adds where the cell is."""

    def __init__(self, sample: int, cause: str) -> None:
        self.sample, self.cause = sample, cause


def respell(cells: Iterable[str]) -> list[str]:
    """The cells in plain ASCII spelling. One pass over their joined text is quickest."""
    text = "\0".join(cells)
    for old in "'dD" if text.isascii() else RESPELLINGS:
        text = text.replace(old, RESPELLINGS[old])
    return [cell.strip() for cell in text.split("\0")]


def reads_with(mark: str, cell: str) -> bool:
    return len(cell) <= LONGEST_NUMBER and NUMBER[mark].fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    (plain,) = respell([cell])
    return reads_with(".", plain) or reads_with(",", plain)


def is_value(cell: str) -> bool:
    """A number, or what programs write in place of one."""
    return is_number(cell) or MISSING.fullmatch(cell.strip()) is not None


def proven_marks(cells: Sequence[str]) -> dict[str, int]:
    """For each decimal mark, the first of the respelled cells that reads with it alone."""
    proofs: dict[str, int] = {}
    text = "\0".join(cells)
    for mark, other in OTHER_MARK.items():
        # Without the mark itself, only a number such as 1.234.567 can prove it.
        if mark not in text and not re.search(rf"[{other}]\d{{3}}[{other}]", text):
            continue
        for sample, cell in enumerate(cells):
            if reads_with(mark, cell) and not reads_with(other, cell):
                proofs[mark] = sample
                break
    return proofs


def parse_column(cells: Sequence[str], table_marks: Callable[[], set[str]]) -> np.ndarray:
    """The cells as floats. `table_marks` gives the decimal marks that the whole table may use."""
    plain = respell(cells)
    mark = decimal_mark(plain, table_marks)
    text = "\0".join(plain)
    if OTHER_MARK[mark] not in text and " " not in text and "_" not in text:
        try:
            values = np.array(text.replace(mark, ".").split("\0"), dtype=float)
        except ValueError:
            pass  # the slow way finds the cell
        else:
            if np.isfinite(values).all():
                return values
    return np.array([parse_cell(i, cells[i], cell, mark) for i, cell in enumerate(plain)])


def parse_cell(sample: int, written: str, plain: str, mark: str) -> float:
    if not plain:
        raise CellError(sample, "the cell is empty. Fill it in, or delete the row.")
    if reads_with(mark, plain):
        value = float(plain.replace(" ", "").replace(OTHER_MARK[mark], "").replace(mark, "."))
        if np.isfinite(value):
            return value
    shown = written.strip()[:40]
    raise CellError(sample, f'"{shown}" is not a finite number. Correct it, or delete the row.')


def decimal_mark(cells: Sequence[str], table_marks: Callable[[], set[str]]) -> str:
    """The column's decimal mark, once no cell is left that could be read in two ways."""
    proofs = proven_marks(cells)
    if len(proofs) == 2:
        first, second = sorted(proofs, key=proofs.__getitem__)
        raise CellError(
            proofs[second],
            f'"{cells[proofs[second]]}" has a decimal {MARK_NAMES[second]}, but '
            f'"{cells[proofs[first]]}" above it has a decimal {MARK_NAMES[first]}. Keep to one.',
        )
    text = "".join(cells)
    present = {mark for mark in MARK_NAMES if mark in text}
    if not present:
        return "."
    marks = set(proofs) or table_marks()
    mark = next(iter(marks)) if len(marks) == 1 else None
    doubtful = present - {mark}
    if not doubtful or (mark and any(groups_thousands(mark, cell) for cell in cells)):
        return mark or "."
    for sample, cell in enumerate(cells):
        if TWO_WAYS.fullmatch(cell) and cell[-4] in doubtful:
            whole, rest = cell[:-4], cell[-3:]
            raise CellError(
                sample,
                f'"{cell}" may have three decimals or mean {whole}{rest}. '
                f"Write {cell}0 or {whole}{rest}, and likewise in the other rows.",
            )
    return mark or "."


def groups_thousands(mark: str, cell: str) -> bool:
    """Whether the cell shows, as 1,234.5 does, that the other mark separates thousands."""
    return OTHER_MARK[mark] in cell and reads_with(mark, cell) and not TWO_WAYS.fullmatch(cell)
