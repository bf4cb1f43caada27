"""The plan for a family of features that the user chose."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.planner import Planner
from pielmc.compiler.plan.record import Plan
from pielmc.errors import SettingsError
from pielmc.families import FAMILIES, Scales
from pielmc.harness.arrays import Array

# The paper's sizes.
PUBLISHED_NEURONS = 5000
PUBLISHED_NEURONS_1D = 200
POINTS_A_NEURON = 1.6
POINTS_A_NEURON_1D = 2
PUBLISHED_BOUNDARY_POINTS = 400
# Random features cover a band less evenly than the planner's own, so it takes more of them.
RANDOM_SURPLUS = 2
SPARE_NEURONS = 60


def chosen_plan(planner: Planner, degrees: Array) -> Plan:
    """What the user left open follows from the problem's own band."""
    method = planner.method
    family = FAMILIES[method.family]
    if planner.analysis.interfaces:
        raise SettingsError(
            f"--features {family.name} is one smooth network, which cannot have the kink that an "
            "interface or point load makes. Use --features auto."
        )

    natural = planner.whole(planner.base, planner.within(degrees, PUBLISHED_NEURONS))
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
        return replace(plan, recipe=True, units=(1.0,) * len(plan.units))
    return plan


def _is_in_the_paper(analysis: Analysis) -> bool:
    """Whether the problem is one linear system, on features that all its unknowns share."""
    is_plain = analysis.spectrum is None and analysis.frame is None
    return is_plain and analysis.linear and analysis.shares_features
