"""How much detail the data support in an unknown field: the Bayesian information criterion."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.runner import Runner

# An even function gains nothing from an odd degree, so one step without gain proves little.
PATIENCE = 3


def with_recovered(plan: Plan, degree: int) -> Plan:
    return replace(plan, recovered={name: (degree,) * len(n) for name, n in plan.recovered.items()})


def recovered_degree(plan: Plan) -> int:
    return max(max(degrees) for degrees in plan.recovered.values())


def choose_detail(runner: Runner, degrees: Array) -> tuple[Attempt, bool]:
    """The best-supported attempt, and whether it is noise that stops more detail from helping."""
    planner, plan, degree = runner.planner, runner.planner.base, 1
    scored: list[tuple[float, Attempt]] = []
    while True:
        richer = planner.within(np.maximum(degrees, degree + 12), planner.whole_limit)
        start = min(scored, key=lambda pair: pair[0])[1] if scored else None
        attempt = runner.run(
            planner.whole(with_recovered(plan, degree), richer), "detail", start, judge=False
        )
        measured = np.concatenate([miss.scaled for miss in attempt.misses if miss.measured])
        fields = zip(runner.analysis.fields, attempt.network.expansions[0], strict=True)
        free = sum(len(expansion.weights) for field, expansion in fields if field.from_data)
        square = np.mean(measured**2) + 1e-300
        score = len(measured) * np.log(square) + free * np.log(len(measured))
        scored.append((score if attempt.settled else np.inf, attempt))
        best = int(np.argmin([score for score, _ in scored]))
        clean = np.sqrt(square) < max(30 * attempt.misfit, 1e-2 * runner.tolerance) * attempt.size
        if clean or len(scored) - best > PATIENCE or 3 * free > len(measured):
            runner.attempts = [attempt if clean else scored[best][1]]
            return runner.attempts[0], not clean
        degree = max(degree + 1, round(1.2 * degree))
