"""The plan of `compile --no-verify`: the best that can be said without solving anything."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan.chosen_network import chosen_plan
from pielmc.compiler.plan.cost_model.memory import require_triangle, within_memory
from pielmc.compiler.plan.first_sizing import forecast_sizing
from pielmc.compiler.plan.planner import MOST_COLUMNS, MOST_DEGREE, Planner, level_for
from pielmc.compiler.plan.pole_plans import MOST_POLE_COLUMNS, PolePlans, columns_of
from pielmc.compiler.plan.products import Products
from pielmc.compiler.plan.record import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import rescaled

# A module cannot refine itself, so it aims this much lower than a first solve would. Waves cost so
# little that they get more degrees as well.
CAUTION = 10
WAVE_MARGIN = 1.2
# Neurons that solve in a moment, by dimension. A forecast has no fewer.
CHEAP_NEURONS = {1: 50, 2: 900, 3: 1800}
CHEAP_NEURONS_BEYOND = 3000
DEGREE_WITH_POLES = 24  # for what is left of the singularities
COARSE_DIVISOR = 3  # a solve this much smaller starts Newton's method at a thirtieth of the cost


def first_plan(planner: Planner) -> Plan:
    method = planner.method
    require_triangle(planner.analysis, method)

    level = level_for(planner.base.tolerance) / CAUTION
    if method.family != "auto":
        plan = chosen_plan(planner, planner.degrees(level))
    elif not method.neurons and (rough := _for_rough(planner)):
        plan = rough
    elif planner.analysis.interfaces:
        plan = _patched(planner, level)
    elif method.neurons:
        plan = _of_size(planner, planner.degrees(level), method.neurons)
    else:
        plan = _automatic(planner, level)

    if not planner.analysis.linear:
        plan = replace(plan, coarse=plan.neurons // COARSE_DIVISOR)
    return within_memory(planner.analysis, plan)


def _for_rough(planner: Planner) -> Plan | None:
    """Factors or poles, where the problem itself shows that they are needed."""
    analysis = planner.analysis
    tolerance = planner.base.tolerance

    products = Products(planner)
    is_small = len(analysis.coordinates) < 3
    has_better = (
        planner.waves or planner.groups or (analysis.interfaces and is_small and not analysis.time)
    )
    if not has_better and products.suit and (products.is_rough or not is_small):
        plan = products.plan(planner.base, forecast_sizing(products, tolerance))
        return plan if products.can_afford(plan) else None

    poles = PolePlans(planner)
    if poles.suit and poles.counts.have_room and poles.counts.are_called_for:
        digits = np.full(poles.counts.count, -np.log10(tolerance / CAUTION))
        degrees = np.maximum(planner.required.of_equations(level_for(tolerance)), DEGREE_WITH_POLES)
        plan = poles.plan(planner.base, np.minimum(degrees, MOST_DEGREE), digits)
        return plan if columns_of(plan) <= MOST_POLE_COLUMNS else None
    return None


def _automatic(planner: Planner, level: float) -> Plan:
    degrees = planner.degrees(level)
    cheap = CHEAP_NEURONS.get(len(degrees), CHEAP_NEURONS_BEYOND)
    fewest = int(cheap // len(planner.analysis.fields) ** 0.5)
    whole = planner.whole(planner.base, planner.at_least(np.minimum(degrees, MOST_DEGREE), fewest))
    too_large = whole.neurons > planner.whole_limit

    if planner.waves is not None and np.isfinite(degrees).all():
        waves = planner.of_waves(planner.base, np.ceil(WAVE_MARGIN * degrees))
        # Plane waves miss what decays away from a boundary, so they are a last resort.
        complete = planner.waves.kind != "plane" or len(degrees) == 1
        if waves.neurons < min(whole.neurons, MOST_COLUMNS) and (complete or too_large):
            return waves

    if not too_large:
        return whole
    if planner.region.can_cut:
        return _patched(planner, level)
    return planner.whole(planner.base, planner.within(degrees, planner.whole_limit))


def _patched(planner: Planner, level: float) -> Plan:
    marching = planner.region.can_march
    if marching:
        patches = planner.first_slabs(level)
    else:
        patches = planner.first_patches(planner.region.box, level)

    if planner.method.neurons:
        natural = planner.patched(planner.base, patches, marching)
        patches = rescaled(patches, planner.method.neurons / natural.neurons)
    return planner.patched(planner.base, patches, marching)


def _of_size(planner: Planner, degrees: Array, neurons: int) -> Plan:
    reachable = min(neurons, planner.neurons(np.full(len(degrees), np.inf)) - 1)
    fitting = planner.at_least(planner.within(degrees, neurons), reachable)
    return replace(planner.whole(planner.base, fitting), neurons=neurons)
