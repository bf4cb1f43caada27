"""How much detail the data support in an unknown field: the Bayesian information criterion."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.measured import data_size
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.learning import for_coarse_solve, learned
from pielmc.tuning.runner import Runner
from pielmc.tuning.uncertainty import sought_weights

# An even function gains nothing from an odd degree, so one step without gain proves little.
PATIENCE = 3


def with_recovered(plan: Plan, degree: int) -> Plan:
    return replace(plan, recovered={name: (degree,) * len(n) for name, n in plan.recovered.items()})


def recovered_degree(plan: Plan) -> int:
    return max(max(degrees) for degrees in plan.recovered.values())


def choose_detail(runner: Runner, degrees: Array) -> tuple[Attempt, bool]:
    """The best-supported attempt, and whether it is noise that stops more detail from helping."""
    planner, analysis, degree = runner.planner, runner.analysis, 1
    plan = for_coarse_solve(analysis, planner.base)
    attempts: list[Attempt] = []
    scores: list[float] = []
    while True:
        richer = planner.within(np.maximum(degrees, degree + 12), planner.whole_limit)
        start = attempts[int(np.argmin(scores))] if attempts else None
        attempt = runner.run(
            planner.whole(with_recovered(plan, degree), richer), "detail", start, judge=False
        )
        (missed, samples), free = _missed(analysis, attempt), sought_weights(analysis, attempt)
        score = 2 * samples * np.log(missed + 1e-300) + free * np.log(samples)
        attempts.append(attempt)
        scores.append(score if attempt.settled else np.inf)
        sound = attempt.settled and attempt.misfit < 1e-4 and not attempt.evidence.noisy
        unresolved = 30 * attempt.misfit * sound
        clean, best = missed < max(unresolved, 1e-2 * runner.tolerance), int(np.argmin(scores))
        if clean or len(scores) - best > PATIENCE or 3 * free > samples:
            # One step past the best, the standard error also covers the detail that is left out.
            ahead = best + 1 < len(scores) and attempts[best + 1].settled
            runner.attempts = [attempt if clean else attempts[best + ahead]]
            return runner.attempts[0], not clean
        plan, degree = learned(analysis, attempt, leeway=1), max(degree + 1, round(1.2 * degree))


def _missed(analysis: Analysis, attempt: Attempt) -> tuple[float, int]:
    """The root mean square of the data's relative misses, and how many there are."""
    sizes = {c.name: data_size(analysis, c) for c in analysis.of_kind("data")}
    misses = [miss for miss in attempt.misses if miss.measured]
    counts = [len(miss.points) for miss in misses]
    squares = [(miss.residual / sizes[miss.name]) ** 2 for miss in misses]
    return float(np.sqrt(np.average(squares, weights=counts))), sum(counts)
