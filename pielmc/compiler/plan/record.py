"""The record that `plan` makes: every choice in a generated module that is not mathematics."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from sympy import Expr, Symbol

from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.patches.patch import Patch
from pielmc.harness.poles.placement import Corner, Hole, singular_powers
from pielmc.language.method import Method

Degrees = tuple[int, ...]
Layout = Literal["whole", "factors", "patches", "slabs"]
Reliefs = tuple[tuple[int, float], ...]  # see `flatten`
Foci = tuple[tuple[float, float], ...]  # of one axis: the centre and the width of each


@dataclass(frozen=True)
class Waves:
    """The frequencies at which a feature satisfies the equation by itself.

    For travelling waves, each branch gives the frequency in time from `symbols`, those in space.
    For plane waves, the one branch gives the wavenumber from `symbols`, a unit direction.
    """

    kind: Literal["travelling", "periodic", "plane"]
    symbols: tuple[Symbol, ...]
    branches: tuple[Expr, ...]


class Verification(NamedTuple):
    """What the tuner found of a plan."""

    estimate: float  # of the relative error
    doubts: tuple[str, ...] = ()  # if any, why it did not meet the tolerance
    unbounded: tuple[str, ...] = ()  # the outputs that have no finite value


class Layer(NamedTuple):
    """The features at each wall."""

    width: float  # of the focus at the wall
    neurons: int


class PublishedError(NamedTuple):
    """The figures that the paper prints for the same problem and settings."""

    mse: float
    relative_l2: float


@dataclass(frozen=True)
class Plan:
    family: str  # a key of FAMILIES
    method: Method  # with every setting that this family needs filled in
    tolerance: float
    seed: int
    misfit_limit: float  # above this, a standalone run reports failure
    layout: Layout = "whole"
    degrees: Degrees = ()  # the detail along each axis that `band` and `neurons` come from
    reserve: float = 3.8  # see `band_for`
    band: tuple[float, ...] = ()
    neurons: int = 0
    patches: tuple[Patch, ...] = ()  # neighbours near each other; slab after slab when marching
    waves: Waves | None = None
    groups: tuple[tuple[int, ...], ...] = ()  # if any, a feature varies along one group of axes
    recovered: dict[str, Degrees] = field(default_factory=dict)  # of each field that data decide
    units: tuple[float, ...] = ()  # each field's typical size
    reliefs: Reliefs = ()
    guesses: tuple[Expr, ...] = ()  # where a nonlinear iteration starts, for each field
    starts: tuple[float, ...] = ()  # likewise for each constant, if not at its own guess
    coarse: int = 0  # neurons of a first solve that starts the nonlinear one; 0 for none
    continuation: bool = True
    data_weight: float = 1.0
    shift: complex = 0.0  # the eigenvalues nearest to it are found
    spacing: float = 1.0  # a typical distance between eigenvalues
    block_rows: int = 0  # rows that stream through the QR at a time; 0 holds the whole matrix
    recipe: bool = False  # the module is the published recipe, in the paper's letters
    data_limit: float = 0.0  # like `misfit_limit`, for the measurements
    verification: Verification | None = None
    foci: tuple[Foci, ...] = ()  # of the chart of each axis, if the features are factored
    gradings: tuple[float, ...] = ()  # see `Sites.grading`
    cuts: tuple[tuple[float, ...], ...] = ()  # of each axis: interfaces, and the ends of slabs
    walls: tuple[Wall, ...] = ()  # of a shape that is a factor: those that have a layer
    layer: Layer = Layer(0.0, 0)
    published: PublishedError | None = None
    corners: tuple[Corner, ...] = ()  # with their poles, if the family has any
    holes: tuple[Hole, ...] = ()

    @property
    def pole_columns(self) -> int:
        """Of one field: each power has a real and an imaginary part."""
        return 2 * len(singular_powers(self.corners, self.holes))

    def of_layout(self, layout: Layout) -> "Plan":
        """With plain cosines, and without what any other features or layout added."""
        added = ("groups", "patches", "foci", "gradings", "cuts", "walls", "corners", "holes")
        emptied: dict[str, Any] = dict.fromkeys(added, ())
        return replace(self, family="box", layout=layout, waves=None, **emptied)

    @property
    def has_foci(self) -> bool:
        return any(self.foci) or bool(self.walls)

    @property
    def slabs(self) -> list[list[Patch]]:
        grouped: dict[tuple[float, float], list[Patch]] = {}
        for patch in self.patches:
            grouped.setdefault(patch.box[-1], []).append(patch)
        return list(grouped.values())
