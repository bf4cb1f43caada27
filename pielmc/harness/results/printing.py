"""The report and the answer, as text."""

import csv
import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pielmc.harness.arrays import Array, real_fields

DIAGNOSTIC_DIGITS = 3
ANSWER_DIGITS = 12  # as many as the tightest tolerance gives


def for_people(value: object, digits: int) -> str:
    """A value of the report, rounded, and without brackets or quotes."""
    if isinstance(value, dict):
        pairs = [f"{name} = {for_people(each, digits)}" for name, each in value.items()]
        return ", ".join(pairs) or "-"
    if isinstance(value, list):
        return " ".join(for_people(each, digits) for each in value) or "-"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)


def for_json(value: object) -> object:
    """The value with null for each number that is not finite, since JSON has none."""
    if isinstance(value, dict):
        return {name: for_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_report(
    found: dict, u: Callable[..., Array], labels: list[str], points: list, as_json: bool
) -> None:
    """The report, then u at the points. `labels` name the coordinates, then the fields."""
    answers = []
    for point in points:
        values = real_fields(u(*np.array(point)[:, None]))[:, 0]
        answers.append(dict(zip(labels, [*point, *values.tolist()], strict=True)))

    if as_json:
        print(json.dumps(for_json(found | {"at": answers} if answers else found)))
        return

    width = max(map(len, found))
    for key, value in found.items():
        digits = ANSWER_DIGITS if key in ("parameters", "outputs") else DIAGNOSTIC_DIGITS
        print(f"{key:{width}}  {for_people(value, digits)}")
    for answer in answers:
        remark = "  (outside the domain)" if math.isnan(answer[labels[-1]]) else ""
        print(f"{'at':{width}}  {for_people(answer, ANSWER_DIGITS)}{remark}")


# Points along each axis, by the number of axes. An odd number puts one in the middle.
GRID_SIDES = {1: 1001, 2: 101, 3: 31, 4: 11, 5: 7}
LEAST_GRID_SIDE = 3


def save_grid(u: Callable[..., Array], box: Array, labels: list[str], path: Path) -> None:
    """A row for each point of an even grid over the box. Outside the domain the values are nan."""
    side = GRID_SIDES.get(len(box), LEAST_GRID_SIDE)
    grid = np.meshgrid(*np.linspace(box[:, 0], box[:, 1], side).T, indexing="ij")
    coordinates = [axis.ravel() for axis in grid]
    table = np.vstack([coordinates, real_fields(u(*coordinates))]).T

    # A spreadsheet would take a name that starts with a sign for a formula.
    header = ["'" + name if name.startswith(("=", "+", "-", "@")) else name for name in labels]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *table.tolist()])
