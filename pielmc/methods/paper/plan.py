"""The plan for a family of features that the user chose, and for the published recipe."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.settings import (
    Setting,
    misfit_checks,
    verification_checks,
)
from pielmc.errors import SettingsError
from pielmc.families import FAMILIES, Scales
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.features.several_unknowns import column_scales
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from pielmc.harness.results.fit import Fit
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.matrix import Block, Factoriser
from pielmc.methods.collocation.module import lowered_blocks
from pielmc.methods.collocation.plan import Attempt, Description, Plan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.writer import LoweredRows, NetworkWriter
from pielmc.methods.dense.plan import DensePlan, whole
from pielmc.methods.paper.random_points import RecipeBlocks


class PublishedError(NamedTuple):
    """The figures that the paper prints for the same problem and settings."""

    mse: float
    relative_l2: float


def fit_of(region: SampledRegion, plan: Plan, network: Callable[..., Array], solution: Any) -> Fit:
    analysis = region.analysis
    cell = region.cell(region.box, plan.neurons)
    layer = solution.features
    features = features_of(plan, layer)
    fields = len(analysis.fields)
    scales = column_scales([features] * fields, [1.0] * fields, len(analysis.constants))

    def values(*arguments: Any) -> Array:
        *v, _, beta = arguments
        return network(*v, layer, beta)

    def fresh(_: Cell) -> list[Condition]:
        return conditions_of(solution.conditions(), layer)

    fitted = conditions_of(solution.fitted, layer)
    return Fit(values, features, scales, solution.beta, cell, fresh, fitted, None)


def features_of(plan: Plan, layer: Any) -> Features | LayeredFeatures:
    origin = np.zeros(len(layer.k))
    if FAMILIES[plan.family].layered:
        return LayeredFeatures(layer.k, layer.b[None], origin, layer.W)
    return Features(layer.k, layer.b[None], origin)


def conditions_of(blocks: Iterable[Any], layer: Any) -> list[Condition]:
    """The recipe's conditions, with rows that use its own hidden layer whatever they are given."""

    def rows(block: Any, *arguments: Any) -> Array:
        *v, _ = arguments
        return block.rows(*v, layer)

    return [Condition(each.name, partial(rows, each), each.rhs, each.points) for each in blocks]


# The paper's sizes.
PUBLISHED_NEURONS = 5000
PUBLISHED_NEURONS_1D = 200
POINTS_A_NEURON = 1.6
POINTS_A_NEURON_1D = 2
PUBLISHED_BOUNDARY_POINTS = 400
# Random features cover a band less evenly than the planner's own, so it takes more of them.
RANDOM_SURPLUS = 2
SPARE_NEURONS = 60


RECIPE_COPIES = 3.2  # of H, whose rows are filled whole, beside their phases


@dataclass(frozen=True, kw_only=True)
class RecipePlan(DensePlan):
    """The module is the published recipe, in the paper's letters."""

    templates = "paper"

    published: PublishedError | None = None

    def lowered(self, analysis: Analysis) -> LoweredRows:
        blocks = RecipeBlocks(NetworkWriter(analysis, self.family, in_letters=True), self.method)
        listed = self.listed(blocks)
        membership = blocks.random.membership("places") if blocks.random.suffice else None
        return lowered_blocks(
            self, blocks, listed, draws=tuple(blocks.draws), membership=membership
        )

    def feature_settings(self) -> dict[str, Setting]:
        return {"NEURONS": super().feature_settings()["NEURONS"]}

    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]:
        why = "singular values of H below this share of the largest count as zero"
        return {"CUTOFF": Setting(PseudoInverse.CUTOFF, why)}

    def description(self, analysis: Analysis) -> Description:
        return super().description(analysis)._replace(departures="")

    def context(self, analysis: Analysis, lowered: LoweredRows) -> dict[str, Any]:
        found = {
            "checks": self._checks(has_exact=lowered.exact is not None),
            "has_second_solve": False,
            "has_outline": False,
            "has_delta": FAMILIES[self.family].takes("delta"),
        }
        if not (lowered.membership and analysis.domain):
            return found
        constants, _ = analysis.domain.source()  # it has no use for the names of a polygon's edges
        return found | {"shape_constants": [c for c in constants if c.startswith("OUTLINE")]}

    def _checks(self, has_exact: bool) -> dict[str, Setting]:
        if has_exact:
            found = {"TOLERANCE": Setting(self.tolerance, "a larger relative error is a failure")}
        else:
            found = misfit_checks(self.misfit_limit, self.tolerance, has_exact)

        found |= verification_checks(self.verification, self.tolerance)
        found.pop("CHANGE_LIMIT", None)  # it has no second solve
        if self.published is not None:
            found["PUBLISHED_MSE"] = Setting(self.published.mse, "the paper's own figures")
            found["PUBLISHED_L2"] = Setting(self.published.relative_l2, "")
        return found

    def factored_numbers(self, leaves: list[Block], merges: list[Block]) -> tuple[float, float]:
        ((rows, columns, _),) = leaves
        return RECIPE_COPIES * rows * columns, 0

    def arguments(self, analysis: Analysis, solver: Factoriser, watch: Watch) -> dict[str, Any]:
        """It has one library call, and no solver to choose."""
        return {}

    def inspected(self, region: SampledRegion, module: ModuleType, result: Any) -> Attempt:
        return super().inspected(region, module, fit_of(region, self, module.network, result))

    def own_pieces(self, analysis: Analysis, module: ModuleType) -> list[Piece]:
        rng = np.random.default_rng(module.SEED)
        layer = module.hidden_layer(rng)
        blocks = module.conditions(rng, **getattr(module, "PARAMETERS", {}))
        cell = SampledRegion(analysis).cell(analysis.box, layer.b.size)
        scales = np.ones(layer.b.size)
        return [Piece(cell, features_of(self, layer), scales, conditions_of(blocks, layer))]


def chosen_plan(planner: Planner, level: float) -> DensePlan:
    """What the user left open follows from the problem's own band."""
    method = planner.method
    family = FAMILIES[method.family]
    if planner.analysis.interfaces:
        raise SettingsError(
            f"--features {family.name} is one smooth network, which cannot have the kink that an "
            "interface or point load makes. Use --features auto."
        )

    degrees = planner.degrees(level)
    natural = whole(planner, planner.base, planner.within(degrees, PUBLISHED_NEURONS))
    longest = np.ptp(planner.region.box, axis=1).max()
    scales = Scales(max(natural.band), longest, len(degrees), searching=bool(method.tune_delta))
    settings = dict(family.defaults(scales))

    on_a_line = len(degrees) == 1
    if method.plain:
        neurons = method.neurons or (PUBLISHED_NEURONS_1D if on_a_line else PUBLISHED_NEURONS)
        settings["points"] = round(neurons * (POINTS_A_NEURON_1D if on_a_line else POINTS_A_NEURON))
        settings["boundary_points"] = PUBLISHED_BOUNDARY_POINTS
    else:
        ample = RANDOM_SURPLUS * natural.neurons + SPARE_NEURONS
        neurons = method.neurons or min(ample, PUBLISHED_NEURONS)

    left_open = {name: value for name, value in settings.items() if not getattr(method, name)}
    method = method.overridden(features=family.name, **left_open)
    plan = replace(natural, family=family.name, neurons=neurons, method=method)
    if method.plain and family.in_the_paper and _is_in_the_paper(planner.analysis):
        return replace(RecipePlan(**vars(plan)), units=(1.0,) * len(plan.units))
    return plan


def _is_in_the_paper(analysis: Analysis) -> bool:
    """Whether the problem is one linear system, on features that all its unknowns share."""
    is_plain = analysis.spectrum is None and analysis.frame is None
    return is_plain and analysis.linear and analysis.shares_features
