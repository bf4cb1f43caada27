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
from pielmc.compiler.analyse.samples import at_points, evaluate
from pielmc.compiler.analyse.steep_places import sharp_parts, steep_places
from pielmc.compiler.enclosures import Range, enclosure
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.box_tree import boxes_that_meet, widened_boxes
from pielmc.harness.conserving.cutting import OFF_CENTRE, CutBoxes, PatchBox, SolidBody
from pielmc.harness.conserving.fit import LOWEST_DEGREE
from pielmc.language.trees import by_name
from pielmc.methods.patches.boxes import NEAR_A_SIDE, NO_GAP, Boxes
from pielmc.methods.patches.statement import Statement
from pielmc.rounding import rounded

# The degree at no digits, and what each digit adds. Columns cost far more in space.
FIRST_DEGREES = {1: (4, 1.0), 2: (4, 0.5), 3: (2, 0.5)}

# The first piece at the end of a slender box, in its thicknesses; each further one's ratio; and the
# share of the box's length that they may take.
END_LENGTHS = {1: 1, 2: 1, 3: 2}
END_GROWTH = 5
LONGEST_END = 0.3
END_DIGITS = 13  # which only takes the rounding errors off a sum

# Of a box that a round surface passes through. Wider, and its rules lose their accuracy.
WIDEST_IN_RADII = {1: 1.5, 2: 1.5, 3: 3.0}
WIDEST_IN_STEEP_CELLS = 8  # such a box has a point in about every cell
STEEP_REACH = 3  # cells from a steep one, within which its tail still counts
STEEP_SLOPE = 10  # times that of a formula which changes evenly across the domain
WIDEST_IN_RADIANS = 1.0  # of a wave, for each degree: that is six points a wavelength
NARROWEST_BOX = 1e-10  # of the coordinates' size, and so a thousand steps of rounding
CORNER_PROBES = 128  # around a corner: one that is within 3° of straight is hardly singular
MOST_FIRST_CORNERS = 300  # with more, each matters so little that refinement had better choose
MIDDLES = (0.5, 0.44, 0.56, 0.38, 0.62)  # at which a box may be halved, in order of preference
MOST_FIRST_BOXES = 20_000

# For each box and axis, how many times too wide it is.
Excess = Callable[[Array], Array]


def first_degree(axes: int, tolerance: float) -> int:
    at_none, slope = FIRST_DEGREES[axes]
    return int(np.ceil(at_none - slope * np.log10(tolerance) - 1e-9))


def narrowest_widths(body: SolidBody) -> Array:
    return NARROWEST_BOX * np.abs(body.box).max(axis=1)


class Corners(NamedTuple):
    """Those of a plane domain that point into it, at which a solution is singular."""

    points: Array
    angles: Array  # the share of a turn that is inside

    @classmethod
    def of(cls, statement: Statement, body: SolidBody) -> "Corners":
        assert statement.analysis.domain is not None
        if len(body.box) != 2:
            return cls(np.empty((0, len(body.box))), np.empty(0))
        points = statement.analysis.domain.vertices()

        # The probes are off the axes, along which edges often run.
        turn = np.exp(2j * np.pi * (np.arange(CORNER_PROBES) + OFF_CENTRE) / CORNER_PROBES)
        around = points[:, None] + narrowest_widths(body).max() * np.column_stack(
            [turn.real, turn.imag]
        )
        is_inside = body.shape.contains(around.reshape(-1, 2)).reshape(-1, CORNER_PROBES)
        angles = is_inside.mean(axis=1)
        is_inward = angles > 0.5 + 1 / CORNER_PROBES
        return cls(points[is_inward], angles[is_inward])


def first_boxes(statement: Statement, body: SolidBody, corners: Corners, tolerance: float) -> Boxes:
    degree = first_degree(len(body.box), tolerance)
    ranges = np.array([own for block in blocks_of(body) for own in _graded_toward_ends(block)])
    boxes = Boxes(ranges, np.full(len(ranges), degree), np.full((len(ranges), 2), NO_GAP))

    needs: list[Excess] = [partial(_for_round_surfaces, body)]
    needs += [partial(_for_a_level, statement, level) for level in statement.levels]
    needs += [partial(_for_steep_cells, cells) for cells in _steep_cells(statement)]
    wavenumber = wavenumber_of(statement)
    needs.append(lambda own: np.ptp(own, axis=2) * wavenumber / (WIDEST_IN_RADIANS * degree))

    if len(corners.points) > MOST_FIRST_CORNERS:
        corners = Corners(corners.points[:0], corners.angles[:0])
    needs.append(partial(_for_corners, corners.points))

    boxes = _halved(boxes, needs, corners.points, narrowest_widths(body))
    return _cut_at_corners(boxes, corners.points, body.step)


def blocks_of(body: SolidBody) -> Array:
    """Boxes that follow the part's planes, and fill the box around it."""
    return np.array(list(_conforming(np.array(list(_between_planes(body))), body.step)))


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
    return Boxes(*map(np.concatenate, zip(*done, strict=True)))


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


def _between_planes(body: SolidBody) -> Iterator[Array]:
    """Each box is cut at the square plane that has the most area in it, while any has some."""
    table, step = body.table, body.step
    axes = np.abs(table.forms[:, -1, :-1]).argmax(axis=1)
    places = table.centres[np.arange(len(axes)), axes]
    low, high = widened_boxes(body.box, -step)[axes].T
    if not (table.is_square & (low < places) & (places < high)).any():
        yield body.box
        return

    _, faces = CutBoxes(body, [PatchBox(body.box.tolist(), LOWEST_DEGREE)]).swept()
    _, _, _, points, _, normals, weights = map(np.concatenate, zip(*faces, strict=True))
    own, across = np.nonzero(
        (np.abs(normals) == 1) & (np.count_nonzero(normals, axis=1) == 1)[:, None]
    )
    points, weights = points[own], weights[own]

    # A crossing is only within rounding of its plane, whose own number a user would expect.
    planes = np.unique(np.column_stack([axes, places])[table.is_square], axis=0)
    offsets = np.abs(points[np.arange(len(own)), across, None] - planes[:, 1])
    offsets[across[:, None] != planes[:, 0]] = np.inf
    plane_of = offsets.argmin(axis=1)

    waiting = [(body.box, np.flatnonzero(offsets.min(axis=1) <= step[across]))]
    while waiting:
        box, held = waiting.pop()
        low, high = widened_boxes(box, -2 * step).T
        held = held[((low < points[held]) & (points[held] < high)).all(axis=1)]
        if not len(held):
            yield box
            continue

        # By the share of the box's section that it fills; and among those alike, the most central.
        plane_axes = planes[:, 0].astype(int)
        widths = np.ptp(box, axis=1)
        filled = np.bincount(plane_of[held], weights[held], len(planes)) * widths[plane_axes]
        off_centre = np.abs(planes[:, 1] - box.mean(axis=1)[plane_axes]) / widths[plane_axes]
        best = np.argmax(filled * (1 - off_centre / 4))
        for side in (0, 1):
            half = box.copy()
            half[plane_axes[best], side] = planes[best, 1]
            waiting.append((half, held))


def _conforming(ranges: Array, step: Array) -> Iterator[Array]:
    """Each box is cut where its neighbours end, since a corner of theirs may be singular."""
    owners, met = boxes_that_meet(widened_boxes(ranges, step), ranges)
    for number, box in enumerate(ranges):
        ends = ranges[met[owners == number]]
        places = [np.unique(ends[:, axis].clip(*box[axis])) for axis in range(len(box))]
        yield from map(np.array, product(*map(pairwise, places)))


def _graded_toward_ends(box: Array) -> Iterator[Array]:
    """What is joined to the end of a slender box, or holds it, disturbs it over its thickness."""
    widths = np.ptp(box, axis=1)
    first = END_LENGTHS[len(box)] * widths.min()
    ranges = []
    for (low, high), width in zip(box, widths, strict=True):
        count = np.floor(np.log(LONGEST_END * width / first) / np.log(END_GROWTH)) + 1
        lengths = np.array([rounded(first * END_GROWTH**n, 2) for n in range(int(count))])
        places = [rounded(at, END_DIGITS) for at in (*(low + lengths), *(high - lengths[::-1]))]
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


def _steep_cells(statement: Statement) -> Iterator[Array]:
    """Where a function in a formula changes by much of its range, and the formula shows it."""
    analysis = statement.analysis
    extent = np.ptp(analysis.box, axis=1)
    probes = np.vstack([np.zeros(len(extent)), np.eye(len(extent)) / 2, -np.eye(len(extent)) / 2])

    for formula, is_on_boundary in statement.formulas:
        # A switch is a surface already.
        parts = sharp_parts(formula, analysis.space, analysis.parameters)
        parts = [part for part in parts if not isinstance(part, Heaviside)]
        for place in (
            p for part in parts for p in steep_places(part, analysis.space, analysis.box)
        ):
            around = place.centres[:, None] + probes * place.widths[:, None]
            changes = np.ptp(_known_values(statement, formula, around), axis=1)
            usual = np.ptp(_known_values(statement, formula, statement.region.interior))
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
    values = at_points(statement.analysis, statement.region.interior, {})
    tensors = statement.conservation.tensors
    squares = [0.0]
    for field, balance in enumerate(statement.conservation.balances):
        least = np.einsum("paa->pa", tensors[:, field, :, field]).min(axis=1)
        squares.append(
            np.nanmax(evaluate(balance.equation.get((field, ()), S.Zero), values) / least)
        )
    return float(np.sqrt(max(squares)))
