"""Find a table's separator, its header and its first row of data from the top of the file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import multimode

from pielmc.errors import TableError
from pielmc.tables.numbers import is_number, is_value
from pielmc.tables.rows import (
    SEPARATORS,
    WHITESPACE,
    Row,
    is_comment,
    is_commented,
    is_rule,
    split_heading,
    split_rows,
    without_trailing_blanks,
)
from pielmc.tables.table import are_units, matching

ROWS_EXAMINED = 300
USUAL_NAMES = ("x", "y", "z", "r", "t")
DECLARATION = re.compile(r'"?sep=(.)"?[\s,;]*', re.I)  # Excel's first line


@dataclass(frozen=True)
class Layout:
    separator: str
    names: tuple[str, ...] | None  # None when there is no header
    start: int  # the index of the first line of data
    width: int  # of a typical row of data
    numeric: frozenset[int]  # the columns that mostly hold numbers
    digits: int  # how many of the examined digits this reading finds in numbers

    def merit(self, wanted: int) -> tuple[int, ...]:
        """For comparing separators, when at least `wanted` columns are expected."""
        splits = max(self.width, len(self.names or ())) > 1
        fitting = self.names is not None and fits(self.names, self.width, self.separator)
        return (splits or wanted < 2, fitting, self.digits, self.width)


def find_layout(lines: Sequence[str], label: str, expected: Sequence[str]) -> Layout:
    """The reading that best explains the top of the file. `expected` names settle close calls."""
    declared = DECLARATION.fullmatch(lines[0])
    separators = [declared[1]] if declared and declared[1] != '"' else SEPARATORS
    layouts, stray_quote = [], None
    for separator in separators:
        rows: list[Row] = []
        try:
            for row in islice(split_rows(lines, bool(declared), separator, label), ROWS_EXAMINED):
                rows.append(row)
        except TableError as error:
            stray_quote = error  # with another separator, the quote may be plain text
        if layout := lay_out(rows, lines, separator, expected or USUAL_NAMES):
            layouts.append(layout)
    if not layouts:
        raise stray_quote or TableError(f"{label} {describe_no_numbers(lines)}")
    return max(layouts, key=lambda layout: layout.merit(len(expected)))


def describe_no_numbers(lines: Sequence[str]) -> str:
    filled = [(i, line) for i, line in enumerate(lines[:ROWS_EXAMINED], 1) if line.strip()]
    if not filled:
        return "is empty. It needs a header, and then one row of numbers for each sample."
    number, line = filled[min(1, len(filled) - 1)]
    return (
        f'has no rows of numbers: row {number} is "{line[:60]}". Under the header, write plain '
        "numbers separated by commas, semicolons, tabs or spaces."
    )


def lay_out(
    rows: list[Row], lines: Sequence[str], separator: str, expected: Sequence[str]
) -> Layout | None:
    rows = [(line, without_trailing_blanks(cells) or [""]) for line, cells in rows]
    marked = [
        (line, len(cells), {i for i, cell in enumerate(cells) if is_value(cell)})
        for line, cells in rows
        if not is_comment(cells) and not are_units(cells)
    ]
    # Notes above the header may hold numbers too, so the later rows say what data look like.
    with_numbers = [row for row in marked if row[2]]
    typical = with_numbers[-max(2, len(with_numbers) // 2) :]
    counts = Counter(column for _, _, columns in typical for column in columns)
    numeric = frozenset(column for column, count in counts.items() if 2 * count >= len(typical))
    if not numeric:
        return None
    width = max(multimode(width for _, width, _ in typical))
    first = next((row[0] for row in marked if numeric <= row[2]), typical[0][0])
    digits = sum(
        sum(map(str.isdigit, cell))
        for _, cells in rows
        for column, cell in enumerate(cells)
        if column in numeric and is_number(cell)
    )
    above = [row for row in rows if row[0] < first]
    header = choose_header(above, lines, separator, width, expected)
    if header is None:
        return Layout(separator, None, first_with_number(above, first) - 1, width, numeric, digits)
    line, names = header
    start = first_under_header([row for row in above if row[0] > line], first) - 1
    return Layout(separator, tuple(names), start, width, numeric, digits)


def choose_header(
    rows: list[Row], lines: Sequence[str], separator: str, width: int, expected: Sequence[str]
) -> Row | None:
    """Of the rows above the data, the one most like a header; titles and notes are the rest."""
    best, best_rank = None, None
    for line, cells in rows:
        for names in headings(cells, lines[line - 1], separator):
            hits = sum(bool(matching(name, names)) for name in expected)
            fitting = fits(names, width, separator)
            named = 2 * hits >= len(names)
            numbered = names == ["", *map(str, range(width - 1))]  # by pandas
            if any(map(is_number, names)) and not (hits or numbered):
                continue
            if not (fitting or named or hits == len(expected) > 0):
                continue
            if best is not None and names == best[1]:
                continue  # a repeated header must not hide the rows above it
            rank = (
                fitting and hits > 0,
                named,
                fitting,
                not are_units(names) or hits == len(names),
                hits,
                not is_comment(cells),
                len(names) == width,
            )
            if best_rank is None or rank >= best_rank:
                best, best_rank = (line, names), rank
    return best


def headings(cells: list[str], line: str, separator: str) -> list[list[str]]:
    """The ways in which a row can be read as names; of equals, the last is taken."""
    if is_rule(cells):
        return []
    text = line.strip().lstrip("#%/").strip()
    if separator == WHITESPACE:
        readings = [re.split(r"\s{2,}", text), split_heading(text)]
    elif is_commented(cells[0]):
        first = cells[0].strip().lstrip("#%/")
        readings = [split_heading(text)] if len(cells) == 1 else []
        readings += [cells[1:]] if not first and separator == "\t" else []
        readings += [[first, *cells[1:]]]
    else:
        readings = [cells]
    return [[name.strip() for name in names] for names in readings if any(names)]


def fits(names: Sequence[str], width: int, separator: str) -> bool:
    """Whether there is a name for each column. Only a separator can mark cells left empty."""
    return len(names) == width or (len(names) > width > 1 and separator != WHITESPACE)


def first_under_header(rows: list[Row], first: int) -> int:
    """Only comments, a rule and units may stand between a header and its data."""
    for line, cells in rows:
        if not (is_comment(cells) or are_units(cells) or is_rule(cells)):
            return line
    return first


def first_with_number(rows: list[Row], first: int) -> int:
    """With no header, a damaged first row of data must not pass for a title."""
    for line, cells in rows:
        texts = [cell for cell in cells if cell.strip()]
        if not is_comment(cells) and 2 * sum(map(is_value, texts)) >= len(texts):
            return line
    return first
