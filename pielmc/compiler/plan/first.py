"""The plan that `compile` writes: the best that can be said without solving anything."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan.memory import require_triangle, within_memory
from pielmc.compiler.plan.planner import Planner, level_for
from pielmc.compiler.plan.published import published_plan
from pielmc.compiler.plan.record import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import rescaled

# Neurons that solve in a moment, by dimension. A module that cannot refine itself gets no fewer.
CHEAP_NEURONS = {1: 50, 2: 900, 3: 1800}


def first_plan(planner: Planner) -> Plan:
    method = planner.method
    require_triangle(planner.analysis, method)
    level = level_for(planner.base.tolerance) / 10
    if method.family != "auto":
        plan = published_plan(planner, planner.degrees(level))
    elif planner.analysis.interfaces:
        plan = _patched(planner, level)
    elif method.neurons:
        plan = _of_size(planner, planner.degrees(level), method.neurons)
    else:
        plan = _automatic(planner, level)
    coarse = 0 if planner.analysis.linear else plan.neurons // 3
    return within_memory(planner.analysis, replace(plan, coarse=coarse))


def _automatic(planner: Planner, level: float) -> Plan:
    degrees, terrain = planner.degrees(level), planner.terrain
    cheap = CHEAP_NEURONS.get(len(degrees), 3000) // len(planner.analysis.fields) ** 0.5
    whole = planner.whole(planner.base, planner.at_least(np.minimum(degrees, 1e5), int(cheap)))
    too_large = whole.neurons > planner.whole_limit
    if planner.waves is not None and np.isfinite(degrees).all():
        waves = planner.of_waves(planner.base, np.ceil(1.2 * degrees))
        # Plane waves miss what decays away from a boundary, so they are a last resort.
        complete = planner.waves.kind != "plane" or len(degrees) == 1
        if waves.neurons < min(whole.neurons, 9000) and (complete or too_large):
            return waves
    if not too_large:
        return whole
    if terrain.free_axes and len(degrees) <= 3:
        return _patched(planner, level)
    return planner.whole(planner.base, planner.within(degrees, planner.whole_limit))


def _patched(planner: Planner, level: float) -> Plan:
    marching = planner.terrain.can_march
    box = planner.terrain.box
    patches = planner.first_slabs(level) if marching else planner.first_patches(box, level)
    plan = planner.patched(planner.base, patches, marching)
    if planner.method.neurons:
        patches = rescaled(patches, planner.method.neurons / plan.neurons)
    return planner.patched(planner.base, patches, marching)


def _of_size(planner: Planner, degrees: Array, neurons: int) -> Plan:
    reachable = min(neurons, planner.neurons(np.full(len(degrees), np.inf)) - 1)
    fitting = planner.at_least(planner.within(degrees, neurons), reachable)
    return replace(planner.whole(planner.base, fitting), neurons=neurons)
