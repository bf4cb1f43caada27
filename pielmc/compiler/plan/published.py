"""Plans for the three networks of the GFF-PIELM paper."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Plan
from pielmc.errors import SettingsError
from pielmc.harness.arrays import Array

PUBLISHED_NEURONS, PUBLISHED_NEURONS_1D, PUBLISHED_BOUNDARY_POINTS = 5000, 200, 400
# With a small L, tanh is a quickly falling series in the maps, whose products reach the band.
FF_SHARES, FF_WIDTH, FF_SCALE = (0.05, 0.1, 0.2), 25, 0.01
# δw lies near the frequency K most often when δ = K / √dimension. The ends, against that δ:
DELTA_ENDS = (0.4, 1.7)


def delta_for(frequency: float, dimension: int) -> tuple[float, float]:
    """An interval that is dense at the highest frequency needed; the lower ones come with it."""
    best = frequency / dimension**0.5
    return DELTA_ENDS[0] * best, DELTA_ENDS[1] * best


def published_plan(planner: Planner, degrees: Array) -> Plan:
    """One of the paper's networks. What the user left open follows from the problem's own band."""
    method, family = planner.method, planner.method.family
    if planner.analysis.interfaces:
        raise SettingsError(
            f"--features {family} is one smooth network, which cannot have the kink that an "
            "interface or point load makes. Use --features auto."
        )
    published = PUBLISHED_NEURONS_1D if len(degrees) == 1 else PUBLISHED_NEURONS
    natural = planner.whole(planner.base, planner.within(degrees, PUBLISHED_NEURONS))
    ample = min(2 * natural.neurons + 60, PUBLISHED_NEURONS)
    neurons = method.neurons or (published if method.plain else ample)
    highest, longest = max(natural.band), np.ptp(planner.terrain.box, axis=1).max()
    settings: dict[str, object] = {"features": family}
    if family == "gff":
        wide = 1 / longest, max(1000 / longest, 3 * highest)
        ends = wide if method.tune_delta else delta_for(highest, len(degrees))
        settings["delta"] = method.delta or tuple(float(f"{end:.3g}") for end in ends)
    elif family == "tanh":
        settings["scale"] = method.scale or float(f"{max(highest / 8, 2 / longest):.2g}")
    else:
        deltas = tuple(float(f"{highest * share:.2g}") for share in FF_SHARES)
        settings["ff_deltas"] = method.ff_deltas or deltas
        settings |= {"ff_width": method.ff_width or FF_WIDTH, "scale": method.scale or FF_SCALE}
    if method.plain:
        settings["points"] = method.points or round(neurons * (2 if len(degrees) == 1 else 1.6))
        settings["boundary_points"] = method.boundary_points or PUBLISHED_BOUNDARY_POINTS
    plan = replace(natural, family=family, neurons=neurons, method=method.overridden(**settings))
    if method.plain and _is_in_the_paper(planner.analysis):
        return replace(plan, recipe=True, units=(1.0,) * len(plan.units))
    return plan


def _is_in_the_paper(analysis: Analysis) -> bool:
    """Whether the problem is one linear system, on features that all its unknowns share."""
    shared = all(
        field.coordinates == analysis.coordinates and not field.from_data
        for field in analysis.fields
    )
    return analysis.linear and shared and analysis.spectrum is None
