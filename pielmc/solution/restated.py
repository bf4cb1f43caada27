"""The solution of a restated problem, in the user's own coordinates and unknowns."""

from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Eq, Expr, Function, I, S, Symbol, im, re
from sympy.core.function import UndefinedFunction

from pielmc.compiler.activations import Orders
from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.check.expressions import as_expression, did_you_mean, joined
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.printing import mathematics, to_function
from pielmc.compiler.restate.rewriting import Rewriter, with_decimals
from pielmc.errors import ProblemError
from pielmc.geometry import Box, Shape
from pielmc.harness.arrays import Array
from pielmc.language.trees import symbols_of
from pielmc.rounding import rounded
from pielmc.solution.evaluation import broadcast_coordinates, evaluate_formulas
from pielmc.solution.network import Network
from pielmc.solution.record import SAMPLES, SPREAD, Extent
from pielmc.solution.saving import save
from pielmc.solution.solution import Solution

# Points and values of a restated problem, from the stated coordinates and back.

WINDOW_POINTS = 200_000  # of the grid whose image gives the window, to a small part of a pixel


class FramePoints:
    """Points are rows, as everywhere."""

    def __init__(self, frame: Frame, mapped: Solution) -> None:
        self.frame = frame
        self.mapped = mapped
        self.fronts = [front_symbol(name) for name in frame.fronts]
        self._places = to_function(frame.places, [*frame.mapped, *self.fronts])
        self._inverse = to_function(frame.inverse, [*frame.stated, *self.fronts])
        self._time = to_function(frame.inverse[-1], frame.stated[-1:]) if self.fronts else None

    def to_stated(self, points: Array) -> Array:
        return np.column_stack(self._places(*points.T, *self.fronts_at(points[:, -1])))

    def to_mapped(self, points: Array) -> Array:
        fronts = self.fronts_at(self._time(points[:, -1])) if self._time else []
        return np.column_stack(self._inverse(*points.T, *fronts))

    def fronts_at(self, times: Array) -> list[Array]:
        """Their stated values, at mapped times."""
        distinct, back = np.unique(times, return_inverse=True)
        found = []
        for name, place in self.frame.fronts.items():
            points = np.column_stack([np.full(len(distinct), place), distinct])
            found.append(self._stated_values(name, points, [])[0, back])
        return found

    def values(self, points: Array) -> Array:
        """Of the stated unknowns, at stated points: (field, mode, point)."""
        mapped = self.to_mapped(points)
        fronts = self.fronts_at(mapped[:, -1])
        rows = []
        for name, own in self.mapped.fields.items():
            values = self._stated_values(name, mapped, fronts)
            rows += [values.real, values.imag][: len(own)]
        return np.array(rows)

    def window(self) -> Array:
        """The box, in the stated coordinates, of what pictures show."""
        shown = np.array(self.frame.shown)
        count = round(WINDOW_POINTS ** (1 / max(len(shown), 2))) // 4 * 4 + 1  # with every quadrant
        grid = np.meshgrid(*np.linspace(shown[:, 0], shown[:, 1], count).T)
        points = self.to_stated(np.column_stack([axis.ravel() for axis in grid]))
        return np.column_stack([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])

    def _stated_values(self, name: str, points: Array, fronts: list[Array]) -> Array:
        network = self.mapped.network
        rows = [network.fields.index(field) for field in self.mapped.fields[name]]
        lacked = [axis for axis in range(points.shape[1]) if axis not in self.frame.axes_of(name)]
        points = points.copy()
        points[:, lacked] = self.mapped.extent.box[lacked].mean(axis=1)

        inside = self.mapped.extent.in_box(points).all(axis=1)
        parts = np.full((len(rows), network.modes, len(points)), np.nan)
        if inside.any():
            parts[..., inside] = network.values(points[inside].clip(*self.mapped.extent.box.T))[
                rows
            ]
        solved = parts[0] if len(rows) == 1 else parts[0] + 1j * parts[1]

        formula = self.frame.stated_value(name, _SOLVED)
        function = to_function(formula, [*self.frame.mapped, _SOLVED, *self.fronts[: len(fronts)]])
        return function(*points.T, solved, *fronts)


_SOLVED = Symbol("solved value")


@dataclass(frozen=True, eq=False)
class RestatedNetwork(Network):
    """As one patch, for pictures. It has no derivatives: `Solution.evaluate` takes those."""

    points: FramePoints

    @property
    def modes(self) -> int:
        return self.points.mapped.network.modes

    @property
    def neurons(self) -> Array:
        return np.array([self.points.mapped.network.neurons.sum()])

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        if any(orders):
            raise NotImplementedError("use Solution.evaluate for a derivative of this solution")
        return self.points.values(points)


class RestatedExtent(Extent):
    """Its `box` is the window. It covers all of the stated domain, also beyond that."""

    def __init__(self, window: Shape | None, points: FramePoints) -> None:
        super().__init__(window, points.frame.span)
        self.points = points

    def covers(self, points: Array) -> Array:
        mapped = self.points.to_mapped(points)
        covered = np.isfinite(mapped).all(axis=1)
        covered[covered] = self.points.mapped.extent.covers(mapped[covered])
        return covered

    def holds(self, points: Array) -> Array:
        """A point that comes without its time is in the window at any."""
        if points.shape[1] < len(self.box):
            return super().holds(points)
        return super().holds(points) & self.covers(points)


# The solution of a restated problem, in the user's own coordinates and unknowns.

# Of the mapped box. At a centre or a pole of the coordinates, the chain rule divides by zero.
ON_THE_AXIS = 1e-7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RestatedSolution(Solution):
    """If the stated domain moves or has no end, `domain` is the part of it that pictures show."""

    frame: Frame
    points: FramePoints

    @property
    def mapped(self) -> Solution:
        return self.points.mapped

    @cached_property
    def extent(self) -> Extent:
        return RestatedExtent(self.domain, self.points) if self.frame.faces else self.mapped.extent

    def amended(self, **entries: Any) -> Solution:
        points = copy(self.points)
        points.mapped = self.mapped.amended(**entries)
        return replace(self, report={**self.report, **entries}, points=points)

    def save(self, path: str | PathLike[str]) -> None:
        save(self.mapped, path, self.frame)

    @cached_property
    def _rewriter(self) -> Rewriter:
        return Rewriter(self.frame)

    def _values_of(self, entries: list[Any], coordinates: dict[str, Any], mode: int) -> Array:
        frame = self.frame
        rewritten = [self._rewriter.plain(self._expression(entry)) for entry in entries]
        evaluator, needed = self.mapped.evaluator_for(rewritten, mode)
        evaluator.formulas = replace(evaluator.formulas, far=frame.far_sides)

        needs = {x.name: self._behind(axis) for axis, x in enumerate(frame.mapped)}
        names = list(self.coordinates)
        given = broadcast_coordinates(
            coordinates, names, {x for name in needed for x in needs[name]}
        )
        shape = next(iter(given.values())).shape if given else ()
        columns = [given.get(name, np.zeros(shape)).ravel() for name in names]
        points = self.points.to_mapped(np.column_stack(columns).astype(float))

        if any(any(slot.orders[: frame.dimension]) for slot in evaluator.formulas.slots.values()):
            points[self._is_on_an_axis(points)] = np.nan
        mapped = {
            name: column.reshape(shape)
            for (name, behind), column in zip(needs.items(), points.T, strict=True)
            if behind <= set(given)
        }
        values = evaluate_formulas(evaluator, needed, mapped)
        return values if mapped else np.multiply.outer(values, np.ones(shape))

    def _behind(self, axis: int) -> set[str]:
        """The stated coordinates that a mapped one comes from."""
        names = {symbol.name for symbol in symbols_of(self.frame.inverse[axis])}
        if not names.isdisjoint(self.frame.fronts):
            names.add(self.coordinates[-1])
        return names.intersection(self.coordinates)

    def _is_on_an_axis(self, points: Array) -> Array:
        is_on = np.zeros(len(points), dtype=bool)
        for face in self.frame.faces:
            is_seam = self.frame.mapped[face.axis] in self.frame.angles[-1:]
            if not face.part and not is_seam:
                is_on |= np.abs(points[:, face.axis] - face.place) < ON_THE_AXIS
        return is_on

    def _expression(self, entry: Any) -> Expr:
        """Of an entry that may be a name."""
        if not isinstance(entry, str | UndefinedFunction):
            expression = as_expression(entry, "evaluate")
            named = (s for s in symbols_of(expression) if s.name not in self.coordinates)
            return expression.xreplace({s: self._expression(s.name) for s in named})

        name = entry if isinstance(entry, str) else entry.__name__
        for unknown, parts in self.fields.items():
            value = Function(unknown)(*map(Symbol, self.unknowns[unknown]))
            if name == unknown:
                return value
            if name in parts:
                return (re, im)[parts.index(name)](value)

        known = [*self.coordinates, *self.parameters, *self.known, *self.eigenvalues]
        if name not in known:
            raise ProblemError(
                f'the solution has nothing called "{name}". Its unknowns are '
                f"{joined(self.unknowns)}; its coordinates {joined(self.coordinates)}; its "
                f"parameters {joined(self.parameters)}."
                + did_you_mean(name, [*self.unknowns, *known])
            )
        return Symbol(name)


def restated(mapped: Solution, frame: Frame) -> RestatedSolution:
    points = FramePoints(frame, mapped)
    window = _window(points)
    box = np.array([*([] if window is None else window.bounds), *filter(None, [frame.span])])
    own = mapped.network
    network = RestatedNetwork(
        own.family, frame.stated, own.fields, box[None], np.zeros(1, int), (), (), points
    )

    def at_stated_places(rows: Array) -> Array:
        places, values = np.hsplit(rows, [len(box)])
        return np.hstack([points.to_stated(places), values])

    pictures = {
        name: at_stated_places(rows) if name.startswith((SAMPLES, SPREAD)) else rows
        for name, rows in mapped.pictures.items()
    }
    misfits = at_stated_places(mapped.misfit_map)
    is_shown = np.all((box[:, 0] <= misfits[:, :-1]) & (misfits[:, :-1] <= box[:, 1]), axis=1)
    changed = {
        "domain": window,
        "span": frame.span,
        "unknowns": {name: frame.arguments[name] for name in mapped.unknowns},
        "network": network,
        "exact": _stated_exact(mapped, frame),
        "misfit_map": misfits[is_shown],
        "pictures": pictures,
        "report": {**mapped.report, **_regions(frame, box)},
    }
    kept = {field.name: getattr(mapped, field.name) for field in fields(mapped)}
    return RestatedSolution(**kept | changed, frame=frame, points=points)


def _regions(frame: Frame, box: Array) -> dict[str, Any]:
    """For a domain without end: what pictures show, and the coordinates that weigh the error."""
    if not frame.far_faces:
        return {}
    ends = zip(frame.stated[: frame.dimension], box.tolist(), strict=False)
    return {
        "window": {x.name: [rounded(low, 3), rounded(high, 3)] for x, (low, high) in ends},
        "chart": [
            mathematics(Eq(frame.stated[a], with_decimals(frame.places[a]), evaluate=False))
            for a in frame.changed_axes
        ],
    }


def _window(points: FramePoints) -> Shape | None:
    frame = points.frame
    if not frame.faces:
        return points.mapped.domain
    ranges = points.window()[: frame.dimension].tolist()
    box = Box(*[(low, high if high > low else low + 1) for low, high in ranges])
    return (box if frame.obstacle is None else box - frame.obstacle).resolved({}, Path())


def _stated_exact(mapped: Solution, frame: Frame) -> dict[str, Expr]:
    values = {}
    for name, parts in mapped.fields.items():
        if all(part in mapped.exact for part in parts):
            solved = sum(
                unit * mapped.exact[part] for unit, part in zip((S.One, I), parts, strict=False)
            )
            values[name] = frame.stated_value(name, solved)
    if not set(frame.fronts) <= set(values):
        return {}

    back = dict(zip(frame.mapped, frame.inverse, strict=True))
    fronts = {front_symbol(name): values[name].xreplace(back) for name in frame.fronts}
    return {
        field: part
        for name, value in values.items()
        for field, part in zip(
            mapped.fields[name], split(value.xreplace(back).xreplace(fronts)), strict=False
        )
    }
