"""The plan that `compile` writes: the best that can be said without solving anything."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan.planner import Planner, level_for
from pielmc.compiler.plan.record import Plan
from pielmc.errors import SettingsError
from pielmc.harness.arrays import Array
from pielmc.harness.patches import rescaled

# Neurons that solve in a moment, by dimension. A module that cannot refine itself gets no fewer.
CHEAP_NEURONS = {1: 50, 2: 900, 3: 1800}
PUBLISHED_NEURONS, PUBLISHED_NEURONS_1D, PUBLISHED_BOUNDARY_POINTS = 5000, 200, 400


def first_plan(planner: Planner) -> Plan:
    method = planner.method
    level = level_for(planner.base.tolerance) / 10
    if method.family != "auto":
        plan = _published(planner, planner.degrees(level))
    elif planner.analysis.interfaces:
        plan = _patched(planner, level)
    elif method.neurons:
        plan = _of_size(planner, planner.degrees(level), method.neurons)
    else:
        plan = _automatic(planner, level)
    return plan if planner.analysis.linear else replace(plan, coarse=plan.neurons // 3)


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
    fitting = planner.at_least(planner.within(degrees, neurons), neurons)
    return replace(planner.whole(planner.base, fitting), neurons=neurons)


def _published(planner: Planner, degrees: Array) -> Plan:
    """One of the paper's networks. What the user left open follows from the problem's own band."""
    method, family = planner.method, planner.method.family
    if planner.analysis.interfaces:
        raise SettingsError(
            f"--features {family} is one smooth network, which cannot have the kink that an "
            "interface or point load makes. Use --features auto."
        )
    published = PUBLISHED_NEURONS_1D if len(degrees) == 1 else PUBLISHED_NEURONS
    natural = planner.whole(planner.base, planner.within(degrees, PUBLISHED_NEURONS))
    neurons = method.neurons or (published if method.plain else min(2 * natural.neurons + 60, 5000))
    highest, longest = max(natural.band), np.ptp(planner.terrain.box, axis=1).max()
    settings: dict[str, object] = {"features": family}
    if family == "gff":
        wide = (1 / longest, 1000 / longest) if method.tune_delta else (highest / 20, highest * 0.8)
        settings["delta"] = method.delta or tuple(float(f"{end:.3g}") for end in wide)
    elif family == "tanh":
        settings["scale"] = method.scale or float(f"{max(highest / 8, 2 / longest):.2g}")
    else:
        deltas = tuple(float(f"{highest * share:.2g}") for share in (0.02, 0.1, 0.4))
        settings["ff_deltas"] = method.ff_deltas or deltas
        settings |= {"ff_width": method.ff_width or 50, "scale": method.scale or 1.0}
    if method.plain:
        settings["points"] = method.points or round(neurons * (2 if len(degrees) == 1 else 1.6))
        settings["boundary_points"] = method.boundary_points or PUBLISHED_BOUNDARY_POINTS
    return replace(natural, family=family, neurons=neurons, method=method.overridden(**settings))
