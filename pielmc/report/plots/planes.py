"""Panels that colour a plane."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import PathPatch
from matplotlib.ticker import ScalarFormatter, StrMethodFormatter
from scipy.ndimage import distance_transform_edt

from pielmc.harness.arrays import Array
from pielmc.report.plots.sheet import PLAIN_DIGITS, Panel, label
from pielmc.report.plots.views import View

Colours = tuple[str, Normalize]
MOST_SLENDER = 25  # a domain more slender than this would be a mere line if drawn to scale
FAINT = 0.4  # of a colour bar: a frame that spans less shows few shades
ABOVE_NOISE = 10  # the error at a point can be this many times its mean
_SIDE, _BAR = 2.8, 0.85  # inches


def plane_panel(view: View, title: str, fill: Callable[[Axes], Any]) -> Panel:
    """Labelled axes around the domain's outline. `fill` may return what a colour bar explains."""
    width, height = np.ptp(view.box, axis=1)
    in_space = max(view.axes) < view.extent.dimension
    to_scale = in_space and 1 / MOST_SLENDER <= height / width <= MOST_SLENDER
    shape = height / width if to_scale else 0.85
    across = min(_SIDE / shape**0.5, _SIDE * 1.2 / shape, _SIDE * 1.4)

    def draw(axes: Axes) -> None:
        coloured = fill(axes)
        axes.add_artist(PathPatch(view.outline, fill=False, linewidth=0.6, zorder=2))
        label(axes, title + " (not to scale)" * (in_space and not to_scale), *view.labels)
        axes.set(xlim=view.box[0], ylim=view.box[1], aspect="equal" if to_scale else "auto")
        axes.locator_params(axis="x", nbins=np.clip(round(1.6 * across), 1, 5))
        axes.locator_params(axis="y", nbins=np.clip(round(2.5 * across * shape), 1, 5))
        if coloured is not None:
            _colour_bar(axes, coloured, shape)

    return Panel(draw, max(across, 1.2), max(across * shape, 1.2), _BAR)


def image_panel(view: View, title: str, values: Array, inside: Array, colours: Colours) -> Panel:
    """`values` are at the centres of the pixels."""

    def fill(axes: Axes) -> Any:
        # Pixels beyond the edge repeat their neighbours, and the outline then trims them.
        nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
        image = axes.imshow(
            values[tuple(nearest)].T,
            *colours,
            origin="lower",
            extent=tuple(view.box.ravel()),
        )
        if not inside.all():
            image.set_clip_path(view.outline, axes.transData)
        return image

    return plane_panel(view, title, fill)


def draw_interfaces(axes: Axes, view: View, levels: Sequence[Callable[..., Array]]) -> None:
    ticks = view.centres(200)
    for level in levels:
        heights = level(*view.coordinates(ticks))
        if (heights < 0).any() and (heights > 0).any():
            curve = axes.contour(*ticks, heights.T, [0], colors="black", linestyles="dashed")
            curve.set_clip_path(view.outline, axes.transData)


def colours_for(arrays: Sequence[Array]) -> Colours:
    """Blue to red about zero for what changes sign, and dark to light for what does not."""
    low, high = _range_of(arrays)
    if min(-low, high) > 0.1 * (size := max(-low, high)):
        return "RdBu_r", Normalize(-size, size)
    return "viridis", Normalize(low, high)


def frame_colours(values: Array, frames: Sequence[Array], error: float) -> tuple[Colours, str]:
    """The scale of all the frames, unless this one would look flat on it; and a remark if so.

    A frame that varies by no more than the relative `error` keeps that scale, since its own would
    show noise as if it were detail.
    """
    low, high = _range_of(frames)
    spread = np.ptp(_range_of([values]))
    if spread == 0 or spread >= FAINT * (high - low):
        return colours_for(frames), ""
    if spread > ABOVE_NOISE * error * max(-low, high):
        return colours_for([values]), " (own scale)"
    return colours_for(frames), " (flat to within the error)"


def error_colours(errors: Array) -> Colours:
    """At least three decades, and more where the largest errors all sit in one corner."""
    high = _range_of([errors])[1] or 1e-16
    typical = np.median(errors[errors > 0]) if (errors > 0).any() else high
    return "magma", LogNorm(np.clip(typical / 10, high * 1e-9, high * 1e-3), high, clip=True)


def _range_of(arrays: Sequence[Array]) -> tuple[float, float]:
    finite = np.concatenate([array[np.isfinite(array)] for array in arrays])
    return (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)


def _colour_bar(axes: Axes, coloured: Any, shape: float) -> None:
    wider, taller = max(shape, 1), max(0.3 / shape, 1)
    place = axes.inset_axes((1 + 0.04 * wider, (1 - taller) / 2, 0.045 * wider, taller))
    ticks: Any = StrMethodFormatter("{x:.0e}")
    if not isinstance(coloured.norm, LogNorm):
        ticks = ScalarFormatter()
        ticks.set_powerlimits(PLAIN_DIGITS)
    axes.figure.colorbar(coloured, cax=place, format=ticks)
    place.minorticks_off()
    place.tick_params(labelsize="small")
    place.yaxis.get_offset_text().set(fontsize="small", horizontalalignment="left")
