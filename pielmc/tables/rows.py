"""From a file's bytes to its lines, and from those to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from pielmc import limits
from pielmc.errors import TableError
from pielmc.tables.numbers import MISSING, is_number

# From a file's bytes to its lines of text.

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls)",
    b"\x1f\x8b": "compressed with gzip",
    b"\x93NUMPY": "a NumPy array (.npy)",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text (.rtf)",
}
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
END_OF_FILE = "\x1a"  # DOS tools append it


def read_lines(path: Path) -> list[str]:
    text = decode(read_bytes(path), path.name).rstrip(END_OF_FILE)
    for character in INVISIBLE:
        text = text.replace(character, "")
    # Not splitlines: it also breaks at characters that editors do not count as line ends.
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def read_bytes(path: Path) -> bytes:
    try:
        advice = "Keep fewer rows or columns."
        size = f"The size of {path.name} in bytes"
        limits.refuse_above(limits.TABLE_BYTES, path.stat().st_size, size, advice)
        return path.read_bytes()
    except FileNotFoundError:
        raise TableError(f"The table {path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise TableError(f"The table {path} cannot be read: {error.strerror}.") from None


def decode(raw: bytes, label: str) -> str:
    for signature, kind in BINARY_FORMATS.items():
        if raw.startswith(signature):
            raise TableError(f"{label} is {kind}, not plain text. Save the table as CSV.")
    try:
        text = raw.decode(wide_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page, so the choice changes no number.
        # charset-normalizer has only the header to go by, and takes a lone ° or µ for Chinese.
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise TableError(f"{label} is a binary or damaged file, not text. Save the table as CSV.")
    return text


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by a zero in every other byte."""
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


# From lines of text to rows of cells, given the separator.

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
