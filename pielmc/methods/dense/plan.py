"""The plan of one matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.settings import Setting
from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Piece
from pielmc.harness.features.cosines import neurons_for, resolution_of
from pielmc.harness.linalg.dense import (
    LeastSquares,
    StreamedLeastSquares,
    as_one_matrix,
    factor_entries,
    panel_columns,
)
from pielmc.harness.poles.powers import Corner, Hole, singular_powers
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.blocks import BlockWriter
from pielmc.methods.collocation.estimate import ROUNDING
from pielmc.methods.collocation.matrix import Block, MatrixPlan, point_counts, rows_on_the_rim
from pielmc.methods.collocation.module import lowered_blocks, unit_settings
from pielmc.methods.collocation.plan import Attempt, BasePlan, Caution, Description
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.writer import LoweredRows, NetworkWriter
from pielmc.methods.dense.groups import find_groups
from pielmc.methods.dense.pole_writer import PoleBlocks, PoleWriter
from pielmc.methods.dense.poles import pole_settings, poles_in_words
from pielmc.methods.dense.waves import Waves, dispersion_function, find_waves, size_waves
from pielmc.rounding import rounded

POINTS_A_WAVE = 2.2  # exact waves are fitted on the boundary alone
ROWS_A_POLE_COLUMN = 6  # in the rings about a corner or a hole
LEAST_BAND = 1e-12  # a band of zero would have no resolution


# Rows in a streamed block. Fewer leave LAPACK slow, and more gain nothing.
BLOCK_ROWS = (2048, 1024, 512, 256, 128)
PSEUDO_INVERSE_COPIES = 2.2  # of H, with LAPACK's own and its workspace

SAFETY_WITH_POLES = 2.0  # the misfit discounts the rows near a corner, and may fall faster
# On a line, the error and the answer to a noise are each one function of a size at random. Over
# random problems their ratio passes this figure about once in a hundred. An eigenproblem's answer
# to the noise is already overstated, by the nearness of its shift.
ROUGHNESS_ON_A_LINE = 2.0
_POLES = (
    "Cosines cannot follow a solution that is singular at a corner, or inside a hole. So beside "
    "them stand features that are singular there too, at poles just outside the domain."
)
_EDITING_WITH_POLES = (
    "To change a condition, edit its two functions. A term in the unknown becomes the same term in "
    "the features, whose derivatives `derivative` gives by their orders along each axis."
)


@dataclass(frozen=True, kw_only=True)
class DensePlan(MatrixPlan):
    templates = "dense"
    is_one_matrix = True

    band: tuple[float, ...]  # the highest frequency along each axis
    waves: Waves | None = None
    groups: tuple[tuple[int, ...], ...] = ()  # if any, a feature varies along one group of axes
    corners: tuple[Corner, ...] = ()  # with their poles, if the family has any
    holes: tuple[Hole, ...] = ()

    @property
    def has_poles(self) -> bool:
        return self.family == "poles"

    @property
    def pole_columns(self) -> int:
        """Of one field: each power has a real and an imaginary part."""
        return 2 * len(singular_powers(self.corners, self.holes))

    @property
    def places(self) -> tuple[object, ...]:
        return self.corners

    @property
    def assumption(self) -> object:
        return self.waves

    @property
    def shape(self) -> tuple[object, ...]:
        return *super().shape, self.groups, bool(self.corners or self.holes), bool(self.block_rows)

    def lowered(self, analysis: Analysis) -> LoweredRows:
        if self.has_poles:
            blocks: BlockWriter = PoleBlocks(PoleWriter(analysis, self.family), self.method)
        else:
            blocks = BlockWriter(NetworkWriter(analysis, self.family), self.method)
        listed = self.listed(blocks)
        dispersion = dispersion_function(blocks.writer, self.waves) if self.waves else None
        return lowered_blocks(self, blocks, listed, dispersion=dispersion)

    def listed(self, blocks: BlockWriter) -> list[str]:
        """The blocks of H. Waves meet the equations, and perhaps the period, by themselves."""
        analysis, waves = blocks.analysis, self.waves
        imposed = [each for each in analysis.conditions if not (waves and each.kind == "equation")]
        periodic = () if waves and waves.kind == "periodic" else analysis.periodic
        return [*map(blocks.block, imposed), *map(blocks.periodic_block, periodic)]

    def feature_settings(self) -> dict[str, Setting]:
        found = {"NEURONS": Setting(self.neurons, "how many features, and so columns of H")}
        if self.family in ("box", "poles"):
            why = "the highest k = δ w along each axis; --neurons scales it"
        else:
            why = "the highest frequency expected along each axis"
        found["BAND"] = Setting(self.band, why)

        if self.has_poles:
            found["NEURONS"] = Setting(self.neurons, "how many cosines; the poles come on top")
        if self.groups:
            found["GROUPS"] = Setting(self.groups, "the axes that act together in the data")
        return found | pole_settings(self.corners, self.holes)

    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]:
        found = {}
        if self.block_rows:
            found["BLOCK_HEIGHT"] = Setting(self.block_rows, "rows of H in memory at a time")
        if len(analysis.fields) > 1 or analysis.constants:
            found |= unit_settings(self)
        return found | super().solver_settings(analysis)

    def description(self, analysis: Analysis) -> Description:
        pairs = zip(self.band, analysis.coordinates, strict=True)
        bands = ", ".join(f"{k:.3g} along {x.name}" for k, x in pairs)
        facts = {
            "frequencies": f"up to {bands}" if self.family == "box" else "",
            "layout": "one set of features for the whole domain",
            "poles": poles_in_words(self.corners, self.holes),
        }
        if self.has_poles:
            return Description(facts, _POLES, editing=_EDITING_WITH_POLES)
        return Description(facts)

    def blocks(self, analysis: Analysis) -> tuple[list[Block], list[Block]]:
        return [_block_of(analysis, self)], []

    def work(self, analysis: Analysis) -> float:
        """Streamed rows pass through again for the error estimate."""
        return super().work(analysis) * (2 if self.block_rows else 1)

    def factored_numbers(self, leaves: list[Block], merges: list[Block]) -> tuple[float, float]:
        ((rows, columns, _),) = leaves
        if self.method.plain:
            return PSEUDO_INVERSE_COPIES * rows * columns, 0
        if self.block_rows:
            return factor_entries(min(self.block_rows, rows), columns), 0
        return factor_entries(rows, columns), 3 * rows * min(panel_columns(columns), columns)

    def remembered_tables(self, analysis: Analysis) -> float:
        """With poles, the phase and each derivative are kept too."""
        of_poles = 1 + len(analysis.jets) / len(analysis.fields) if self.has_poles else 0
        return super().remembered_tables(analysis) + of_poles

    def leaner(self) -> list[Self]:
        """The pseudo-inverse needs the whole matrix."""
        heights = (0,) if self.method.plain else (0, *BLOCK_ROWS)
        return [replace(self, block_rows=height) for height in heights]

    @property
    def threaded_columns(self) -> float:
        return len(self.units) * self.neurons

    def for_a_remote_solver(self) -> Self:
        """A module that streams keeps no activations, which would be as large as H."""
        return self if self.method.plain else replace(self, block_rows=1)

    def qr(self, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]:
        if self.block_rows:
            return partial(StreamedLeastSquares, height=self.block_rows, watch=watch)
        return partial(_one_matrix_under, watch)

    def caution(self, analysis: Analysis, coarse: Attempt, fine: Attempt) -> Caution:
        if len(self.degrees) == 1 and not analysis.spectrum and fine.misfit > ROUNDING:
            return Caution(roughness=ROUGHNESS_ON_A_LINE)
        return Caution(safety=SAFETY_WITH_POLES if self.has_poles else 1)


def whole(planner: Planner, base: BasePlan, degrees: Array) -> DensePlan:
    """With cosines whose frequencies fill a band."""
    return _sized(base, degrees, planner.band(degrees, base.reserve), planner.neurons(degrees))


def waves_of(planner: Planner) -> Waves | None:
    return find_waves(planner.region)


def groups_of(planner: Planner) -> tuple[tuple[int, ...], ...]:
    return find_groups(planner.analysis)


def with_waves(planner: Planner, base: BasePlan, degrees: Array) -> DensePlan:
    waves = planner.once(waves_of)
    assert waves is not None
    sized = _sized(base, degrees, *size_waves(planner.region, waves, degrees))
    return replace(sized, family="waves", waves=waves)


def with_groups(planner: Planner, base: BasePlan, degrees: Array) -> DensePlan:
    groups = planner.once(groups_of)
    most = max(neurons_for(degrees[list(axes)], base.reserve) for axes in groups)
    return replace(whole(planner, base, degrees), groups=groups, neurons=most * len(groups))


def _sized(base: BasePlan, degrees: Array, band: Array, neurons: int) -> DensePlan:
    short = tuple(rounded(frequency, 3) for frequency in band)
    whole_degrees = tuple(map(int, degrees))
    return base.with_features(DensePlan, degrees=whole_degrees, band=short, neurons=int(neurons))


def _block_of(analysis: Analysis, plan: DensePlan) -> Block:
    method = plan.method
    columns = float(len(analysis.fields) * plan.neurons)
    if plan.waves:
        return Block(POINTS_A_WAVE * columns + analysis.sample_count, columns, columns)

    band = np.array(plan.band) + LEAST_BAND
    inside, on_faces = point_counts(resolution_of(analysis.box, band, plan.neurons))
    if method.boundary_points and len(band) > 1:
        others = sum(c.kind not in ("equation", "data") for c in analysis.conditions)
        rim = float(others * method.boundary_points)
    else:
        rim = rows_on_the_rim(analysis, on_faces)

    rows = len(analysis.of_kind("equation")) * (method.points or inside) + rim

    of_poles = len(analysis.fields) * plan.pole_columns
    columns += of_poles
    return Block(rows + ROWS_A_POLE_COLUMN * of_poles + analysis.sample_count, columns, columns)


def _one_matrix_under(watch: Watch, pieces: list[Piece]) -> FactoredSystem:
    def watched(rows: Callable[..., Array], *arguments: Any) -> Array:
        watch()
        return rows(*arguments)

    (piece,) = pieces
    conditions = [each._replace(rows=partial(watched, each.rows)) for each in piece.conditions]
    solver = partial(LeastSquares, watch=watch)
    return as_one_matrix([replace(piece, conditions=conditions)], solver)
