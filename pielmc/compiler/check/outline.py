"""Reads a domain that no shape can hold: one that moves, or that has no end."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Basic, Dummy, Expr, S, Symbol, sympify
from sympy.core.function import AppliedUndef

from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Ball, Box, Ellipse, Shape
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.recipe import shown
from pielmc.geometry.shape import Combination
from pielmc.language.operators import Tabulated
from pielmc.language.trees import holds, quoted


@dataclass(frozen=True)
class Ranges:
    """A box. An end is a number, which may be infinite, or an expression in time and fronts."""

    ends: tuple[tuple[Expr, Expr], ...]
    names: tuple[str, ...]  # of its faces

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names))

    @property
    def dimension(self) -> int:
        return len(self.ends)

    @property
    def fronts(self) -> set[AppliedUndef]:
        return set().union(*(end.atoms(AppliedUndef) for pair in self.ends for end in pair))


@dataclass(frozen=True)
class Outside:
    """All of the plane or of space, less one round obstacle if there is one."""

    centre: tuple[float, ...]
    obstacle: Ball | Ellipse | None
    far_parts: tuple[str, ...]

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.far_parts, *(self.obstacle.parts if self.obstacle else ()))

    @property
    def dimension(self) -> int:
        return len(self.centre)


Outline = Ranges | Outside


def is_open_or_moving(shape: Shape, time: Symbol | None) -> bool:
    return any(_is_infinite(n) or _moves(n, time) for n in _numbers_of(shape))


def read_outline(
    shape: Shape, time: Symbol | None, values: dict[str, float], folder: Path
) -> Outline:
    """`values` are those of the parameters in it."""
    if any(_moves(number, time) for number in _numbers_of(shape)):
        return _moving(shape, time, values)
    if isinstance(shape, Box):
        return _ranges(shape, values)

    outer, *holes = shape.operands if isinstance(shape, Combination) else [shape]
    is_difference = not isinstance(shape, Combination) or shape.operator == "-"
    if is_difference and _is_everything(outer) and len(holes) <= 1:
        assert isinstance(outer, Primitive)
        return _outside(outer, holes, values, folder)
    raise UnsupportedError(
        f"{shape.describe():.200} is a kind of domain without end that is not supported. These "
        "are: an Interval, a Rectangle or a Box with oo as an end, and Disk(centre, oo) or "
        "Ball(centre, oo), less one Disk, Ellipse or Ball. Otherwise end the domain far away."
    )


def _moving(shape: Shape, time: Symbol | None, values: dict[str, float]) -> Ranges:
    if not isinstance(shape, Box) or len(shape.numbers["ranges"]) != 1:
        raise UnsupportedError(
            f"{shape.describe():.200} has a moving boundary, or a front, in two or more "
            "dimensions. Only the ends of an Interval can move. A round or flat front is an "
            "Interval in its radius or depth."
        )
    ranges = _ranges(shape, values)
    for front in ranges.fronts:
        if time is None or front.args != (time,):
            raise ProblemError(
                f"the end {quoted(front)} must be a function of time alone, as in "
                's = Function("s")(t), with time=(t, start, end).'
            )
    if any(len(end.atoms(AppliedUndef)) > 1 for end in ranges.ends[0]):
        raise UnsupportedError("an end of the Interval holds two unknowns. Give it one of its own.")
    return ranges


def _ranges(box: Box, values: dict[str, float]) -> Ranges:
    given = box.numbers["ranges"]
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in given):
        raise box.error(f"cannot take {shown(given):.80} as its ranges")

    ends = tuple((_end(low, values), _end(high, values)) for low, high in given)
    for low, high in ends:
        if low is S.Infinity or high is S.NegativeInfinity or (high - low).is_nonpositive:
            raise box.error(f"has the reversed or empty range ({low}, {high})")

    bounded = Box(*[(0, 1)] * len(ends), name=box.labels["name"]).resolved({}, Path())
    return Ranges(ends, tuple(bounded.names))


def _end(given: Any, values: dict[str, float]) -> Expr:
    if isinstance(given, str | list | bool) or not isinstance(end := sympify(given), Expr):
        raise ProblemError(f"the domain has the end {quoted(given)}, which is not a number.")
    end = end.xreplace({s: S(values[s.name]) for s in end.free_symbols if s.name in values})
    if holds(end, Tabulated):
        raise UnsupportedError(f"the end {quoted(end)} comes from a table. Give it a formula.")
    if end.has(S.ImaginaryUnit, S.NaN, S.ComplexInfinity):
        raise ProblemError(f"the domain has the end {quoted(given)}, which is not a real number.")
    return end


def _outside(
    outer: Primitive, holes: list[Shape], values: dict[str, float], folder: Path
) -> Outside:
    if isinstance(outer, Ball):
        unit = outer.from_arguments(outer.numbers | outer.labels | {"radius": 1})
        bounded: Primitive = unit.resolved(values, folder)
    else:
        bounded = Box(*[(-1, 1)] * len(outer.numbers["ranges"]), name=outer.labels["name"])
    if bounded.dimension not in (2, 3):
        raise UnsupportedError(
            "the outside of a shape is supported in two and three dimensions. On a line, use "
            "Interval(a, oo)."
        )
    if not holes:
        return Outside(tuple(bounded.bounds.mean(axis=1).tolist()), None, bounded.parts)

    obstacle = holes[0].resolved(values, folder)
    if not isinstance(obstacle, Ball | Ellipse) or obstacle.dimension != bounded.dimension:
        raise UnsupportedError(
            f"the outside of {obstacle.describe():.200} is not supported. The obstacle may be a "
            "Disk or an Ellipse in the plane, or a Ball in space. Otherwise end the domain far "
            "away."
        )
    if set(obstacle.parts) & set(bounded.parts):
        raise ProblemError(
            f'the obstacle and infinity are both named "{obstacle.parts[0]}". Tell them apart, as '
            'in Disk((0, 0), oo, name="far") - Disk((0, 0), 1, name="wall").'
        )
    return Outside(tuple(obstacle.array("centre", None).tolist()), obstacle, bounded.parts)


def _is_everything(shape: Shape) -> bool:
    if isinstance(shape, Ball):
        return shape.numbers["radius"] == np.inf
    return isinstance(shape, Box) and all(
        pair == [-np.inf, np.inf] for pair in shape.numbers["ranges"]
    )


def _numbers_of(shape: Shape) -> Iterator[Any]:
    waiting = [
        list(own.numbers.values()) for own in shape.primitives() if isinstance(own, Primitive)
    ]
    while waiting:
        for item in waiting.pop():
            if isinstance(item, list):
                waiting.append(item)
            else:
                yield item


def _is_infinite(number: Any) -> bool:
    return isinstance(number, float | Basic) and number in (np.inf, -np.inf)


def _moves(number: Any, time: Symbol | None) -> bool:
    return isinstance(number, Expr) and (holds(number, AppliedUndef) or number.has(time or Dummy()))
