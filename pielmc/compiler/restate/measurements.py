"""A table of measurements, with its places in the mapped coordinates."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.data import value_columns
from pielmc.compiler.frame import Frame
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.rewriting import Rewriter
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.language.trees import quoted, symbols_of
from pielmc.tables import table_from_arrays

SLACK = 1e-6  # of the mapped box, since places on a boundary are typed with few digits


def mapped_data(statement: Statement, rewrite: Rewriter, box: Array) -> Statement:
    frame: Frame = rewrite.frame
    table = statement.table
    assert table is not None
    measured = rewrite.plain(statement.left)
    stated = [x.name for x in frame.stated]
    values = [table.column(name) for name in value_columns(statement, stated)]
    columns = {"value": values[0] if len(values) == 1 else values[0] + 1j * values[1]}

    given = {symbol.name for symbol in symbols_of(statement.left)}
    is_placed = any(x.name in given for x in frame.stated[: frame.dimension])
    if is_placed and frame.fronts:
        raise UnsupportedError(
            f"the data for {quoted(statement.left)} are at places behind a front that is to be "
            "found. Give data at an end of the Interval, or for the front itself."
        )

    for axis, formula in enumerate(frame.inverse):
        needed = [x for x in frame.stated if formula.has(x)]
        if not measured.has(frame.mapped[axis]) or not all(x.name in given for x in needed):
            continue
        column = to_function(formula, needed)(*(table.column(x.name) for x in needed))
        low, high = box[axis] + SLACK * np.ptp(box[axis]) * np.array([-1, 1])
        for row in np.flatnonzero(~((low <= column) & (column <= high))).tolist():
            raise ProblemError(
                f"{table.where(row, needed[0].name)}: the point is outside the domain. Correct or "
                "remove that sample, or check its units."
            )
        columns[frame.mapped[axis].name] = column

    mapped = table_from_arrays(columns, table.label)
    mapped = replace(mapped, lines=table.lines, line_word=table.line_word)
    return replace(statement, written=measured, left=measured, table=mapped)
