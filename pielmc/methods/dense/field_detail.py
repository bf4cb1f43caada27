"""How much detail the data support in an unknown field: the Bayesian information criterion."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.inverse import sought_weights
from pielmc.methods.collocation.plan import AnyPlan, Attempt
from pielmc.methods.collocation.rescaling import for_coarse_solve, rescaled_by
from pielmc.methods.collocation.scales import data_size
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Prefer, Solve, Step
from pielmc.methods.dense.plan import whole

# An even function gains nothing from an odd degree, so one step without gain proves little.
PATIENCE = 3
DEGREE_STEP = 2
GROWTH = 1.2
SPARE_DEGREES = 12  # the other unknowns must follow whatever detail the unknown field has
SAMPLES_A_WEIGHT = 3  # with fewer, the criterion no longer holds

# Data are met if they are missed by this share of the tolerance, or by no more than this many
# misfits of a solve that has resolved its equations.
MET_SHARE = 1e-2
MET_IN_MISFITS = 30
RESOLVED_MISFIT = 1e-4


def choose_detail(search: Search, degrees: Array) -> Generator[Step, Attempt, tuple[Attempt, bool]]:
    """The best-supported attempt, and whether its data are so exact that they support more."""
    planner = search.planner
    analysis = search.analysis
    plan = for_coarse_solve(analysis, planner.base)
    attempts: list[Attempt] = []
    scores: list[float] = []
    lenient_scores: list[float] = []  # Akaike's
    degree = 1

    while True:
        others = planner.within(np.maximum(degrees, degree + SPARE_DEGREES), planner.whole_limit)
        start = attempts[int(np.argmin(scores))] if attempts else None
        plan = whole(planner, _with_degree(plan, degree), others)
        attempt = yield Solve(plan, "detail", start)

        missed, samples = _missed(analysis, attempt)
        free = sought_weights(analysis, attempt)
        deviance = 2 * samples * np.log(missed + TINY_DIVISOR) if attempt.settled else np.inf
        attempts.append(attempt)
        scores.append(deviance + free * np.log(samples))
        lenient_scores.append(deviance + 2 * free)
        if _meets_its_data(attempt, missed):
            return (yield Prefer(attempt)), True

        best = int(np.argmin(scores))
        if len(scores) - best > PATIENCE or SAMPLES_A_WEIGHT * free > samples:
            # With the best of the finer ones, the standard error covers what is left out too.
            if np.isfinite(finer := lenient_scores[best + 1 :]).any():
                best += 1 + int(np.argmin(finer))
            return (yield Prefer(attempts[best])), False

        plan = rescaled_by(analysis, attempt, leeway=1)
        degree = max(degree + 1, round(GROWTH * degree))


def with_more_detail(plan: AnyPlan) -> AnyPlan:
    degree = max(max(degrees) for degrees in plan.recovered.values())
    return _with_degree(plan, degree + DEGREE_STEP)


def _with_degree(plan: AnyPlan, degree: int) -> AnyPlan:
    return replace(plan, recovered={name: (degree,) * len(n) for name, n in plan.recovered.items()})


def _meets_its_data(attempt: Attempt, missed: float) -> bool:
    allowed = MET_SHARE * attempt.plan.tolerance
    if attempt.settled and attempt.misfit < RESOLVED_MISFIT and not attempt.evidence.noisy:
        allowed = max(allowed, MET_IN_MISFITS * attempt.misfit)
    return missed < allowed


def _missed(analysis: Analysis, attempt: Attempt) -> tuple[float, int]:
    """The root mean square of the data's relative misses, and how many there are."""
    sizes = {data.name: data_size(analysis, data) for data in analysis.of_kind("data")}
    misses = [miss for miss in attempt.misses if miss.measured]
    counts = [len(miss.points) for miss in misses]
    squares = [(miss.residual / sizes[miss.name]) ** 2 for miss in misses]
    return float(np.sqrt(np.average(squares, weights=counts))), sum(counts)
