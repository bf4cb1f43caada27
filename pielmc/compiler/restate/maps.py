"""The coordinates in which a domain that moves, or has no end, is a fixed and bounded box."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from sympy import Abs, Dummy, Expr, Matrix, S, Symbol, atan2, cos, log, sin, sqrt
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.jets import Names
from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.outline import Outside, Ranges
from pielmc.compiler.frame import Face, Frame, front_symbol
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.far_conditions import Probe
from pielmc.compiler.restate.rewriting import as_fraction
from pielmc.compiler.restate.stated import Numbers
from pielmc.errors import ProblemError
from pielmc.geometry import Ellipse
from pielmc.geometry.boxes import FACES
from pielmc.rounding import rounded

LETTERS = ("xi", "eta", "zeta")
# Half of a half line's features lie within this many of the lengths over which the solution falls
# by a factor of e. With many features a longer map does best, and with few a shorter one.
REACH = 3
CENTRINGS = 2  # each finds the bottom of a well to two digits of its distance
SHOWN_SHARE = 0.7  # of the way to infinity, in the mapped coordinate: about seven such lengths


class AxisMap(NamedTuple):
    place: Expr
    inverse: Expr
    ends: tuple[float, float]
    distances: tuple[Expr | None, Expr | None] = (None, None)  # see `Face`


def plain_frame(checked: Checked) -> Frame:
    """One that changes nothing."""
    stated = tuple(Symbol(x.name, real=True) for x in checked.coordinates)
    arguments = {n: tuple(x.name for x in u.arguments) for n, u in checked.unknowns.items()}
    return Frame(stated, stated, stated, stated, checked.span, arguments)


class Mapper:
    def __init__(self, checked: Checked, marks: Sequence[dict[int, float]]) -> None:
        """`marks` are places, by axis, that the map must reach: those of point sources."""
        self.checked = checked
        self.marks = marks
        self.plain = plain_frame(checked)
        self.stated = self.plain.stated
        taken = (*checked.coordinates, *checked.parameters.symbols)
        self.names = Names([*(symbol.name for symbol in taken), *checked.unknowns])

    def of_ranges(self, outline: Ranges, starts: dict[str, Expr], is_thin: bool) -> Frame:
        """`starts` are the fronts' first values. A domain that `is_thin` starts as a point."""
        ends = [[self._in_symbols(end) for end in pair] for pair in outline.ends]
        first = [[float(self._at_start(end, starts)) for end in pair] for pair in ends]

        mapped = list(self.stated)
        letters = iter([*LETTERS, *LETTERS[:1] * len(ends)])
        maps = []
        for axis, (low, high) in enumerate(ends):
            if low.is_number and high.is_number and np.isfinite(first[axis]).all():
                maps.append(
                    AxisMap(self.stated[axis], self.stated[axis], (float(low), float(high)))
                )
                continue
            mapped[axis] = self.names.fresh(next(letters))
            maps.append(self._of_axis(axis, mapped[axis], low, high, first))

        if self.checked.span is not None:
            mapped[-1] = self.names.fresh("tau") if is_thin else self.stated[-1]
            maps.append(self._of_time(mapped[-1]))
            maps = [
                own._replace(place=own.place.subs(self.stated[-1], maps[-1].place))
                for own in maps[:-1]
            ] + maps[-1:]

        fronts = {
            name: own.ends[side]
            for own, pair in zip(maps, ends, strict=False)
            for side, name in product((0, 1), starts)
            if pair[side].has(front_symbol(name))
        }
        faces = tuple(self._faces(maps[: len(ends)], outline.names))
        return replace(self._frame(mapped, maps, faces), fronts=fronts)

    def of_outside(self, outline: Outside) -> Frame:
        dimension = outline.dimension
        letters = ["xi", "theta", "phi"][:dimension]
        xi, *angles = mapped = [self.names.fresh(letter) for letter in letters]

        centre = Matrix(outline.centre).applyfunc(as_fraction)

        # The obstacle is the image of the unit circle or sphere, and the radius is 1 on it.
        shape = _stretch_of(outline)
        size = max(map(abs, np.linalg.svd(np.array(shape, dtype=float))[1]))
        first = 0 if outline.obstacle is None else 1
        reach = as_fraction(rounded(max(REACH * self._radial_scale(outline) / size, first) or 1, 2))
        radius = first + reach * xi / (1 - xi)

        unit = shape.inv() * (Matrix(self.stated[:dimension]) - centre)
        beyond = sqrt(unit.dot(unit)) - first
        if dimension == 2:
            direction = Matrix([cos(angles[0]), sin(angles[0])])
            of_angles = [(atan2(unit[1], unit[0]), (-np.pi, np.pi))]
        else:
            theta, phi = angles
            direction = Matrix([sin(theta) * cos(phi), sin(theta) * sin(phi), cos(theta)])
            from_axis = sqrt(unit[0] ** 2 + unit[1] ** 2)
            of_angles = [
                (atan2(from_axis, unit[2]), (0.0, np.pi)),
                (atan2(unit[1], unit[0]), (-np.pi, np.pi)),
            ]

        places = centre + radius * shape * direction
        distance = radius * _length_of(outline, angles[0], size)
        maps = [AxisMap(places[0], beyond / (reach + Abs(beyond)), (0.0, 1.0), (None, distance))]
        maps += [AxisMap(place, *own) for place, own in zip(places[1:], of_angles, strict=True)]
        if self.checked.span is not None:
            mapped.append(self.stated[-1])
            maps.append(self._of_time(self.stated[-1]))

        wall = outline.obstacle.parts[0] if outline.obstacle else ""
        parts = [wall, outline.far_parts[0], *[""] * (2 * dimension - 2)]
        faces = list(self._faces(maps[:dimension], parts))
        for index, face in enumerate(faces):
            if not face.part:
                faces[index] = face._replace(name=f"{mapped[face.axis]} = {face.place:.3g}")
        frame = self._frame(mapped, maps, tuple(faces))
        return replace(frame, is_polar=True, obstacle=outline.obstacle)

    def _frame(self, mapped: list[Symbol], maps: list[AxisMap], faces: tuple[Face, ...]) -> Frame:
        shown = [list(own.ends) for own in maps]
        for face in (face for face in faces if face.distance is not None):
            shown[face.axis][face.outward > 0] *= SHOWN_SHARE
        return replace(
            self.plain,
            mapped=tuple(mapped),
            places=tuple(own.place for own in maps),
            inverse=tuple(own.inverse for own in maps),
            faces=faces,
            shown=tuple((low, high) for low, high in shown),
        )

    def _faces(self, maps: list[AxisMap], parts: Sequence[str]) -> Iterator[Face]:
        for index, part in enumerate(parts):
            axis, side = divmod(index, 2)
            which = FACES[index] if index < len(FACES) else index
            name = part if parts.count(part) == 1 else f"{part} ({which})"
            own = maps[axis]
            yield Face(name, axis, own.ends[side], 2 * side - 1, part, own.distances[side])

    def _in_symbols(self, end: Expr) -> Expr:
        outline = self.checked.outline
        assert isinstance(outline, Ranges)
        end = end.xreplace({front: front_symbol(front.name) for front in outline.fronts})
        return end.xreplace(dict(zip(self.checked.coordinates, self.stated, strict=True)))

    def _at_start(self, end: Expr, starts: dict[str, Expr]) -> Expr:
        end = end.xreplace({front_symbol(name): value for name, value in starts.items()})
        return end.subs(self.stated[-1], self.checked.span[0]) if self.checked.span else end

    def _of_axis(
        self, axis: int, xi: Symbol, low: Expr, high: Expr, first: list[list[float]]
    ) -> AxisMap:
        x = self.stated[axis]
        is_open = [low is S.NegativeInfinity, high is S.Infinity]
        if not any(is_open):
            return AxisMap(low + xi * (high - low), (x - low) / (high - low), (0.0, 1.0))

        centre = self._centre(axis, first) if all(is_open) else 0.0
        L = as_fraction(rounded(self._reach(axis, first, centre), 2))
        if all(is_open):
            distances = L / 2 / (1 + xi), L / 2 / (1 - xi)
            offset = x - as_fraction(centre)
            inverse = 2 * offset / (L + sqrt(L**2 + 4 * offset**2))
            return AxisMap(
                as_fraction(centre) + L * xi / (1 - xi**2), inverse, (-1.0, 1.0), distances
            )
        if is_open[1]:
            out = L * xi / (1 - xi)
            return AxisMap(low + out, (x - low) / (L + Abs(x - low)), (0.0, 1.0), (None, out))
        out = -L * xi / (1 + xi)
        return AxisMap(high - out, (x - high) / (L + Abs(x - high)), (-1.0, 0.0), (out, None))

    def _of_time(self, tau: Symbol) -> AxisMap:
        """A layer grows from nothing as time or as its root. In τ, both are smooth."""
        assert self.checked.span is not None
        start, end = self.checked.span
        t = self.stated[-1]
        if tau == t:
            return AxisMap(t, t, (start, end))
        return AxisMap(S(start or 0) + tau**2, sqrt(t - (start or 0)), (0.0, (end - start) ** 0.5))

    def _probes(self, axis: int, first: list[list[float]], centre: float) -> list[Probe]:
        """One for each way in which the axis has no end. A whole line is probed from `centre`."""
        anchors = {own: _anchor(ends, centre * (own == axis)) for own, ends in enumerate(first)}
        ranges = {own: (low, high) for own, (low, high) in enumerate(first) if high - low < np.inf}
        ways = [way for way, end in zip((-1, 1), first[axis], strict=True) if np.isinf(end)]
        return [
            Probe(self.checked, {axis: way}, anchors, ranges | self._time_range()) for way in ways
        ]

    def _centre(self, axis: int, first: list[list[float]]) -> float:
        """Of a whole line: the origin, unless a well lies to one side."""
        centre = 0.0
        for _ in range(CENTRINGS):
            before, after = (probe.bottom() for probe in self._probes(axis, first, centre))
            centre += rounded(after - before, 2)
        return centre

    def _reach(self, axis: int, first: list[list[float]], centre: float) -> float:
        anchor = _anchor(first[axis], centre)
        scales = [probe.scale() for probe in self._probes(axis, first, centre)]
        scales += [abs(mark.get(axis, anchor) - anchor) for mark in self.marks]
        return REACH * max(scales) or abs(anchor) or 1.0

    def _radial_scale(self, outline: Outside) -> float:
        anchors = dict(enumerate(outline.centre))
        axes = range(outline.dimension)
        directions = [
            {each: way * (each == axis) for each in axes} for axis in axes for way in (-1, 1)
        ]
        scales = [
            Probe(self.checked, own, anchors, self._time_range()).scale() for own in directions
        ]
        offsets = ([at - anchors[axis] for axis, at in mark.items()] for mark in self.marks)
        return max(*scales, *(float(np.linalg.norm(own)) for own in offsets))

    def _time_range(self) -> dict[int, tuple[float, float]]:
        return {len(self.checked.space): self.checked.span} if self.checked.span else {}


def _anchor(ends: list[float], centre: float) -> float:
    return next((end for end in ends if np.isfinite(end)), centre)


def _stretch_of(outline: Outside) -> Matrix:
    obstacle = outline.obstacle
    if not isinstance(obstacle, Ellipse):
        return Matrix.eye(outline.dimension) * as_fraction(
            obstacle.numbers["radius"] if obstacle else 1
        )
    angle = obstacle.numbers["angle"]

    # With fractions whose squares add up to 1 exactly, terms cancel as they do without a turn.
    half = as_fraction(np.tan(math.remainder(angle, np.pi) / 2))
    turn = Matrix([[1 - half**2, -2 * half], [2 * half, 1 - half**2]]) / (1 + half**2)
    return turn * Matrix.diag(*map(as_fraction, obstacle.numbers["radii"]))


def _length_of(outline: Outside, theta: Symbol, size: float) -> Expr:
    """From the centre to where the radius is 1."""
    if not isinstance(outline.obstacle, Ellipse):
        return as_fraction(size)
    a, b = map(as_fraction, outline.obstacle.numbers["radii"])
    return sqrt((a * cos(theta)) ** 2 + (b * sin(theta)) ** 2)


# Ends that move: where they start, and what a front that is to be found needs.

CHECKED_TIMES = 2000  # at which known ends must not have crossed
THIN = 1e-14  # of the ends' size: a first thickness that is only their rounding


class MovingEnds:
    def __init__(self, checked: Checked, outline: Ranges, numbers: Numbers) -> None:
        self.checked = checked
        self.low, self.high = outline.ends[0]
        self.fronts = sorted(outline.fronts, key=lambda front: front.name)
        self.stating: dict[str, Statement] = {}  # the statement that gives each front's start
        self.starts = {front.name: self._start_of(front, numbers) for front in self.fronts}
        self.is_thin = self._is_thin()

    def at_start(self, expression: Expr) -> Expr:
        """For an initial condition, which may be written at the first time or at any."""
        assert self.checked.span is not None
        time, start = self.checked.time, self.checked.span[0]
        rules = {}
        for use in expression.atoms(AppliedUndef):
            arguments = self.checked.unknowns[use.name].arguments
            pairs = zip(arguments, use.args, strict=True)
            is_first = [x == time and at.is_number and float(at) == start for x, at in pairs]
            rules[use] = use.func(*np.where(is_first, arguments, use.args))
        return expression.xreplace(rules)

    def thickening(self, frame: Frame) -> Frame:
        """From nothing, a front is its start plus τ times a bounded function."""
        if not self.is_thin:
            return frame
        exponents = dict.fromkeys(self.starts, log(frame.mapped[-1]))
        return replace(
            frame,
            exponents={**frame.exponents, **exponents},
            offsets={**frame.offsets, **self.starts},
        )

    def guesses(self, frame: Frame) -> dict[str, Expr]:
        """Of each mapped front: at rest, or else spreading as far as diffusion would take it."""
        if not self.is_thin:
            return dict(self.starts)
        assert self.checked.span is not None
        start, end = self.checked.span
        anchor = {0: float(self._first(self.low))}
        depth = Probe(self.checked, {0: 1}, anchor, {1: (start, end)}).scale() or 1
        speed = rounded(depth / (end - start) ** 0.5, 2)
        return {name: S(speed if place > 0 else -speed) for name, place in frame.fronts.items()}

    def _start_of(self, front: AppliedUndef, numbers: Numbers) -> Expr:
        value = Dummy()
        for statement in self.checked.statements:
            if statement.kind != "initial":
                continue
            residual = self.at_start(statement.left - statement.right)
            if residual.atoms(AppliedUndef) == {front} and not residual.has(front.diff()):
                residual = numbers(residual.xreplace({front: value}), f"the start of {front}")
                start = -residual.subs(value, 0) / residual.diff(value)
                if start.is_number and start.is_extended_real:
                    self.stating[front.name] = statement
                    return start
        raise ProblemError(
            f"the end {front} is to be found, so it needs a first place. Add one to `initial`, as "
            f"in Eq({front.name}, 0), and one more condition on that end, which says how it moves."
        )

    def _first(self, end: Expr) -> Expr:
        assert self.checked.span is not None
        end = end.xreplace({front: self.starts[front.name] for front in self.fronts})
        return end.subs(self.checked.time, self.checked.span[0])

    def _is_thin(self) -> bool:
        checked = self.checked
        if checked.span is None or checked.time is None:
            return False
        firsts = [self._first(end) for end in (self.low, self.high)]
        if not all(end.is_extended_real for end in firsts):
            raise ProblemError(
                f"the Interval starts as ({firsts[0]}, {firsts[1]}). Give real ends."
            )
        low, high = map(float, firsts)

        times = np.linspace(*checked.span, CHECKED_TIMES)
        is_thin = abs(high - low) <= THIN * max(abs(low), abs(high)) < np.inf
        widths = np.full(len(times), 1.0)
        if not self.fronts and np.isfinite(high - low):
            widths = to_function(self.high - self.low, [checked.time])(times)
        widths[0] = is_thin or high - low
        if not (widths > 0).all():
            raise ProblemError(
                f"the ends of the Interval have met or crossed at {checked.time} = "
                f"{times[np.argmin(widths > 0)]:.4g}. End the time span before that."
            )
        return is_thin


def with_front_values(formula: Expr, values: dict[str, Expr]) -> Expr:
    return formula.xreplace({front_symbol(name): value for name, value in values.items()})
