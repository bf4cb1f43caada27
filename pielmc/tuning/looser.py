"""Searches at looser tolerances, so that asking for more never gives a far worse answer.

A strategy sizes its first solves for the tolerance. If that is out of reach, it may be passed over
or be cut short, where a humbler aim would have given a fair answer in a moment.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pielmc.errors import PielmcError
from pielmc.methods.budget import RESERVED_SHARE
from pielmc.methods.collocation.diagnosis import shortfall
from pielmc.methods.collocation.plan import Attempt, Verdict
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import POOR_ERROR, presumed_error
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.verdict import Reason, Status
from pielmc.tuning.loop import refine

LOOSEST_DIGITS = 2


def improved(runner: Runner, strategies: Sequence[Strategy], verdict: Verdict) -> Verdict:
    """The verdict, with a better answer if its own is poor and one is found in the time left."""
    error = presumed_error(verdict.attempt)
    if verdict.status not in (Status.STALLED, Status.LIMITED) or error < POOR_ERROR:
        return verdict

    budget = runner.budget
    end = min(budget.seconds, budget.elapsed + max(budget.elapsed, RESERVED_SHARE * budget.seconds))
    digits = max(int(np.ceil(-np.log10(error))), LOOSEST_DIGITS)
    while 10.0**-digits > runner.search.tolerance and budget.elapsed < end:
        own = runner.beside(tol=10.0**-digits, max_seconds=end - budget.elapsed)
        try:
            found = refine(own, strategies)
        except PielmcError:  # such as the loss of a cluster, which the verdict has told already
            break
        if found.status is Status.INTERRUPTED or found.status.blames_the_problem:
            break
        if presumed_error(found.attempt) < presumed_error(verdict.attempt):
            verdict = _with_answer(runner, verdict, found.attempt)
        if not found.converged:
            break
        digits += 1
    return verdict


def _with_answer(runner: Runner, verdict: Verdict, attempt: Attempt) -> Verdict:
    aim = attempt.plan.tolerance
    runner.note(attempt, "looser", f"asked for {aim:g}")
    asked = runner.search.planner.base
    attempt.plan = replace(attempt.plan, tolerance=asked.tolerance, method=asked.method)

    # It may do better than it aimed to, but its checks were only as strict as that aim.
    known = shortfall(runner.analysis, attempt)
    if attempt.estimate <= asked.tolerance:
        known = Reason.CHECKED_LOOSELY(aim=aim, tolerance=asked.tolerance)
    return Verdict(verdict.status, attempt, (known, verdict.causes[-1]))
