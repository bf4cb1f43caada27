"""An answer that takes a moment, for when the limits allow no other."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Condition
from pielmc.language import Method
from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.planner import LOOSEST_LEVEL, Planner
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.dense.plan import whole
from pielmc.methods.subdomains.first_patches import natural_patches, patch_at
from pielmc.methods.subdomains.mesher import Mesher

STAGE = "coarse"
TOLERANCE = 1e-3  # that sets its weights and its iteration
COLUMNS = 240  # these are solved in a few hundredths of a second
SAMPLES = 2000  # of each data set, likewise


def coarse_answer(runner: Runner) -> Attempt:
    planner = _coarse_planner(runner.search.planner)
    own = Runner(planner, runner.budget, is_last_resort=True)
    attempt = own.run(_coarse_plan(planner), STAGE)
    attempt.plan = replace(attempt.plan, tolerance=runner.search.tolerance)
    return runner.keep(attempt, STAGE)


def _coarse_planner(planner: Planner) -> Planner:
    """With automatic features, and with few measurements."""
    asked = planner.method
    method = Method(
        tol=max(asked.tol or 0, TOLERANCE), seed=asked.seed, max_memory=asked.max_memory
    )
    conditions = tuple(map(_thinned, planner.analysis.conditions))
    return Planner(replace(planner.analysis, conditions=conditions), method)


def _thinned(condition: Condition) -> Condition:
    samples = condition.measurements
    if samples is None or len(samples.values) <= SAMPLES:
        return condition
    some = np.random.default_rng(0).choice(len(samples.values), SAMPLES, replace=False)
    fewer = replace(samples, points=samples.points[some], values=samples.values[some])
    return replace(condition, measurements=fewer)


def _coarse_plan(planner: Planner) -> Plan:
    analysis = planner.analysis
    region = planner.region
    base = replace(planner.base, continuation=False)

    materials = natural_patches(region, region.box, {}) if analysis.interfaces else []
    neurons = int(COLUMNS / len(analysis.fields) / max(len(materials), 1))
    degrees = planner.within(planner.degrees(LOOSEST_LEVEL), neurons)
    if not materials:
        return whole(planner, base, degrees)
    return Mesher(planner).patched(
        base, [patch_at(each.box, degrees, each.side) for each in materials]
    )
