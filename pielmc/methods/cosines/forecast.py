"""The plan of `compile --no-verify`: the best that can be said without solving anything."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.methods.collocation.matrix import require_triangle, within_memory
from pielmc.methods.collocation.plan import Plan
from pielmc.methods.collocation.planner import MOST_COLUMNS, MOST_DEGREE, Planner, level_for
from pielmc.methods.dense.plan import groups_of, waves_of, whole, with_waves
from pielmc.methods.dense.special_bases import MOST_POLE_COLUMNS, PolePlans, columns_of
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.methods.tensor.products import Products, forecast

# A module cannot refine itself, so it aims this much lower than a first solve would. Waves cost so
# little that they get more degrees as well.
CAUTION = 10
WAVE_MARGIN = 1.2
# Neurons that solve in a moment, by dimension. A forecast has no fewer.
CHEAP_NEURONS = {1: 50, 2: 900, 3: 1800}
CHEAP_NEURONS_BEYOND = 3000
DEGREE_WITH_POLES = 24  # for what is left of the singularities
COARSE_DIVISOR = 3  # a solve this much smaller starts Newton's method at a thirtieth of the cost


def forecast_plan(planner: Planner) -> Plan:
    return finished(planner, _first_choice)


def finished(planner: Planner, choose: Callable[[Planner, float], Plan]) -> Plan:
    """`choose` is given the level to resolve. Its plan gets a start, and must fit the memory."""
    require_triangle(planner.analysis, planner.method)
    plan = choose(planner, level_for(planner.base.tolerance) / CAUTION)
    if not planner.analysis.linear:
        plan = replace(plan, coarse=plan.neurons // COARSE_DIVISOR)
    return within_memory(planner.analysis, plan)


def _first_choice(planner: Planner, level: float) -> Plan:
    neurons = planner.method.neurons
    if not neurons and (rough := _for_rough(planner)):
        return rough
    if planner.analysis.interfaces:
        return planner.once(Mesher).forecast(level)
    if neurons:
        return _of_size(planner, planner.degrees(level), neurons)
    return _automatic(planner, level)


def _for_rough(planner: Planner) -> Plan | None:
    """Factors or poles, where the problem itself shows that they are needed."""
    analysis = planner.analysis
    tolerance = planner.base.tolerance

    products = planner.once(Products)
    is_small = len(analysis.coordinates) < 3
    has_layers = analysis.interfaces and is_small and not analysis.time
    has_better = planner.once(waves_of) or planner.once(groups_of) or has_layers
    if not has_better and products.suit and (products.is_rough or not is_small):
        return forecast(planner)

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
    plain = whole(planner, planner.base, planner.at_least(np.minimum(degrees, MOST_DEGREE), fewest))
    too_large = plain.neurons > planner.whole_limit

    if (own := planner.once(waves_of)) and np.isfinite(degrees).all():
        waves = with_waves(planner, planner.base, np.ceil(WAVE_MARGIN * degrees))
        # Plane waves miss what decays away from a boundary, so they are a last resort.
        complete = own.kind != "plane" or len(degrees) == 1
        if waves.neurons < min(plain.neurons, MOST_COLUMNS) and (complete or too_large):
            return waves

    if not too_large:
        return plain
    if planner.region.can_cut:
        return planner.once(Mesher).forecast(level)
    return whole(planner, planner.base, planner.within(degrees, planner.whole_limit))


def _of_size(planner: Planner, degrees: Array, neurons: int) -> Plan:
    reachable = min(neurons, planner.neurons(np.full(len(degrees), np.inf)) - 1)
    fitting = planner.at_least(planner.within(degrees, neurons), reachable)
    return replace(whole(planner, planner.base, fitting), neurons=neurons)
