"""From a file's bytes to its lines of text."""

import codecs
from pathlib import Path

from pielmc import limits
from pielmc.errors import TableError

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
