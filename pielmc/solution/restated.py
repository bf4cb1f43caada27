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

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.check.expressions import as_expression
from pielmc.compiler.check.wording import did_you_mean, joined
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.printing import mathematics
from pielmc.compiler.restate.collecting import with_decimals
from pielmc.compiler.restate.rewriting import Rewriter
from pielmc.errors import ProblemError
from pielmc.geometry import Box, Shape
from pielmc.harness.arrays import Array
from pielmc.language.trees import symbols_of
from pielmc.rounding import rounded
from pielmc.solution.evaluation import broadcast_coordinates, evaluate_formulas
from pielmc.solution.extent import Extent
from pielmc.solution.frame_points import FramePoints, RestatedExtent, RestatedNetwork
from pielmc.solution.record import SAMPLES, SPREAD
from pielmc.solution.saving import save
from pielmc.solution.solution import Solution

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
