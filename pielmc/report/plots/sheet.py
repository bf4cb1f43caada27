"""Figures that need no display and no pyplot, and that show a user's text as it was typed."""

import textwrap
import warnings
from collections.abc import Callable, Sequence
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pielmc.compiler.check.expressions import joined
from pielmc.errors import SettingsError
from pielmc.files import staged_file

DPI = 120
FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "eps", "tif", "tiff")
PLAIN_DIGITS = -3, 5  # numbers between these powers of ten are written out
_LEFT, _ABOVE, _BELOW = 0.85, 0.45, 0.7  # inches around a panel, for its labels and its title


class Panel(NamedTuple):
    draw: Callable[[Axes], Any]
    width: float = 4.4  # inches
    height: float = 2.6
    aside: float = 0.25  # room on its right


class Sheet(Figure):
    """A figure that a notebook can show without having loaded a backend."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", DPI)


def sheet_of(title: str, rows: Sequence[Sequence[Panel]], **title_style: str) -> Sheet:
    """The margins are fixed, since matplotlib's layout engines would double the time."""
    pitches = [_LEFT + max(panel.width + panel.aside for panel in row) for row in rows]
    heights = [_ABOVE + max(panel.height for panel in row) + _BELOW for row in rows]
    width = max(pitch * len(row) for pitch, row in zip(pitches, rows, strict=True))
    lines = textwrap.wrap(title, int(10 * width), max_lines=2, placeholder=" ...")
    height = sum(heights) + 0.25 * len(lines)
    sheet = Sheet((width, height))
    sheet.set_layout_engine("none")
    FigureCanvasAgg(sheet)
    sheet.suptitle("\n".join(map(literal, lines)), y=1 - 0.08 / height, **title_style)
    for down, row in enumerate(rows):
        middle = sum(heights[down + 1 :]) + (heights[down] + _BELOW - _ABOVE) / 2
        for across, panel in enumerate(row):
            left, bottom = across * pitches[down] + _LEFT, middle - panel.height / 2
            place = left / width, bottom / height, panel.width / width, panel.height / height
            axes = sheet.add_axes(place)
            axes.ticklabel_format(scilimits=PLAIN_DIGITS)
            axes.tick_params(labelsize="small")
            panel.draw(axes)
    return sheet


def in_rows(panels: Sequence[Panel], most: int = 3) -> list[Sequence[Panel]]:
    length = 2 if len(panels) == 4 else most
    return [panels[start : start + length] for start in range(0, len(panels), length)]


def label(axes: Axes, title: str, across: str, up: str) -> None:
    inches = axes.bbox.width / axes.figure.dpi + 0.8
    lines = textwrap.wrap(title, int(12 * inches), max_lines=2, placeholder=" ...")
    axes.set_title("\n".join(map(literal, lines)), fontsize="medium", y=1)
    axes.set(xlabel=literal(across[:40]), ylabel=literal(up[:40]))


def literal(text: str) -> str:
    """Text that matplotlib will not take for a formula."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def rendered(figure: Figure, kind: str, dpi: float) -> bytes:
    stream = BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def save(figure: Figure, path: str | PathLike[str], dpi: float = DPI) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise SettingsError(
            f"{Path(path).name} names no kind of picture. Use one of {joined(FORMATS)}."
        )
    with staged_file(path) as file:
        file.write_bytes(rendered(figure, kind, dpi))
