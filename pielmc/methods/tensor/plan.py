"""The plan of a tensor-product basis."""

from dataclasses import dataclass
from functools import partial
from math import prod
from types import ModuleType
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check.expressions import counted
from pielmc.compiler.cubature_cuts import cuts_of_features
from pielmc.compiler.module.outputs import OutputWriter
from pielmc.compiler.module.settings import Setting
from pielmc.compiler.printing import string_literal
from pielmc.compiler.terms import forward_problem
from pielmc.geometry.recipe import inline_source
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import MOST_OVERSAMPLING
from pielmc.harness.factors.conjugate_gradients import OPERATIONS_A_CALL, IterativeLeastSquares
from pielmc.harness.factors.line_factor import POINTS_A_DEGREE, SPARE_POINTS
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.poles.powers import Corner, Hole, singular_powers
from pielmc.methods.budget import Watch, limit_of
from pielmc.methods.collocation.blocks import BlockWriter
from pielmc.methods.collocation.estimate import STALLED_RATIO
from pielmc.methods.collocation.matrix import ALLOCATOR_SLACK, BYTES
from pielmc.methods.collocation.module import lowered_rows, start_settings, unit_settings
from pielmc.methods.collocation.plan import Attempt, Caution, Description, Plan
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.scales import data_size
from pielmc.methods.collocation.writer import LoweredRows, NetworkWriter
from pielmc.methods.dense.poles import pole_settings, poles_in_words
from pielmc.methods.tensor.charts import NARROWEST_AT_A_JUMP, Foci, Layer
from pielmc.methods.tensor.lowering import FactorWriter, FeatureWriter
from pielmc.methods.tensor.results import (
    add_factored_uncertainty,
    inspect_product,
    product_network_of,
)

# A factored solve takes about this many iterations. Each multiplies by H and
# by its transpose, with two operations an entry. Setting it up and checking it cost this much more,
# mostly in small calls; and the two decompositions of a shape's factor this many times its cube.
ITERATIONS = 30
OPERATIONS_A_PRODUCT = 4
OPERATIONS_A_SETUP = 2e9
SHAPE_DECOMPOSITIONS = 60


# A factored solve has this many arrays on the grid for each equation, this many copies of each
# table, and, while it forms HᵀH, this many of that.
GRID_ARRAYS = 14
TABLE_COPIES = 4
GRAM_COPIES = 5


WEIGHTS_A_COLUMN = 100  # its products are as large as those of a dense matrix with one column

SAFETY_WITHOUT_RATE = 1.5  # a check that is only a little finer may share a part of the error
# Around a focus the conditions are missed in ripples as fine as the features, which soon die out.
LEAST_SHARE_WITH_FOCI = 0.01
# Rounding grows as a focus narrows, and shows in the last decade before the narrowest of use.
ROUNDED_FOCUS = 10 * NARROWEST_AT_A_JUMP

_FEATURES = (
    "Each feature is a product, with one factor for each side of the domain, and the points form a "
    "grid. So H is a sum of Kronecker products of small tables. It is never formed: conjugate "
    "gradients only multiply by it."
)
_DEPARTURES = (
    "Unlike the paper's, the features are products, the points lie on a grid, and an iteration "
    "takes the place of the pseudo-inverse."
)
_EDITING = "To change a condition, edit its `_residual`, and its derivative in `_terms`."


@dataclass(frozen=True, kw_only=True)
class TensorPlan(Plan):
    templates = "tensor"
    has_matrix = False

    foci: tuple[Foci, ...]  # of the chart of each axis
    gradings: tuple[float, ...]  # see `Sites.grading`
    cuts: tuple[tuple[float, ...], ...]  # of each axis: interfaces, and the ends of slabs
    walls: tuple[Wall, ...] = ()  # of a shape that is a factor: those that have a layer
    layer: Layer = Layer(0.0, 0)
    corners: tuple[Corner, ...] = ()  # of that shape, with their poles
    holes: tuple[Hole, ...] = ()

    @property
    def has_foci(self) -> bool:
        return any(self.foci) or bool(self.walls)

    @property
    def pole_columns(self) -> int:
        return 2 * len(singular_powers(self.corners, self.holes))

    @property
    def charts(self) -> tuple[Foci, ...]:
        return self.foci

    @property
    def places(self) -> tuple[object, ...]:
        return self.foci, self.cuts, self.corners

    @property
    def shape(self) -> tuple[object, ...]:
        return *super().shape, *map(bool, (*self.cuts, self.walls, self.corners or self.holes))

    def lowered(self, analysis: Analysis) -> LoweredRows:
        writer = NetworkWriter(analysis, self.family)
        samples, products = BlockWriter(writer, self.method), FactorWriter(writer)
        listed = tuple(products.blocks())

        data_sets = []
        for data in analysis.of_kind("data"):
            table, size = samples.table_of(data), data_size(analysis, data)
            arguments = f"{string_literal(data.name)}, {table}, {size!r}"
            data_sets.append((arguments, products.measured(data)))

        return lowered_rows(
            self,
            writer,
            OutputWriter,
            samples.tables,
            network=FeatureWriter(writer).network(bool(self.walls)),
            functions=tuple(products.functions),
            blocks=listed,
            data_sets=tuple(data_sets),
        )

    def feature_settings(self) -> dict[str, Setting]:
        found = {
            "NEURONS": Setting(self.neurons, "the most products; --neurons scales DEGREES"),
            "DEGREES": Setting(self.degrees, "the detail along each axis"),
            "RESERVE": Setting(self.reserve, "how far each band stops short of its degree"),
            "FOCI": Setting(
                self.foci, "for each axis: (centre, width) of each place to resolve finely"
            ),
            "GRADINGS": Setting(
                self.gradings, "for each axis: rows count as this power of the spacing"
            ),
        }
        if any(self.cuts):
            why = "for each axis: where one piece ends, and the next has its DEGREES again"
            found["CUTS"] = Setting(self.cuts, why)
        if self.walls:
            found["WALLS"] = Setting(self.walls, "those with a layer: see `Wall`")
            found["LAYER"] = Setting(self.layer, "the width and the neurons of each")
        return found | pole_settings(self.corners, self.holes)

    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]:
        aim = Setting(self.tolerance, "the relative error that the iteration aims at")
        return {**unit_settings(self), "TOLERANCE": aim, **start_settings(analysis, self)}

    def is_in_slabs(self, analysis: Analysis) -> bool:
        return analysis.time is not None and bool(self.cuts[-1])

    def context(self, analysis: Analysis, lowered: LoweredRows) -> dict[str, Any]:
        factoring = analysis.factoring
        factor_shape = "domain().shape"
        if factoring.shape is not None and factoring.shape is not analysis.domain:
            factor_shape = inline_source(factoring.shape.recipe())
        return {
            "factoring": factoring,
            "factor_shape": factor_shape,
            "marching": self.is_in_slabs(analysis),
            "forward_is_linear": forward_problem(analysis).linear,
            "time_orders": tuple(field.orders[-1] for field in analysis.fields),
        }

    def output_cuts(self, axis: int, ends: Array) -> list[float]:
        return cuts_of_features(ends, np.array([*ends, *self.cuts[axis]]), self.foci[axis])

    def description(self, analysis: Analysis) -> Description:
        facts = {
            "layout": self._factors_in_words(analysis),
            "charts": self._charts_in_words(analysis),
            "poles": poles_in_words(self.corners, self.holes),
            "solver": "conjugate gradients, with a matrix that is never formed",
        }
        return Description(facts, _FEATURES, _DEPARTURES, _EDITING)

    def _factors_in_words(self, analysis: Analysis) -> str:
        names = [coordinate.name for coordinate in analysis.coordinates]
        factoring = analysis.factoring

        factors = []
        if factoring.shape:
            factors.append(f"the shape in {', '.join(names[a] for a in factoring.shape_axes)}")
        for axis in factoring.line_axes:
            pieces = f" on each of {len(self.cuts[axis]) + 1} pieces" if self.cuts[axis] else ""
            factors.append(f"{names[axis]} (degree {self.degrees[axis]}{pieces})")
        return f"products, with {counted(len(factors), 'factor')}: {' × '.join(factors)}"

    def _charts_in_words(self, analysis: Analysis) -> str:
        places = [
            f"{x.name} = {', '.join(f'{centre:g}' for centre, _ in own)}"
            for x, own in zip(analysis.coordinates, self.foci, strict=True)
            if own
        ]
        if self.walls:
            places.append(counted(len(self.walls), "wall"))
        return f"finer toward {'; '.join(places)}" if places else ""

    def work(self, analysis: Analysis) -> float:
        lines = [self.degrees[axis] for axis in analysis.factoring.line_axes]
        pieces = prod(1 + len(cuts) for cuts in self.cuts)
        in_shape = self.neurons / prod(lines) / pieces

        points = self.neurons * POINTS_A_DEGREE ** len(self.degrees)
        a_term = OPERATIONS_A_CALL + OPERATIONS_A_PRODUCT * points * (sum(lines) + in_shape)
        terms = sum(len(analysis.jets_in(condition.residual)) for condition in analysis.conditions)
        return OPERATIONS_A_SETUP + SHAPE_DECOMPOSITIONS * in_shape**3 + ITERATIONS * terms * a_term

    def peak_numbers(self, analysis: Analysis) -> float:
        """Arrays on the grid, and each factor's tables. HᵀH is formed only where there is room."""
        axes = list(analysis.factoring.line_axes)
        lines = np.array(self.degrees)[axes] * [1 + len(self.cuts[axis]) for axis in axes]
        in_shape = self.neurons / lines.prod(dtype=float)

        shape_points = 1 if analysis.fills_box else MOST_OVERSAMPLING * in_shape
        points = shape_points * np.prod(POINTS_A_DEGREE * lines + SPARE_POINTS)
        if analysis.time is not None:  # each slab has tables of its own
            lines[-1] = self.degrees[-1]
        on_grid = points * (GRID_ARRAYS * len(analysis.of_kind("equation")) + len(analysis.jets))
        tables = TABLE_COPIES * len(analysis.jets) * (shape_points * in_shape + np.sum(lines**2.0))
        return on_grid + tables

    @property
    def threaded_columns(self) -> float:
        return len(self.units) * self.neurons / WEIGHTS_A_COLUMN

    def arguments(self, analysis: Analysis, solver: Any, watch: Watch) -> dict[str, Any]:
        """There is no matrix for the `solver`. HᵀH may have the memory that is left."""
        spare = limit_of(self.method) / ALLOCATOR_SLACK / BYTES - self.peak_numbers(analysis)
        iteration = partial(IterativeLeastSquares, watch=watch, room=spare / GRAM_COPIES)
        return {"linear_solver": iteration}

    def inspected(self, region: SampledRegion, module: ModuleType, result: Any) -> Attempt:
        powers = singular_powers(self.corners, self.holes)
        network = product_network_of(region, result, len(self.walls), powers)
        attempt = inspect_product(region, self, result, network)
        if region.analysis.of_kind("data"):
            add_factored_uncertainty(region.analysis, attempt, result)
        return attempt

    def caution(self, analysis: Analysis, coarse: Attempt, fine: Attempt) -> Caution:
        """The misfit shows neither what an iteration left undone nor what happens at a focus."""
        # Along a lone axis the error is mostly one function, of a size at random, so that two
        # solves may agree by chance. Three must. So must they once rounding has stalled the misfit.
        has_stalled = fine.misfit > coarse.misfit / STALLED_RATIO
        earlier = 0.0
        if len(self.degrees) == 1:
            earlier = 1.0
        elif has_stalled and self._has_rounded_focus(analysis):
            earlier = 1 / STALLED_RATIO

        if not self.has_foci:
            return Caution(earlier, error_over_change=(SAFETY_WITHOUT_RATE, np.inf))
        fixed = SAFETY_WITHOUT_RATE, SAFETY_WITHOUT_RATE
        return Caution(earlier, error_over_change=fixed, share_of_misfit=LEAST_SHARE_WITH_FOCI)

    def _has_rounded_focus(self, analysis: Analysis) -> bool:
        floors = ROUNDED_FOCUS * np.ptp(analysis.box, axis=1)[: len(analysis.space)]
        in_space = zip(self.foci, floors, strict=False)
        return any(width <= floor for foci, floor in in_space for _, width in foci)
