"""The first boxes. They follow the planes of the part, and are fine enough to miss nothing.

Refinement goes by what a solve sees, so whatever its points could miss is resolved here, from the
formulas: small holes and inclusions, narrow data, and waves.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from sympy import Expr, Heaviside, S

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import Region, at_points, evaluate
from pielmc.compiler.analyse.steep_places import sharp_parts, steep_places
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import NO_PATCH, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import best_of_each
from pielmc.harness.conserving.ragged import (
    boxes_that_meet,
    members_of,
    numbered_rows,
    sums_by,
    widened_boxes,
)
from pielmc.language.trees import by_name
from pielmc.methods.patches.boxes import (
    NEAR_A_SIDE,
    NO_GAP,
    PLACE_DIGITS,
    Boxes,
    blocks_of,
    narrowest_widths,
)
from pielmc.methods.patches.edges import inward_corners
from pielmc.methods.patches.statement import Statement
from pielmc.rounding import rounded

# Boxes that reach across a crack or a thin layer, or from one fin to the next.
#
# One polynomial may follow both sides so well that no misfit shows. But the balances then let a
# load pass from one side to the other, and that can be most of what a slender piece carries.

FACING_COSINE = 0.5  # walls face each other if they are within 60° of parallel
MOST_WALLS = 32  # a patch with more is left to its misfit, until that has had it cut
MOST_ROUNDS = 12  # for one plan; where several cracks meet, they would never end


class Gaps(NamedTuple):
    """For each box in which a patch has two walls that face each other, the largest two."""

    boxes: Array
    walls: Array
    normals: Array


def parted(body: SolidBody, boxes: Boxes) -> Boxes:
    """A box with a gap gets a patch on each side of it. One with another gap as well is halved."""
    done = []
    for _ in range(MOST_ROUNDS):
        boxes, has_walls = _with_own_gaps(body, boxes)
        done.append(boxes.chosen(~has_walls))
        boxes = boxes.chosen(has_walls)
        if not len(boxes.ranges):
            break

        found = _gaps_in(body, boxes)
        done.append(boxes.chosen(np.delete(np.arange(len(boxes.ranges)), found.boxes)))
        boxes = boxes.chosen(found.boxes)
        is_first = boxes.gaps[:, :1] == NO_GAP
        boxes = boxes._replace(gaps=np.where(is_first, found.walls, NO_GAP))

        across = np.abs(found.normals) * boxes.widths
        is_cut = ~is_first & (np.arange(len(body.box)) == across.argmax(axis=1)[:, None])
        is_cut &= boxes.widths > narrowest_widths(body)
        boxes, _ = boxes.cut(np.where(is_cut, boxes.places_at(0.5), np.nan))
    return Boxes.joined([*done, boxes])


def _with_own_gaps(body: SolidBody, boxes: Boxes) -> tuple[Boxes, Array]:
    """A piece of a box keeps its gap if both walls reach it. Also says which have two walls."""
    count = len(boxes.ranges)
    owners, rows = body.table.near(boxes.ranges, body.step)
    is_wall = (boxes.gaps[owners] == rows[:, None]).any(axis=1)
    is_kept = np.bincount(owners, is_wall, count) == 2
    gaps = np.where(is_kept[:, None], boxes.gaps, NO_GAP)
    return boxes._replace(gaps=gaps), np.bincount(owners, minlength=count) > 1


def _gaps_in(body: SolidBody, boxes: Boxes) -> Gaps:
    """Other than those that the boxes have."""
    coarse = boxes._replace(degrees=np.full_like(boxes.degrees, LOWEST_DEGREE))  # for few points
    layout = PatchLayout(body, coarse.listed())
    faces, table = layout.on_faces, body.table
    can_bound = np.append(~np.isin(np.arange(len(table.parts)), list(table.formulas)), False)
    own = np.flatnonzero(can_bound[np.where(faces.surfaces < len(table.parts), faces.surfaces, -1)])
    shared = own[faces.beyond[own] != NO_PATCH]
    patches = np.concatenate([faces.patches[own], faces.beyond[shared]])
    at = np.concatenate([own, shared])
    normals = np.concatenate([faces.normals[own], -faces.normals[shared]])

    walls, examples = numbered_rows(patches, faces.surfaces[at])
    patches, rows = patches[examples], faces.surfaces[at[examples]]
    areas = np.bincount(walls, faces.weights[at], len(examples))
    shares = (faces.weights[at] / areas[walls])[:, None]
    centres = sums_by(walls, shares * faces.points[at], len(examples))
    normals = sums_by(walls, shares * normals, len(examples))

    few = np.flatnonzero(np.bincount(patches)[patches] <= MOST_WALLS)
    first, second = members_of(patches, patches[few])
    first = few[first]
    is_facing = np.einsum("pa,pa->p", normals[first], normals[second]) < -FACING_COSINE
    apart = np.einsum(
        "pa,pa->p", centres[second] - centres[first], normals[first] - normals[second]
    )
    owners = layout.box_of[patches[first]]
    walls = np.sort(np.column_stack([rows[first], rows[second]]), axis=1)
    is_known = (walls == boxes.gaps[owners]).all(axis=1)
    pairs = np.flatnonzero(is_facing & (apart > 0) & ~is_known)
    best = pairs[best_of_each(owners[pairs], np.minimum(areas[first], areas[second])[pairs])]
    return Gaps(owners[best], walls[best], normals[first[best]])


# The first boxes. They follow the planes of the part, and are fine enough to miss nothing.

# The degree at no digits, and what each digit adds. Columns cost far more in space.
FIRST_DEGREES = {1: (4, 1.0), 2: (4, 0.5), 3: (2, 0.5)}
# A solution that is its own load has spurious modes below this tolerance's degree, which is 4 in
# space: no less can bend a beam under its weight.
LOOSEST_WITH_A_LOAD = 1e-3

# The first piece at the end of a slender box, in its thicknesses; each further one's ratio; and the
# share of the box's length that they may take.
END_LENGTHS = {1: 1, 2: 1, 3: 2}
END_GROWTH = 5
LONGEST_END = 0.3

# Of a box that a round surface passes through. Wider, and its rules lose their accuracy.
WIDEST_IN_RADII = {1: 1.5, 2: 1.5, 3: 3.0}
# A shell's polynomials have half their degree across it, so they start with more.
SHELL_DEGREES = 2
WIDEST_IN_STEEP_CELLS = 8  # such a box has a point in about every cell
STEEP_REACH = 3  # cells from a steep one, within which its tail still counts
STEEP_SLOPE = 10  # times that of a formula which changes evenly across the domain
WIDEST_IN_RADIANS = 1.0  # of a wave, for each degree: that is six points a wavelength
MOST_FIRST_CORNERS = 300  # with more, each matters so little that refinement had better choose
MIDDLES = (0.5, 0.44, 0.56, 0.38, 0.62)  # at which a box may be halved, in order of preference
MOST_FIRST_BOXES = 20_000

# For each box and axis, how many times too wide it is.
Excess = Callable[[Array], Array]


def first_degree(axes: int, tolerance: float) -> int:
    at_none, slope = FIRST_DEGREES[axes]
    return int(np.ceil(at_none - slope * np.log10(tolerance) - 1e-9))


def first_boxes(statement: Statement, body: SolidBody, tolerance: float) -> Boxes:
    loosest = 1.0 if statement.is_one_fit else LOOSEST_WITH_A_LOAD
    degree = first_degree(len(body.box), min(tolerance, loosest))
    degree += SHELL_DEGREES * bool(statement.layers.shells)
    ranges = np.array([own for block in blocks_of(body) for own in _graded_toward_ends(block)])
    boxes = Boxes(ranges, np.full(len(ranges), degree), np.full((len(ranges), 2), NO_GAP))

    needs: list[Excess] = [partial(_for_round_surfaces, body)]
    needs += [partial(_for_a_level, statement, level) for level in statement.levels]
    needs += [
        partial(_for_steep_cells, cells[:, : len(body.box)]) for cells in steep_cells(statement)
    ]
    wavenumber = wavenumber_of(statement)
    needs.append(lambda own: np.ptp(own, axis=2) * wavenumber / (WIDEST_IN_RADIANS * degree))

    corners = inward_corners(statement, body)
    if len(corners) > MOST_FIRST_CORNERS:
        corners = corners[:0]
    needs.append(partial(_for_corners, corners))

    boxes = _halved(boxes, needs, corners, narrowest_widths(body))
    boxes = _cut_at_corners(boxes, corners, body.step)
    return parted(body, statement.layers.graded(boxes, body.step))


def _halved(boxes: Boxes, needs: list[Excess], corners: Array, narrowest: Array) -> Boxes:
    """Until none is too wide. One axis at a time, so that a long box grows squarer."""
    done: list[Boxes] = []
    while len(boxes.ranges):
        excess = np.max([need(boxes.ranges) for need in needs], axis=0)
        excess[boxes.widths < narrowest] = 0
        count = len(boxes.ranges) + sum(len(each.ranges) for each in done)
        is_wide = (excess.max(axis=1) > 1) & (count < MOST_FIRST_BOXES)
        done.append(boxes.chosen(~is_wide))

        boxes = boxes.chosen(is_wide)
        is_worst = np.arange(len(narrowest)) == excess[is_wide].argmax(axis=1)[:, None]
        boxes, _ = boxes.cut(np.where(is_worst, _clear_places(boxes, corners), np.nan))
    return Boxes.joined(done)


def _cut_at_corners(boxes: Boxes, corners: Array, step: Array) -> Boxes:
    """Along each axis on which the corner is well inside the box."""
    owners, met = boxes_that_meet(widened_boxes(boxes.ranges, step), np.dstack([corners] * 2))
    inner = widened_boxes(boxes.ranges, -NEAR_A_SIDE * boxes.widths)[owners]
    is_inside = (inner[:, :, 0] < corners[met]) & (corners[met] < inner[:, :, 1])
    places = np.full(boxes.widths.shape, np.nan)
    places[owners] = np.where(is_inside, corners[met], np.nan)
    return boxes.cut(places)[0]


def _clear_places(boxes: Boxes, corners: Array) -> Array:
    """Near the middle of each axis, and as far as can be from any corner in the box."""
    owners, met = boxes_that_meet(boxes.ranges, np.dstack([corners] * 2))
    places = np.array([boxes.places_at(share) for share in MIDDLES])
    clearances = np.full(places.shape, np.inf)
    for own, trial in zip(clearances, places, strict=True):
        np.minimum.at(own, owners, np.abs(trial[owners] - corners[met]))
    return np.take_along_axis(places, clearances.argmax(axis=0)[None], axis=0)[0]


def _for_corners(corners: Array, ranges: Array) -> Array:
    """A box is to hold only one, toward which it can then be graded."""
    owners, _ = boxes_that_meet(ranges, np.dstack([corners] * 2))
    widths = np.ptp(ranges, axis=2)
    has_several = np.bincount(owners, minlength=len(ranges)) > 1
    return 2 * has_several[:, None] * widths / widths.max(axis=1, keepdims=True)


def _graded_toward_ends(box: Array) -> Iterator[Array]:
    """What is joined to the end of a slender box, or holds it, disturbs it over its thickness."""
    widths = np.ptp(box, axis=1)
    first = END_LENGTHS[len(box)] * widths.min()
    ranges = []
    for (low, high), width in zip(box, widths, strict=True):
        count = np.floor(np.log(LONGEST_END * width / first) / np.log(END_GROWTH)) + 1
        lengths = np.array([rounded(first * END_GROWTH**n, 2) for n in range(int(count))])
        places = [rounded(at, PLACE_DIGITS) for at in (*(low + lengths), *(high - lengths[::-1]))]
        ranges.append(list(pairwise([low, *places, high])))
    return map(np.array, product(*ranges))


def _for_round_surfaces(body: SolidBody, ranges: Array) -> Array:
    table = body.table
    excess = np.zeros(ranges.shape[:2])
    if table.is_round.any():
        owners, rows = table.near(ranges, body.step)
        values, gradients = table.levels_at(rows, ranges[owners].mean(axis=2))
        bends = np.einsum("paa->pa", table.forms[rows, :-1, :-1])

        # On a sphere this is the gradient's length, wherever the box's centre is.
        steepest = np.take_along_axis(bends, np.abs(bends).argmax(axis=1)[:, None], axis=1)[:, 0]
        slopes = np.sqrt(np.abs(np.sum(gradients**2, axis=1) - 4 * steepest * values))
        curvatures = (
            2 * np.sqrt(np.abs(bends * steepest[:, None])) / (slopes[:, None] + TINY_DIVISOR)
        )
        np.maximum.at(excess, owners, np.ptp(ranges[owners], axis=2) * curvatures)
    return np.nan_to_num(excess) / WIDEST_IN_RADII[len(body.box)]


def _for_a_level(statement: Statement, level: Expr, ranges: Array) -> Array:
    """Where it may be zero, it must rise steadily along some axis. No loop of it can then hide."""
    space = statement.analysis.space
    bounds = {x: Range(*ranges[:, axis].T) for axis, x in enumerate(space)}
    is_doubtful = enclosure(level, bounds).holds(0)
    for x in space:
        is_doubtful &= enclosure(differentiate(level, {x: S.One}), bounds).holds(0)
    widths = np.ptp(ranges, axis=2) * [level.has(x) for x in space]
    return 2 * is_doubtful[:, None] * widths / widths.max(axis=1, keepdims=True)


def steep_cells(statement: Statement) -> Iterator[Array]:
    """Where a function in a formula changes by much of its range, and the formula shows it.

    Any time is the cells' last axis.
    """
    analysis = statement.analysis
    region = Region(analysis.domain, analysis.span) if analysis.time else statement.region
    extent = region.extent
    probes = np.vstack([np.zeros(len(extent)), np.eye(len(extent)) / 2, -np.eye(len(extent)) / 2])

    for formula, is_on_boundary in statement.formulas:
        # A switch is a surface already.
        parts = sharp_parts(formula, analysis.coordinates, analysis.parameters)
        parts = [part for part in parts if not isinstance(part, Heaviside)]
        for place in (
            p for part in parts for p in steep_places(part, analysis.coordinates, analysis.box)
        ):
            around = place.centres[:, None] + probes * place.widths[:, None]
            changes = np.ptp(_known_values(statement, formula, around), axis=1)
            usual = np.ptp(_known_values(statement, formula, region.interior))
            is_steep = ~(changes <= STEEP_SLOPE * usual * (place.widths / extent).min(axis=1))

            if is_on_boundary:
                reach = place.centres[:, None] + 2 * STEEP_REACH * probes * place.widths[:, None]
                is_inside = statement.region.holds(reach.reshape(-1, len(extent)))
                is_steep &= ~is_inside.reshape(len(reach), -1).all(axis=1)
            cells = widened_boxes(np.stack([place.centres] * 2, axis=2), place.widths / 2)
            yield cells[is_steep]


def _known_values(statement: Statement, formula: Expr, points: Array) -> Array:
    """With an arbitrary number for each unknown and each normal."""
    values = at_points(statement.analysis, points.reshape(-1, points.shape[-1]), {})
    others = enumerate(by_name(formula.free_symbols - values.keys()), start=2)
    values |= {symbol: np.full(points[..., 0].size, number**-0.5) for number, symbol in others}
    return evaluate(formula, values).reshape(points.shape[:-1])


def _for_steep_cells(cells: Array, ranges: Array) -> Array:
    widths = np.ptp(cells, axis=2)
    owners, met = boxes_that_meet(ranges, widened_boxes(cells, STEEP_REACH * widths))
    excess = np.zeros(ranges.shape[:2])
    np.maximum.at(
        excess, owners, np.ptp(ranges[owners], axis=2) / widths[met] / WIDEST_IN_STEEP_CELLS
    )
    return excess


def wavenumber_of(statement: Statement) -> float:
    """The highest that the equations allow. A term of the other sign makes layers, not waves."""
    if statement.analysis.time:  # there it makes growth
        return 0.0
    spectrum = statement.analysis.spectrum
    values = statement.state.at(statement.region.interior)
    if spectrum and spectrum.near:
        values[spectrum.symbol] += spectrum.near.real
    tensors = statement.conservation.tensors
    squares = [0.0]
    if spectrum:  # so many modes have at least this many half waves along the domain
        half_waves = spectrum.count ** (1 / statement.region.dimension)
        squares.append((np.pi * half_waves / statement.region.extent.max()) ** 2)
    for field, balance in enumerate(statement.conservation.balances[: tensors.shape[1]]):
        least = np.einsum("paa->pa", tensors[:, field, :, field]).min(axis=1)
        squares.append(
            np.nanmax(evaluate(balance.equation.get((field, ()), S.Zero), values) / least)
        )
    return float(np.sqrt(max(squares)))
