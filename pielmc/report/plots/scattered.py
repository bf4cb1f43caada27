"""A smooth map of sizes that are known only at scattered points."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.report.plots.planes import error_colours, image_panel
from pielmc.report.plots.sheet import Panel
from pielmc.report.plots.views import View

PIXELS = 150
# A misfit passes through zero between points, so one alone says little. The mean square of this
# many is steady to about a third.
NEIGHBOURS = 8
BLUR = 0.5  # of the distance to the farthest of them, which hides where that set changes


def size_map(view: View, title: str, rows: Array) -> Panel:
    """Each row has a point's coordinates, and then a size."""
    axes = [*view.axes, *view.pinned]
    lengths = view.extent.extent[axes]
    ticks = view.centres(PIXELS)
    inside = view.inside(ticks)

    ranks = 1 + np.arange(min(NEIGHBOURS, len(rows)))
    tree = KDTree(rows[:, axes] / lengths)
    distances, nearest = tree.query(view.points(ticks)[..., axes] / lengths, ranks)
    sizes = np.sqrt(np.mean(rows[nearest, -1] ** 2, axis=-1))

    # The colours are logarithmic, so that is the scale on which the map must be smooth.
    radius = PIXELS * np.median(distances[inside, -1] if inside.any() else distances)
    smooth = np.exp(gaussian_filter(np.log(sizes + TINY_DIVISOR), BLUR * radius, mode="nearest"))
    return image_panel(view, title, smooth, inside, error_colours(rows[:, -1]))
