"""Read a text file of numbers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pielmc.tables.table import Table


def read_table(path: str | Path) -> Table:
    names = Path(path).read_text().splitlines()[0].split(",")
    columns = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T
    return Table(Path(path).name, dict(zip(names, columns, strict=True)), 2)


def read_columns(
    path: str | Path, names: Sequence[str], positional: bool = False
) -> dict[str, np.ndarray]:
    table = read_table(path)
    return {name: table.column(name) for name in names}
