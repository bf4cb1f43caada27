"""What a module of the published recipe returns, as the `Fit` that every other module gives."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.families import FAMILIES
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Condition
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.features.several_unknowns import column_scales
from pielmc.harness.results.fit import Fit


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
