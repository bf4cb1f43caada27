"""From lines of text to rows of cells, given the separator."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from pielmc.errors import TableError
from pielmc.tables.numbers import MISSING, is_number

WHITESPACE = " "
SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
COMMENT_MARKS = ("#", "%", "//", "```")
# Between spaces, a cell is a quoted text or a word; a unit in brackets stays with its word.
WORD = re.compile(r'"([^"]*)"|(\S+)')
HEADING = re.compile(r'"([^"]*)"|((?:\[[^\]]*\]|\([^)]*\)|\S)+(?: ?(?:\[[^\]]*\]|\([^)]*\)))?)')

Row = tuple[int, list[str]]  # the line number, counted from 1, and the cells


def split_rows(lines: Sequence[str], start: int, separator: str, label: str) -> Iterator[Row]:
    """The rows that hold anything, from the line of index `start` on."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    delimiter = None if separator == WHITESPACE else separator
    for number, line in numbered:
        if '"' not in line:
            cells = line.split(delimiter)
        else:
            cells = split_line(line, separator)
            if cells[-1].endswith("\n") and not is_commented(line):
                following = (text for _, text in numbered)
                cells = split_lines(chain([line], following), separator, f"{label}, row {number}")
        # In a table of one column, "" is how a missing value differs from an empty row.
        if cells and (cells[0].strip() or "".join(cells).strip() or line == '""'):
            yield number, cells


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line. The last ends with a line break if its quote is still open."""
    if separator == WHITESPACE:
        return [quoted or word for quoted, word in WORD.findall(line)]
    try:
        return next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell past the csv module's limit, which no number is
        return [line]


def split_lines(lines: Iterator[str], separator: str, place: str) -> list[str]:
    """One row with a line break inside quotes. Strict, so that a stray quote swallows no rows."""
    ended = (line + "\n" for line in lines)
    try:
        return next(csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise TableError(f'{place}: a quote (") is never closed. Close or remove it.') from None


def split_heading(line: str) -> list[str]:
    return [quoted or word for quoted, word in HEADING.findall(line)]


def is_commented(text: str) -> bool:
    return text.lstrip().startswith(COMMENT_MARKS)


def without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def is_rule(cells: list[str]) -> bool:
    """Whether a row is a line drawn under the header."""
    text = "".join(cells)
    return not text.strip("-=+:| \t") and ("---" in text or "===" in text)


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a comment. "#N/A" is a cell, and so is a label such as "#7" by numbers."""
    first = cells[0].strip()
    if not is_commented(first) or MISSING.fullmatch(first):
        return False
    is_label = len(first.split()) == 1 and first.strip("#%/") != ""
    return not (is_label and len(cells) > 1 and is_number(cells[1]))
