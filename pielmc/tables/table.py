"""Named columns of numbers that remember where each sample came from."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pielmc.errors import TableError


class Table:
    def __init__(self, label: str, columns: Mapping[str, np.ndarray], first_line: int) -> None:
        self.label, self._columns, self._first_line = label, columns, first_line
        self.names = tuple(columns)

    def __len__(self) -> int:
        return len(self._columns[self.names[0]])

    def has(self, name: str) -> bool:
        return name in self.names

    def column(self, name: str) -> np.ndarray:
        if not self.has(name):
            raise TableError(f'{self.label} has no column "{name}": {", ".join(self.names)}.')
        return self._columns[name]

    def line_of(self, sample: int) -> int:
        return self._first_line + sample

    def where(self, sample: int, name: str) -> str:
        return f"{self.label}, row {self.line_of(sample)}, column {name}"


def table_from_arrays(mapping: Mapping[object, ArrayLike], label: str) -> Table:
    return Table(label, {str(k): np.asarray(v, dtype=float) for k, v in mapping.items()}, 1)
