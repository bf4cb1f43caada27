"""One table saved in every combination of encoding, separator and layout reads the same."""

import codecs
import csv
import io

import numpy as np
import pytest

from pielmc.tables import read_table

VALUES = {
    "x": [0.125, 1.234, -2.0, 7.5e-9],
    "t": [0.0, 40.0, 80.0, 1200.0],
    "u": [1234.5, -0.25, 17.0, 3.0e11],
}
ENCODINGS = {
    "utf-8": (b"", "utf-8"),
    "utf-8 with a mark": (codecs.BOM_UTF8, "utf-8"),
    "utf-16-le with a mark": (codecs.BOM_UTF16_LE, "utf-16-le"),
    "utf-16-be with a mark": (codecs.BOM_UTF16_BE, "utf-16-be"),
    "utf-16-le": (b"", "utf-16-le"),
    "utf-16-be": (b"", "utf-16-be"),
    "utf-32 with a mark": (codecs.BOM_UTF32_LE, "utf-32-le"),
    "cp1252": (b"", "cp1252"),
    "cp1251": (b"", "cp1251"),
    "cp850": (b"", "cp850"),
    "mac-roman": (b"", "mac-roman"),
}
DIALECTS = [(separator, mark) for separator in ",;\t| " for mark in ".,"]


def with_header(*names):
    return lambda rows: [list(names), *rows[1:]]


def with_column(name, cell):
    return lambda rows: [[name, *rows[0]]] + [[cell(i), *row] for i, row in enumerate(rows[1:])]


LAYOUTS = {
    "plain": lambda rows: rows,
    "title": lambda rows: [["Run 3 at 20 °C"], *rows],
    "padded title": lambda rows: [["Sensors", "", ""], ["", "", ""], *rows],
    "title as wide as the table": lambda rows: [["Run", "by", "Ann"], *rows],
    "notes with numbers": lambda rows: [["Rate", "100"], ["Samples", "4"], [], *rows],
    "comments": lambda rows: [["#", "made", "today"], *rows[:3], ["#", "pause"], *rows[3:]],
    "commented header": lambda rows: [["#" + rows[0][0], *rows[0][1:]], *rows[1:]],
    "upper case": with_header("X", "T", "U"),
    "units": with_header("x [µm]", "t (s)", "u [°C]"),
    "row of units": lambda rows: [rows[0], ["mm", "s", "°C"], *rows[1:]],
    "empty rows": lambda rows: [[], rows[0], [], rows[1], ["", "", ""], *rows[2:], [], []],
    "reordered": lambda rows: [row[::-1] for row in rows],
    "labels": with_column("sensor", lambda i: f"wall {i}; left, low"),
    "dates": with_column("when", lambda i: f"0{i + 1}.02.2024"),
    "numbered": with_column("n", str),
    "trailing separator": lambda rows: [[*row, ""] for row in rows],
}


def save(rows, separator, ending, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("separator", "mark"), DIALECTS)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, separator, mark, layout):
    samples = zip(*VALUES.values(), strict=True)
    cells = [[f"{value:g}".replace(".", mark) for value in sample] for sample in samples]
    rows = LAYOUTS[layout]([list(VALUES), *cells])
    styles = [("\n", csv.QUOTE_MINIMAL), ("\r\n", csv.QUOTE_MINIMAL), ("\r", csv.QUOTE_MINIMAL)]
    if not (separator == " " and layout in ("trailing separator", "commented header")):
        styles.append(("\r\n", csv.QUOTE_ALL))
    path = tmp_path / "data.csv"
    for ending, quoting in styles:
        for name, (byte_order_mark, encoding) in ENCODINGS.items():
            text = save(rows, separator, ending, quoting)
            path.write_bytes(byte_order_mark + text.encode(encoding))
            table = read_table(path)
            found = {column: table.column(column).tolist() for column in VALUES}
            assert found == VALUES, f"{name}: {text!r}"


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("header", ["x{0}y", "x y", "Run 7, cold\nx{0}y"])
def test_savetxt_comes_back_to_the_last_bit(tmp_path, delimiter, header):
    generator = np.random.default_rng(0)
    values = generator.normal(size=(1000, 2)) * 10.0 ** generator.integers(-14, 12, (1000, 2))
    np.savetxt(tmp_path / "a.txt", values, delimiter=delimiter, header=header.format(delimiter))
    table = read_table(tmp_path / "a.txt")
    assert np.array_equal(np.column_stack([table.column("x"), table.column("y")]), values)
