"""A picture of the solution."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pielmc.harness.arrays import Array, real_fields
from pielmc.harness.protocols import Domain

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
