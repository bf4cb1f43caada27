"""The command line. Every flag is checked before the solve begins."""

import argparse
import codecs
import math
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import TextIOWrapper
from pathlib import Path

import numpy as np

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
