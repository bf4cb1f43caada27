"""How much detail a function has along an axis, read from its Chebyshev coefficients on chords."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly

LEAST_LEVEL = 1e-15  # coefficients below it are rounding

SCAN = 48  # points on each line, which find the region's edges to a few percent
# A chord shorter than this share of the longest would show too little of a function's detail.
LEAST_CHORD = 0.6
LEAST_CROWDED_CHORD = 0.4
# A wave's degree grows as the length, and a nearby singularity's as its root. This is between.
STRETCH_POWER = 0.7
GAP_LINES = 24  # for each other axis
GAP_PLACES = 32  # a gap's middle is rounded to so many parts of the box, so that cuts line up


class Chords(NamedTuple):
    """Segments along one axis that lie inside a region."""

    starts: Array
    lengths: Array
    axis: int
    stretch: float  # how much a degree on these chords grows over the whole box

    def points(self, count: int) -> Array:
        """Chebyshev points: (chord, point, coordinate)."""
        points = np.repeat(self.starts[:, None], count, axis=1)
        along = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
        points[:, :, self.axis] += self.lengths[:, None] * along
        return points


def chords_in(
    inside: Callable[[Array], Array], box: Array, axis: int, lines: int, crowded: bool = False
) -> Chords:
    """The longer of the runs that the region makes on lines through the box.

    The lines are evenly spread, or `crowded` toward the sides, where singularities sit.
    """
    scan, line, first, last = _runs(inside, box, axis, lines, crowded)
    step = np.ptp(box[axis]) / SCAN

    # A run ends at its last point inside, unless it reaches the side of the box.
    low = np.where(first > 0, first + 0.5, 0)
    lengths = np.where(last < SCAN, last - 0.5, SCAN) - low
    least = LEAST_CROWDED_CHORD if crowded else LEAST_CHORD
    keep = (lengths >= least * lengths.max(initial=0)) & (lengths > 0)

    starts = scan[line[keep], 0]
    starts[:, axis] = box[axis, 0] + step * low[keep]
    share = lengths[keep].mean() / SCAN if keep.any() else 1.0
    return Chords(starts, step * lengths[keep], axis, float(share**-STRETCH_POWER))


def gap_in(inside: Callable[[Array], Array], box: Array, axis: int) -> tuple[float, float]:
    """The widest hole or notch on lines along an axis: its share of the box, and its middle."""
    _, line, first, last = _runs(inside, box, axis, GAP_LINES * max(len(box) - 1, 1), crowded=False)
    widths = np.where(line[1:] == line[:-1], first[1:] - last[:-1], 0) / SCAN
    if not widths.any():
        return 0.0, 0.0
    along = round((first[1:] + last[:-1])[widths.argmax()] / SCAN * (GAP_PLACES / 2)) / GAP_PLACES
    return float(widths.max()), float(box[axis, 0] + along * np.ptp(box[axis]))


def _runs(
    inside: Callable[[Array], Array], box: Array, axis: int, lines: int, crowded: bool
) -> tuple[Array, ...]:
    """Points on lines through the box; and each run inside: its line, and its range of points."""
    others = np.arange(len(box)) != axis
    lines = lines if len(box) > 1 else 1
    scan = np.tile(box[:, 0], (lines, SCAN, 1))
    across = evenly(np.random.default_rng(axis), lines, len(box) - 1)
    if crowded:
        across = np.sin(np.pi / 2 * across) ** 2
    scan[:, :, others] += (across * np.ptp(box[others], axis=1))[:, None]
    step = np.ptp(box[axis]) / SCAN
    scan[:, :, axis] += step * (np.arange(SCAN) + 0.5)

    held = inside(scan.reshape(-1, len(box))).reshape(lines, SCAN)
    edges = np.diff(np.pad(held, ((0, 0), (1, 1))).astype(int), axis=1)
    line, first = np.nonzero(edges > 0)
    _, last = np.nonzero(edges < 0)
    return scan, line, first, last


def envelope_of(values: Array) -> Array:
    """For each degree, the largest Chebyshev coefficient from there on, as an rms over chords."""
    count = values.shape[-1]
    spectrum = np.fft.fft(np.concatenate([values, values[..., ::-1]], axis=-1))[..., :count]
    sizes = np.sqrt(np.mean(np.abs(spectrum.reshape(-1, count)) ** 2, axis=0)) / count
    return np.maximum.accumulate(sizes[::-1])[::-1]


def degree_at(envelope: Array, level: float) -> int:
    """How many coefficients are above `level`."""
    return int(np.count_nonzero(envelope > level))


def tone_degree(phase: Any, level: float) -> Any:
    """The degree that resolves cos(phase * x) on [-1, 1] to `level`, by Bessel's asymptotics."""
    return phase + 0.5 * (3 * np.log(1 / level)) ** (2 / 3) * np.cbrt(phase)


def tone_phase(degree: float, level: float) -> float:
    """The inverse of `tone_degree`."""
    phases = np.geomspace(1e-3, max(degree, 1), 200)
    return float(np.interp(degree, tone_degree(phases, level), phases))


LAYER_TAIL = 0.2  # more degrees for each factor of e, since they then fall more slowly


def layer_degree(rate: float, level: float) -> float:
    """The degree that resolves exp(-rate * (1 + x)) on [-1, 1] to `level`."""
    digits = np.log(1 / level)
    gaussian = np.sqrt(2 * rate * digits)  # its coefficients fall as exp(-n² / 2 rate) at first
    return min(tone_degree(rate, level), gaussian + LAYER_TAIL * digits)


DEGREES_A_DIGIT = 0.6


def least_degree(level: float) -> int:
    """Even a constant takes a few cosines."""
    return int(np.ceil(2 - DEGREES_A_DIGIT * np.log10(level)))
