"""The record that `analyse` makes of a problem: real, explicit, and free of sympy's calculus.

In it every derivative of an unknown is a plain symbol, a jet. Every symbol is a real `Symbol`
whose name is unique within the record, and every sequence has a fixed order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from sympy import Basic, Expr, Symbol, lambdify

from pielmc.compiler.frame import START, Frame
from pielmc.geometry import Shape
from pielmc.geometry.extrusion import extrusion_of
from pielmc.harness.shapes.flat import Box

# A domain, with its span of time, as a product: at most one shape, and lines.


@dataclass(frozen=True)
class Factoring:
    """The shape is the first factor, if there is one. The lines follow, in the axes' order."""

    shape: Shape | None
    shape_axes: tuple[int, ...]
    line_axes: tuple[int, ...]
    ends: Mapping[tuple[int, int], frozenset[str]]  # the parts at each axis's side 0 and side 1

    @property
    def count(self) -> int:
        return len(self.line_axes) + bool(self.shape_axes)

    def factor_of(self, line_axis: int) -> int:
        return bool(self.shape_axes) + self.line_axes.index(line_axis)


def factoring_of(domain: Shape | None, axes: int) -> Factoring:
    if domain is None:
        return Factoring(None, (), tuple(range(axes)), {})

    runtime = domain.runtime()
    if isinstance(runtime, Box):
        ends = {divmod(face, 2): frozenset([part]) for face, part in enumerate(runtime.names)}
        return Factoring(None, (), tuple(range(axes)), ends)

    in_time = tuple(range(domain.dimension, axes))
    if extrusion := extrusion_of(domain):
        across = tuple(axis for axis in range(domain.dimension) if axis != extrusion.axis)
        ends = {(extrusion.axis, side): parts for side, parts in enumerate(extrusion.ends)}
        return Factoring(extrusion.section, across, (extrusion.axis, *in_time), ends)
    return Factoring(domain, tuple(range(domain.dimension)), in_time, {})


# The record that `analyse` makes of a problem: real, explicit, and free of sympy's calculus.

BESIDE_A_SIDE = 0.01  # of an axis: a search for peaks may place one of the side's this far off
# An eigenvalue is measured against at least this share of the largest. It counts as equal to
# another within this relative distance.
LEAST_EIGENVALUE_SHARE = 1e-2
EQUAL_EIGENVALUES = 1e-3


@dataclass(frozen=True)
class Field:
    """A real unknown function. A complex unknown u is the two fields u_re and u_im."""

    name: str
    unknown: str  # the user's name for it: "u" for both u_re and u_im
    part: Literal["real", "re", "im"]
    coordinates: tuple[Symbol, ...]  # those that it depends on, in the problem's order
    arguments: tuple[str, ...]  # their names, in the order that the user writes them
    orders: tuple[int, ...]  # its highest derivative in the equations, per problem coordinate
    from_data: bool  # no equation is left for it: a coefficient or source to be recovered
    guess: Expr | None
    exact: Expr | None  # for reporting only


@dataclass(frozen=True)
class Jet:
    """One derivative of one field, taken at one place."""

    symbol: Symbol
    field: Field
    orders: tuple[int, ...]  # per problem coordinate
    at: tuple[Expr, ...]  # per problem coordinate: the coordinate itself, or what replaces it


@dataclass(frozen=True)
class IntegralTerm:
    """An integral that holds unknowns. Its jets are taken at its own variables."""

    symbol: Symbol
    integrand: Expr
    limits: tuple[tuple[Symbol, Expr, Expr], ...]  # innermost first; never a coordinate's symbol


class Slot(NamedTuple):
    """What a jet's symbol stands for."""

    field: str
    orders: tuple[int, ...]
    at: tuple[Expr, ...]


class Reduction(NamedTuple):
    """A total, an average or an extreme, over the domain or over some `parts` of its boundary."""

    kind: str
    integrand: Expr
    parts: tuple[str, ...]


@dataclass(frozen=True)
class Formulas:
    """Expressions in the solution, by name, and what their symbols stand for."""

    expressions: Mapping[str, Expr] = field(default_factory=dict)
    slots: Mapping[Symbol, Slot] = field(default_factory=dict)
    integrals: Mapping[Symbol, IntegralTerm] = field(default_factory=dict)
    reductions: Mapping[Symbol, Reduction] = field(default_factory=dict)
    far: tuple[tuple[int, float], ...] = ()  # the axis and place of each side at infinity

    def free_in(self, expression: Expr) -> set[Symbol]:
        """Its other symbols, with those that stand behind its jets, integrals and reductions."""
        found = set()
        for symbol in expression.free_symbols:
            if slot := self.slots.get(symbol):
                found |= set().union(*(at.free_symbols for at in slot.at))
            elif term := self.integrals.get(symbol):
                ends = (end for _, *pair in term.limits for end in pair)
                inner = self.free_in(term.integrand).union(*(end.free_symbols for end in ends))
                found |= inner - {variable for variable, _, _ in term.limits}
            elif reduction := self.reductions.get(symbol):
                found |= self.free_in(reduction.integrand)
            else:
                found.add(symbol)
        return found


@dataclass(frozen=True)
class Constant:
    """A number to be found: an `Unknown`."""

    symbol: Symbol
    guess: float
    exact: float | None  # for reporting only


@dataclass(frozen=True)
class Spectrum:
    """An `Eigenvalue`. Each residual is homogeneous in the jets, and polynomial in the symbol.

    In a complex problem the symbol is complex too, and stands only inside `re` and `im`.
    """

    symbol: Symbol
    count: int
    exact: tuple[complex, ...] | None  # for reporting only
    near: complex | None = None
    degree: int = 1  # of the polynomial
    is_even: bool = False  # as with ω², so that each eigenvalue's negative is one too

    @property
    def is_complex(self) -> bool:
        return not self.symbol.is_real

    @property
    def wants_lowest(self) -> bool:
        """Otherwise it wants the nearest: to `near`, or to zero."""
        return self.near is None and self.degree == 1

    @property
    def has_mirrors(self) -> bool:
        """Whether the nearest come in pairs ±λ with one mode, of which one is wanted."""
        return self.is_even and self.near is None

    def named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The lists of a report. With `near` it has the two parts, even if one is zero."""
        name = self.symbol.name
        whole = {} if self.is_complex else {name: values}
        parts = {f"{name}_re": values.real, f"{name}_im": values.imag}
        return whole | parts if self.is_complex or self.near is not None else whole


@dataclass(frozen=True)
class SymmetryAxis:
    """A side on which a coordinate is a radius of zero."""

    axis: int  # of that coordinate
    parts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Measurements:
    symbol: Symbol  # stands for the measured value in the residual
    points: np.ndarray  # one row a sample, one column a problem coordinate
    values: np.ndarray
    is_noise_free: bool = False  # they come from a formula, and not from a table


class Divergence(NamedTuple):
    """`weight` times the derivative of `flux` along an axis."""

    weight: Expr
    axis: int
    flux: Expr


@dataclass(frozen=True)
class TypedFluxes:
    """An equation with a jump under a derivative. Expanding it would lose what is continuous."""

    divergences: tuple[Divergence, ...]
    rest: Expr
    slots: Mapping[Symbol, Slot]  # of all the jets in those
    is_regular: bool  # it has no delta, and no jump under a second derivative


@dataclass(frozen=True)
class Condition:
    """One real scalar equation, `residual = 0`, and where it holds.

    An equation holds everywhere, a boundary condition on its `parts` and an initial condition at
    the start. A constraint holds where its `pinned` coordinates have their values, whatever the
    others are; a coordinate that it does not depend on is pinned to some point of the domain.
    """

    name: str  # unique and short, for reports: "equation", "left", "initial u_t", "data u"
    kind: Literal["equation", "boundary", "initial", "constraint", "data"]
    statement: Basic  # as the user wrote it, for display
    residual: Expr
    parts: tuple[str, ...] = ()
    pinned: tuple[tuple[Symbol, float], ...] = ()
    measurements: Measurements | None = None
    typed: TypedFluxes | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Match:
    """Across an interface, `quantity` where level > 0 less that where level < 0 is `jump`."""

    name: str  # "u", "flux"
    quantity: Expr  # of jets, and of `Analysis.normals` pointing toward level > 0
    jump: Expr  # free of jets and of unknown constants


@dataclass(frozen=True)
class Interface:
    """A point, curve or surface inside the domain, fixed in time, where an equation jumps."""

    level: Expr  # of the space coordinates; zero on the interface, and changes sign there
    matches: tuple[Match, ...]
    plane: tuple[int, float] | None = None  # the axis and the place, if it lies straight across one


@dataclass(frozen=True)
class Analysis:
    name: str  # of its file, without the suffix
    title: str
    description: str
    space: tuple[Symbol, ...]
    domain: Shape | None  # with numbers in place of parameters; None for an ODE in time
    time: Symbol | None
    span: tuple[float, float] | None
    normals: tuple[Symbol, ...]  # the outward normal's components, one per space coordinate
    periodic: tuple[Symbol, ...]
    fields: tuple[Field, ...]
    jets: Mapping[Symbol, Jet]
    integrals: Mapping[Symbol, IntegralTerm]
    parameters: Mapping[Symbol, float]  # those that a generated module can override
    fixed: Mapping[str, complex]  # those already substituted: they shape the domain, or are complex
    constants: tuple[Constant, ...]
    spectrum: Spectrum | None
    conditions: tuple[Condition, ...]
    interfaces: tuple[Interface, ...]
    # Values of single coordinates at which initial or boundary data, or an equation in time, kink.
    breaks: tuple[tuple[Symbol, float], ...]
    linear: bool  # every residual is affine in the jets, integrals and unknown constants together
    warnings: tuple[str, ...]
    outputs: Formulas = field(default_factory=Formulas)  # real; no solve reads them
    frame: Frame | None = None  # if the problem was restated; all else here is of the result
    symmetry_axes: tuple[SymmetryAxis, ...] = ()
    periodic_parts: tuple[str, ...] = ()  # those that periodicity joins to another

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return self.space if self.time is None else (*self.space, self.time)

    @property
    def stated_coordinates(self) -> tuple[Symbol, ...]:
        return self.frame.stated if self.frame else self.coordinates

    @property
    def box(self) -> np.ndarray:
        """The least and greatest value of each coordinate, one row a coordinate."""
        space = [] if self.domain is None else list(self.domain.bounds)
        return np.array(space + ([] if self.span is None else [self.span]), dtype=float)

    @property
    def fills_box(self) -> bool:
        return self.domain is None or isinstance(self.domain.runtime(), Box)

    @cached_property
    def factoring(self) -> Factoring:
        return factoring_of(self.domain, len(self.coordinates))

    def planes(self, axis: int) -> list[float]:
        """Where interfaces lie straight across the axis, in order."""
        planes = [each.plane for each in self.interfaces if each.plane]
        return sorted(place for own, place in planes if own == axis)

    @property
    def shares_features(self) -> bool:
        """Whether one set of features serves every field."""
        return all(f.coordinates == self.coordinates and not f.from_data for f in self.fields)

    @property
    def has_ordered_modes(self) -> bool:
        """Whether the first mode that is wanted has one sign (Krein and Rutman)."""
        if not (self.spectrum and self.spectrum.wants_lowest) or self.spectrum.is_complex:
            return False
        others = (each for each in self.conditions if each.kind != "equation")
        are_walls = all(
            each.kind == "boundary" and not each.residual.has(self.spectrum.symbol)
            for each in others
        )
        is_local = not self.integrals and all(j.at == self.space for j in self.jets.values())
        order = max(sum(jet.orders) for jet in self.jets.values())
        return len(self.fields) == 1 and order == 2 and is_local and are_walls

    @property
    def sample_count(self) -> int:
        return sum(len(c.measurements.values) for c in self.conditions if c.measurements)

    @property
    def noise_free_data(self) -> set[str]:
        """The names of the data sets that come from a formula."""
        return {c.name for c in self.conditions if c.measurements and c.measurements.is_noise_free}

    def place_text(self, point: np.ndarray) -> str:
        pairs = list(zip(self.coordinates, point, strict=True))
        if self.frame and not self.frame.fronts:
            with np.errstate(all="ignore"):
                stated = lambdify(self.frame.mapped, self.frame.places)(*np.array(point))
            pairs = list(zip(self.frame.stated, stated, strict=True))
        return ", ".join(f"{coordinate.name} = {value:.4g}" for coordinate, value in pairs)

    def is_made_singular(self, axis: int, place: float) -> bool:
        """Whether a map has made the equations singular on this side, and not the solution."""
        faces = self.frame.faces if self.frame else ()
        made = [face for face in faces if face.distance is not None or not face.part]
        sides = [face.place for face in made if face.axis == axis]
        sides += [0.0] if axis == len(self.space) and self.implied(START) else []
        return any(abs(place - side) < BESIDE_A_SIDE * np.ptp(self.box[axis]) for side in sides)

    def is_on_an_axis(self, part: str) -> bool:
        return any(part in each.parts for each in self.symmetry_axes)

    def implied(self, where: str) -> int:
        """How many conditions on a part, or at the start, every bounded solution meets."""
        return self.frame.implied.get(where, 0) if self.frame else 0

    def of_kind(self, kind: str) -> tuple[Condition, ...]:
        return tuple(condition for condition in self.conditions if condition.kind == kind)

    def jets_in(self, expression: Expr) -> list[Jet]:
        symbols = expression.free_symbols
        return [jet for symbol, jet in self.jets.items() if symbol in symbols]
