"""A quick picture from a generated module."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.starting import real_fields


def plot_plane(u: Callable[..., Array], domain: Any, box: Array, labels: Any, path: str) -> None:
    from matplotlib.figure import Figure

    grid = np.array(np.meshgrid(*np.linspace(box[:, 0], box[:, 1], 300).T))
    inside = domain.contains(grid.reshape(2, -1).T).reshape(300, 300)
    axes: Any = Figure().add_subplot(xlabel=labels[0], ylabel=labels[1], title=labels[2], aspect=1)
    axes.figure.colorbar(axes.pcolormesh(*grid, np.where(inside, u(*grid), np.nan)))
    axes.figure.savefig(path, dpi=150, bbox_inches="tight")


def plot_fields(
    u: Callable[..., Array], domain: Any, box: Array, labels: list[str], path: str
) -> None:
    """A panel for each field over the first two coordinates, midway along any others."""
    from matplotlib.figure import Figure

    grid = np.meshgrid(*np.linspace(box[:2, 0], box[:2, 1], 300 if len(box) > 1 else 4000).T)
    points = np.tile(box.mean(axis=1), (grid[0].size, 1))
    points[:, : len(grid)] = np.column_stack([axis.ravel() for axis in grid])
    fields = np.where(domain.contains(points), real_fields(u(*points.T)), np.nan)
    figure = Figure(figsize=(5 * len(fields), 4), layout="constrained")
    for index, values in enumerate(fields):
        axes = figure.add_subplot(1, len(fields), index + 1, xlabel=labels[0])
        axes.set_title(labels[len(box) + index])
        if len(box) == 1:
            axes.plot(grid[0], values)
        else:
            axes.set_ylabel(labels[1])
            figure.colorbar(axes.pcolormesh(*grid, values.reshape(grid[0].shape)))
    figure.savefig(path, dpi=150)
