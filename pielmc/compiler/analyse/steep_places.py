"""Where a formula changes within so short a distance that samples could miss it.

Such a change comes from one function in the formula, or from one switch. Each is looked at alone,
since a sum of two steep fronts can look flat, and since bounds on a short formula are tight.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sympy import Add, Expr, Float, Function, Heaviside, Integer, Sum, Symbol, cos, evaluate, sin

from pielmc.compiler.analyse.switches import SWITCHING, switches
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.language.trees import walk

# A cell is steep if the function may change by this share of its whole range within it, and if it
# is no wider than this share of the box.
STEEP_CHANGE = 0.25
WIDEST_STEEP = 1 / 64
CONFIRMED_CHANGE = 0.02  # that samples must show too, since bounds can be far too wide
HUGE_CHANGE = 1e300  # stands in for an unbounded one, and can still be added up
FINEST_CELL = 1e-11
MOST_CELLS = 4000  # past this, the cells follow a curve or a surface, and grow no more telling
FIRST_SPLITS = 3  # of each axis at once, which saves as many rounds
NEIGHBOURHOOD = 4  # cells that are within so many of their own widths belong to one place

WIDE_QUANTILE = 0.75  # of the cells' widths, by which neighbours are judged

# A function has no narrow place if so many steep cells fill this share of the box, and the middle
# half of their values spreads over this share of its range.
WAVING_CELLS = 400
WAVING_VOLUME = 0.25
WAVING_SPREAD = 0.1

HIGH_POWER = 12  # a lower one is a polynomial that samples resolve
MOST_SERIES_TERMS = 64  # that are looked at one by one
MOST_PARTS = 200


class SteepPlace(NamedTuple):
    """Neighbouring cells in which one function is steep."""

    centres: Array
    widths: Array  # of each cell
    is_switch: bool

    @property
    def box(self) -> Array:
        low = (self.centres - self.widths / 2).min(axis=0)
        return np.column_stack([low, (self.centres + self.widths / 2).max(axis=0)])


def sharp_parts(
    formula: Expr, coordinates: tuple[Symbol, ...], values: Mapping[Symbol, float]
) -> list[Expr]:
    """The functions in it that can be steep, and a step for each switch in several coordinates."""
    formula = _written_out(formula)
    steps = [Heaviside(level, evaluate=False) for _, level in switches(formula)]
    found = [step for step in steps if len(step.free_symbols & set(coordinates)) > 1]
    found += _without_lower_powers(list(filter(_can_be_steep, walk(formula))))

    allowed = {*coordinates, *values}
    known = [part for part in found if part.has(*coordinates) and part.free_symbols <= allowed]
    numbers = {symbol: Float(value) for symbol, value in values.items()}
    with evaluate(False):  # sympy would split exp((x - 1) / ε) into factors that overflow
        return [part.xreplace(numbers) for part in dict.fromkeys(known)][:MOST_PARTS]


def _can_be_steep(node: Expr) -> bool:
    if node.is_Pow:
        return not (node.exp.is_number and node.exp.is_real and 0 < node.exp < HIGH_POWER)
    return isinstance(node, Function) and not isinstance(node, (sin, cos, *SWITCHING))


def _without_lower_powers(parts: list[Expr]) -> list[Expr]:
    """The powers in a long polynomial are all steep in one place, which the highest shows."""
    powers = [part for part in parts if part.is_Pow and part.exp.is_Integer and part.exp > 0]
    highest = {power.base: power for power in sorted(powers, key=lambda power: power.exp)}
    lower = set(powers) - set(highest.values())
    return [part for part in parts if part not in lower]


def _written_out(formula: Expr) -> Expr:
    """With each short series as its terms."""

    def is_short(node: Expr) -> bool:
        if not isinstance(node, Sum):
            return False
        _, low, high = node.limits[-1]
        return low.is_Integer and high.is_Integer and high - low < MOST_SERIES_TERMS

    def terms(series: Sum) -> Expr:
        *inner, (index, low, high) = series.limits
        body = Sum(series.function, *inner) if inner else series.function
        return Add(*(body.xreplace({index: Integer(n)}) for n in range(low, high + 1)))

    return formula.replace(is_short, terms) if formula.has(Sum) else formula


def steep_places(part: Expr, coordinates: tuple[Symbol, ...], box: Array) -> list[SteepPlace]:
    search = _Search(part, coordinates, box)
    centres, widths = search.last_cells()
    if not len(centres):
        return []

    typical = NEIGHBOURHOOD * np.quantile(widths, WIDE_QUANTILE, axis=0)
    pairs = KDTree(centres / typical).query_pairs(1, p=np.inf, output_type="ndarray")
    neighbours = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(centres), len(centres)))
    count, labels = connected_components(neighbours, directed=False)
    is_switch = isinstance(part, Heaviside)
    return [SteepPlace(centres[labels == n], widths[labels == n], is_switch) for n in range(count)]


class _Cells(NamedTuple):
    centres: Array
    widths: Array
    changes: Array  # the most by which the function may change in each

    def where(self, chosen: Array | slice) -> "_Cells":
        return _Cells(*(column[chosen] for column in self))


class _Search:
    """Halves each cell in which the function may change by much, until it no longer can."""

    def __init__(self, part: Expr, coordinates: tuple[Symbol, ...], box: Array) -> None:
        self.part = part
        self.coordinates = coordinates
        self.box = box
        self.extent = np.ptp(box, axis=1)
        self.axes = [axis for axis, x in enumerate(coordinates) if x in part.free_symbols]
        self.function = to_function(part, coordinates)
        self.least = np.inf
        self.most = -np.inf

    def changes(self, centres: Array, widths: Array) -> Array:
        """The most by which it may change in each cell."""
        lows, highs = (centres - widths / 2).T, (centres + widths / 2).T
        low, high = enclosure(
            self.part, dict(zip(self.coordinates, map(Range, lows, highs), strict=True))
        )
        with np.errstate(all="ignore"):
            return np.nan_to_num(high - low, nan=0, posinf=HUGE_CHANGE).clip(max=HUGE_CHANGE)

    def values(self, points: Array) -> Array:
        """Each widens the range that has been seen."""
        values = np.real(self.function(*points.T))
        finite = values[np.isfinite(values)]
        self.least = finite.min(initial=self.least)
        self.most = finite.max(initial=self.most)
        return values

    @property
    def seen(self) -> float:
        return 1.0 if isinstance(self.part, Heaviside) else max(self.most - self.least, 0)

    def last_cells(self) -> tuple[Array, Array]:
        """The centres and widths of the smallest steep cells."""
        cells = self.first_cells()
        ended = [cells.where(slice(0))]
        while len(cells.centres) and not self.is_everywhere(
            self.values(cells.centres), cells.widths
        ):
            cells = cells.where(self.is_steep(cells))
            if not 0 < len(cells.centres) <= MOST_CELLS:
                ended.append(cells)
                break

            halves = self.best_halves(cells.centres, cells.widths)
            self.values(halves.centres)
            goes_on = self.is_steep(halves) & (self.narrowness(halves) > FINEST_CELL)
            ended.append(cells.where(~goes_on.reshape(2, -1).any(axis=0)))
            cells = halves.where(goes_on)

        # The range that has been seen has grown since the first of them ended.
        last = _Cells(*map(np.concatenate, zip(*ended, strict=True)))
        last = last.where(self.is_steep(last) & (self.narrowness(last) <= WIDEST_STEEP))
        return last.where(self.is_confirmed(last.centres, last.widths))[:2]

    def first_cells(self) -> _Cells:
        centres, widths = self.box.mean(axis=1)[None], self.extent[None]
        for axis in self.axes * (FIRST_SPLITS if len(self.axes) <= 3 else 1):
            centres, widths = _halves(centres, widths, np.full(len(centres), axis))
        return _Cells(centres, widths, self.changes(centres, widths))

    def is_steep(self, cells: _Cells) -> Array:
        return cells.changes > STEEP_CHANGE * self.seen

    def narrowness(self, cells: _Cells) -> Array:
        """The least share of the box that each takes along an axis."""
        return (cells.widths / self.extent).min(axis=1, initial=1)

    def is_everywhere(self, values: Array, widths: Array) -> bool:
        """Whether it waves over so much of the box that any samples show it."""
        is_wide = np.prod(widths / self.extent, axis=1).sum() > WAVING_VOLUME
        if len(values) < WAVING_CELLS or not is_wide or isinstance(self.part, Heaviside):
            return False
        low, high = np.quantile(np.nan_to_num(values), [0.25, 0.75])
        return bool(high - low > WAVING_SPREAD * self.seen)

    def best_halves(self, centres: Array, widths: Array) -> _Cells:
        """Each cell is cut along the axis that leaves least change; the widest, if several do."""
        trials = [_halves(centres, widths, np.full(len(centres), axis)) for axis in self.axes]
        finer, narrower = map(np.concatenate, zip(*trials, strict=True))
        changes = self.changes(finer, narrower).reshape(len(self.axes), 2, -1)

        totals = changes.sum(axis=1)
        is_good = totals <= (1 + STEEP_CHANGE) * totals.min(axis=0)
        is_good |= isinstance(self.part, Heaviside)  # its cells stay square, and so stay neighbours
        best = np.argmax(is_good * (widths / self.extent).T[self.axes], axis=0)
        left = np.take_along_axis(changes, best[None, None], axis=0).ravel()
        return _Cells(*_halves(centres, widths, np.array(self.axes)[best]), left)

    def is_confirmed(self, centres: Array, widths: Array) -> Array:
        """A switch needs no confirming: what it encloses may be thinner than a cell."""
        if isinstance(self.part, Heaviside) or not len(centres):
            return np.ones(len(centres), dtype=bool)
        steps = np.eye(len(self.box))[self.axes] / 2
        around = [self.values(centres + step * widths) for step in (*steps, *-steps, 0)]
        with np.errstate(all="ignore"):
            return ~(np.ptp(around, axis=0) <= CONFIRMED_CHANGE * self.seen)


def _halves(centres: Array, widths: Array, axes: Array) -> tuple[Array, Array]:
    """All the lower halves, then all the upper ones."""
    cut = widths * np.eye(widths.shape[1])[axes] / 2
    return np.vstack([centres - cut / 2, centres + cut / 2]), np.vstack([widths - cut] * 2)
