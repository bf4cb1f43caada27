"""The command line: its flags, the report as text, and a picture."""

import argparse
import codecs
import csv
import json
import math
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import TextIOWrapper
from pathlib import Path

import numpy as np

from pielmc.harness.arrays import Array, real_fields
from pielmc.harness.protocols import Domain

# The command line. Every flag is checked before the solve begins.

NOT_CONVERGED_STATUS = 3  # argparse has 2, for bad flags


def solver_parser(
    docstring: str | None, axes: dict[str, int], seed: int, neurons: int
) -> argparse.ArgumentParser:
    """The flags that every solver has. `axes` gives the axis of each coordinate's name."""
    spell_out_on_console()
    title = (docstring or "").partition("\n")[0]
    if "%(prog)" in title:  # argparse would take it for a format
        title = title.replace("%", "%%")

    parser = argparse.ArgumentParser(description=title)
    add = parser.add_argument
    add(
        "--at",
        type=partial(point_setting, axes=axes),
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="print the solution at a point; may be repeated",
    )
    add("--save", type=table_path, metavar="FILE.csv", help="write the solution on a grid")
    add("--plot", type=picture_path, metavar="FILE", help="save a picture of the solution")
    add("--json", action="store_true", help="print the report as one JSON object")
    add("--seed", type=partial(whole_number, least=0), default=seed, help="of the random draws")
    add("--neurons", type=partial(whole_number, least=1), default=neurons, help="how many features")
    return parser


def add_set_flag(parser: argparse.ArgumentParser, known: dict[str, str]) -> None:
    parser.add_argument(
        "--set",
        type=partial(parameter_setting, known=known),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a parameter another value; may be repeated",
    )


def parameter_setting(text: str, known: dict[str, str]) -> tuple[str, float]:
    """The identifier and the value in NAME=VALUE. `known` gives each name's identifier."""
    name, _, value = (part.strip() for part in text.partition("="))
    identifier = known.get(name, name)
    if identifier not in known.values():
        raise argparse.ArgumentTypeError(f"{name!r} is none of the parameters: {', '.join(known)}")
    return identifier, finite_number(name, value)


def point_setting(text: str, axes: dict[str, int]) -> list[float]:
    """The coordinates in x=0.5,y=0.4, in the order of the axes."""
    point = {}
    for setting in text.split(","):
        name, _, value = (part.strip() for part in setting.partition("="))
        if name not in axes:
            listed = ", ".join(axes)
            raise argparse.ArgumentTypeError(f"{name!r} is none of the coordinates: {listed}")
        if axes[name] in point:
            raise argparse.ArgumentTypeError(f"{name} is given twice in {text}")
        point[axes[name]] = finite_number(name, value)

    for name, axis in axes.items():
        if axis not in point:
            raise argparse.ArgumentTypeError(f"{text} needs a value for {name} too")
    return [point[axis] for axis in sorted(point)]


def finite_number(name: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{name} needs a number, as in {name}=3")
    return number


def whole_number(text: str, least: int) -> int:
    try:
        number = int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
    if number < least:
        raise argparse.ArgumentTypeError(f"must be at least {least}")
    return number


def writable_path(text: str) -> Path:
    path = Path(text)
    if os.path.isdir(path):
        raise argparse.ArgumentTypeError(f"{path} is a folder; name a file in it")
    if not os.path.isdir(path.parent):
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")

    # Only trying shows whether the system takes the name. Appending nothing changes no file.
    is_new = not os.path.lexists(path)
    try:
        path.open("ab").close()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot write to {path}: {error.strerror}") from None
    if is_new:
        path.unlink()
    return path


def table_path(text: str) -> Path:
    if Path(text).suffix.lower() != ".csv":
        raise argparse.ArgumentTypeError(f"{text} must end in .csv")
    return writable_path(text)


def picture_path(text: str) -> Path:
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise argparse.ArgumentTypeError("a picture needs matplotlib: install it") from None

    formats = FigureCanvasBase.get_supported_filetypes()
    suffix = Path(text).suffix.lower()
    if suffix and suffix[1:] not in formats:
        raise argparse.ArgumentTypeError(f"{text} must end in one of: {', '.join(formats)}")
    return writable_path(text)


@contextmanager
def failures_reported(parser: argparse.ArgumentParser, what: str) -> Iterator[None]:
    """End with one message if the arithmetic, the memory or a file fails."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is reported once, here
            yield
    except MemoryError:
        parser.error(f"cannot {what}: the memory ran out")
    except (ArithmeticError, np.linalg.LinAlgError, OSError) as error:
        parser.error(f"cannot {what}: {error}")


def spelled_out(letter: str) -> str:
    """A Greek letter by its name, and any other by its number."""
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        return words[-1].capitalize() if letter.isupper() else words[-1].lower()
    return letter.encode("ascii", "backslashreplace").decode()


def spell_out_on_console() -> None:
    """Print what the console's encoding lacks in letters that it has, where it would fail."""

    def substitute(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return "".join(map(spelled_out, error.object[error.start : error.end])), error.end

    codecs.register_error("spell_out", substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="spell_out")


# The report and the answer, as text.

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


# A picture of the solution.

CURVE_POINTS = 4000
PLANE_POINTS = 300  # along each axis
PANEL_INCHES = (5, 4)
PANELS_IN_A_ROW = 3
PICTURE_DPI = 150
# A plane keeps its true shape unless one side is more than this many times the other.
LONGEST_TRUE_SHAPE = 5
FAILURE_TITLE = "NOT CONVERGED: this picture may be wrong"


def plot_panels(
    u: Callable[..., Array],
    box: Array,
    labels: list[str],
    path: str | Path,
    in_time: bool = False,
    failed: bool = False,
) -> None:
    """A panel for each field over the first two coordinates. `labels` name both, in that order.

    Any other coordinate is held at its middle, and time, which is the last, at its end.
    """
    from matplotlib.figure import Figure

    labels = [label.replace("$", r"\$") for label in labels]  # or Matplotlib would read TeX
    held = box.mean(axis=1)
    if in_time:
        held[-1] = box[-1, 1]
    where = [f"{labels[axis]} = {held[axis]:g}" for axis in range(2, len(box))]

    count = CURVE_POINTS if len(box) == 1 else PLANE_POINTS
    grid = np.meshgrid(*np.linspace(box[:2, 0], box[:2, 1], count).T)
    points = np.tile(held, (grid[0].size, 1))
    points[:, : len(grid)] = np.column_stack([axis.ravel() for axis in grid])
    fields = real_fields(u(*points.T))

    columns = min(len(fields), PANELS_IN_A_ROW)
    rows = math.ceil(len(fields) / columns)
    width, height = PANEL_INCHES
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    for index, values in enumerate(fields):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel=labels[0])
        axes.set_title(", ".join([labels[len(box) + index], *where]))
        if len(box) == 1:
            axes.plot(grid[0], values)
            continue

        axes.set_ylabel(labels[1])
        figure.colorbar(axes.pcolormesh(*grid, values.reshape(grid[0].shape)))
        sides = np.ptp(box[:2], axis=1)
        if len(box) - in_time > 1 and sides.max() <= LONGEST_TRUE_SHAPE * sides.min():
            axes.set_aspect("equal")

    if failed:
        figure.suptitle(FAILURE_TITLE, color="red", weight="bold")
    figure.savefig(path, dpi=PICTURE_DPI)


def plot_fields(
    u: Callable[..., Array],
    domain: Domain,
    box: Array,
    labels: list[str],
    path: str | Path,
    **options: bool,
) -> None:
    """`plot_panels`, without the slow search for outer points that are on the boundary."""

    def inner_values(*coordinates: Array) -> Array:
        points = np.column_stack(coordinates)
        inside = domain.contains(points)
        found = real_fields(u(*points[inside].T))
        values = np.full((len(found), len(points)), np.nan)
        values[:, inside] = found
        return values

    plot_panels(inner_values, box, labels, path, **options)


plot_plane = plot_fields  # its name where the solution is one field of two coordinates


def plot_weights(delta: Array, beta: Array, path: str | Path) -> None:
    """|β| against δ, from which the paper chooses the interval of δ.

    Where the weights vanish, the neurons are wasted. Huge weights mean too few useful ones.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=PANEL_INCHES, layout="constrained")
    axes = figure.add_subplot(xlabel="δ", ylabel="|β|", yscale="log", title="The output weights")
    for weights in beta.reshape(-1, len(delta)):
        axes.plot(delta, np.abs(weights), ".", markersize=2)
    figure.savefig(path, dpi=PICTURE_DPI)
