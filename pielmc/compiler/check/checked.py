"""The record that `check` makes of a problem: well formed, and still in the user's symbols."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sympy import Basic, Expr, Symbol

from pielmc.compiler.check.outline import Outline
from pielmc.compiler.frame import Frame
from pielmc.geometry import Shape
from pielmc.language import Eigenvalue, Unknown
from pielmc.tables import Table

Kind = Literal["equation", "boundary", "initial", "constraint", "data"]


@dataclass(frozen=True)
class Statement:
    """One scalar equation, `left = right`. For data, `left` is what was measured."""

    kind: Kind
    written: Basic
    left: Expr
    right: Expr
    parts: tuple[str, ...] = ()  # may hold "all" and "rest"
    table: Table | None = None


@dataclass(frozen=True)
class UnknownFunction:
    name: str
    arguments: tuple[Symbol, ...]  # coordinates, in the order that the user writes them
    is_complex: bool


@dataclass(frozen=True)
class Parameters:
    numbers: Mapping[Symbol, Expr]
    derived: Mapping[Symbol, Expr]  # expressions in the other three kinds
    unknown: Mapping[Symbol, Unknown]
    eigenvalues: Mapping[Symbol, Eigenvalue]
    changed: bool  # an override has made this another problem than the file's

    @property
    def symbols(self) -> tuple[Symbol, ...]:
        return (*self.numbers, *self.derived, *self.unknown, *self.eigenvalues)


@dataclass(frozen=True)
class Checked:
    name: str  # of its file, without the suffix
    title: str
    description: str
    folder: Path
    space: tuple[Symbol, ...]
    domain: Shape | None  # with numbers in place of parameters; None if it has an `outline`
    time: Symbol | None
    span: tuple[float, float] | None
    periodic: tuple[Symbol, ...]
    unknowns: Mapping[str, UnknownFunction]
    parameters: Parameters
    fixed: frozenset[Symbol]  # numbers that must be substituted
    statements: tuple[Statement, ...]
    guesses: Mapping[str, Expr]
    exact_functions: Mapping[str, Expr]
    exact_parameters: Mapping[Symbol, tuple[Expr, ...]]
    outputs: Mapping[str, Expr]
    eigenvalue_degree: int = 0
    outline: Outline | None = None  # of a domain that moves or has no end, until it is restated
    frame: Frame | None = None  # once it is restated
    warnings: tuple[str, ...] = ()

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return self.space if self.time is None else (*self.space, self.time)
