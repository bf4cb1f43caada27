"""Solves whose features the user chose. The tuner's own answer is what they are checked against."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan, Planner, first_plan
from pielmc.compiler.plan.published import PUBLISHED_NEURONS
from pielmc.language.method import Method
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.automatic import tune
from pielmc.tuning.budget import Budget, Exhausted
from pielmc.tuning.diagnosis import shortfall
from pielmc.tuning.estimate import difference
from pielmc.tuning.inspection import joined
from pielmc.tuning.runner import Runner


def is_fixed(method: Method) -> bool:
    return method.family != "auto" or bool(
        method.neurons or method.points or method.boundary_points
    )


def solve_fixed(runner: Runner) -> tuple[Attempt, list[str]]:
    """Two solves with the same poor frequencies can agree and both be wrong, so neither is used."""
    method, plan = runner.planner.method, first_plan(runner.planner)
    attempt = _run(runner, plan)
    try:
        reference, doubts = _reference(runner)
        while True:
            attempt.estimate = difference(runner.analysis, attempt, reference) + reference.estimate
            runner.note(attempt, "check", "against an independent solve")
            grows = not (method.neurons or method.plain or method.points or doubts)
            if (
                attempt.estimate <= runner.tolerance
                or not grows
                or attempt.plan.neurons >= PUBLISHED_NEURONS
            ):
                break
            more = min(2 * attempt.plan.neurons, PUBLISHED_NEURONS)
            attempt = runner.run(replace(attempt.plan, neurons=more), "fixed")
    except KeyboardInterrupt:
        doubts = ["Interrupted: this is the best result so far."]
    except Exhausted as limit:
        doubts = [str(limit)]
    if attempt.estimate <= runner.tolerance and attempt.settled:
        return attempt, []
    advice = "These features are fixed: try more --neurons, another band, or --features auto alone."
    return attempt, [
        shortfall(runner.analysis, attempt, runner.tolerance),
        *(doubts[-1:] or [advice]),
    ]


def _run(runner: Runner, plan: Plan) -> Attempt:
    if plan.layout != "slabs":
        return runner.run(plan, "fixed")
    slabs: list[Attempt] = []
    for patches in plan.slabs:
        slabs.append(runner.run_slab(plan, patches, slabs[-1] if slabs else None, None))
    return runner.keep(joined(plan, runner.terrain, slabs), "fixed")


def _reference(runner: Runner) -> tuple[Attempt, list[str]]:
    method = runner.planner.method
    left = max(runner.budget.seconds - runner.budget.elapsed, runner.budget.seconds / 10)
    own = Method(
        tol=runner.tolerance / 4,
        seed=(method.seed or 0) + 1,
        max_seconds=left,
        max_memory=method.max_memory,
    )
    reference, doubts = tune(Runner(Planner(runner.analysis, own), Budget(own)))
    if len(doubts) == 1:  # the problem itself is at fault, so no distance from this means anything
        reference.estimate = np.inf
    return reference, doubts
