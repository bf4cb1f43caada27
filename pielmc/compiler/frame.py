"""How a problem as the user states it relates to the one that is solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Basic, Expr, S, Symbol, exp

from pielmc.geometry import Shape

START = "the start"  # in `implied`, beside the faces


class Face(NamedTuple):
    """One side of the mapped box."""

    name: str
    axis: int
    place: float  # along that axis
    outward: int  # -1 or 1
    part: str  # of the stated boundary; empty at a seam, a centre or a pole
    distance: Expr | None = None  # only if it is at infinity: how far out a point is, toward it


@dataclass(frozen=True)
class Frame:
    """A stated unknown is  exp(exponent) U + offset,  where U is solved for under the same name.

    U lives on a fixed, bounded domain in the `mapped` coordinates, as do exponents and offsets. A
    front is an end that is to be found. In formulas it is a symbol, which stands for its stated
    value.
    """

    stated: tuple[Symbol, ...]
    mapped: tuple[Symbol, ...]
    places: tuple[Expr, ...]  # each stated coordinate, from the mapped ones
    inverse: tuple[Expr, ...]  # each mapped coordinate, from the stated ones
    span: tuple[float, float] | None  # of the stated time
    arguments: Mapping[str, tuple[str, ...]]  # of each stated unknown
    faces: tuple[Face, ...] = ()  # none if the domain is the stated one
    shown: tuple[tuple[float, float], ...] = ()  # the part of the mapped box that pictures show
    is_polar: bool = False
    obstacle: Shape | None = None
    fronts: Mapping[str, float] = field(default_factory=dict)  # the mapped place of each
    exponents: Mapping[str, Expr] = field(default_factory=dict)
    offsets: Mapping[str, Expr] = field(default_factory=dict)

    # A saved solution has no use for the rest.
    sources: Mapping[str, Expr] = field(default_factory=dict)  # the offsets of deltas alone
    points: tuple[tuple[float, ...], ...] = ()  # of the sources, in the stated coordinates
    implied: Mapping[str, int] = field(default_factory=dict)  # conditions that every U meets
    statements: tuple[tuple[Basic, str], ...] = ()  # as stated, and where each holds

    @property
    def dimension(self) -> int:
        return len(self.stated) - (self.span is not None)

    @property
    def angles(self) -> tuple[Symbol, ...]:
        return self.mapped[1 : self.dimension] if self.is_polar else ()

    @property
    def changed_axes(self) -> list[int]:
        return [axis for axis, x in enumerate(self.stated) if x != self.mapped[axis]]

    @property
    def far_faces(self) -> list[Face]:
        return [face for face in self.faces if face.distance is not None]

    @property
    def far_sides(self) -> tuple[tuple[int, float], ...]:
        return tuple((face.axis, face.place) for face in self.far_faces)

    def axes_of(self, unknown: str) -> list[int]:
        """In the order of its arguments."""
        names = [x.name for x in self.stated]
        return [names.index(name) for name in self.arguments[unknown]]

    def stated_value(self, unknown: str, solved: Expr) -> Expr:
        factor = exp(self.exponents.get(unknown, S.Zero))
        return factor * solved + self.offsets.get(unknown, S.Zero)


def front_symbol(name: str) -> Symbol:
    return Symbol(name, real=True)
