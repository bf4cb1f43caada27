"""The plan of a search's answer, as its module needs it to run alone."""

from dataclasses import replace

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.record import Verification
from pielmc.harness.arrays import rms
from pielmc.harness.results.misfit import credible_size
from pielmc.methods.reporting import MISFIT_LEEWAY
from pielmc.rounding import rounded
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.verdict import Verdict

# After a failure, only a run that is this much better may pass on its misfit.
IMPROVEMENT = 10


def standalone_plan(analysis: Analysis, verdict: Verdict) -> Plan:
    attempt = verdict.attempt
    plan = attempt.plan
    if verdict.converged:
        misfit_limit, data_limit = _limits_that_pass(attempt)
    else:
        misfit_limit = min(plan.misfit_limit, attempt.misfit / IMPROVEMENT)
        data_limit = plan.data_limit

    plan = replace(
        plan,
        misfit_limit=rounded(misfit_limit, 2),
        data_limit=rounded(data_limit, 2),
        verification=Verification(
            rounded(attempt.estimate, 2), tuple(verdict.messages), tuple(attempt.unbounded)
        ),
    )
    if analysis.linear or plan.coarse:
        return plan

    # The tuner started each solve from the one before; alone, the module starts from a coarse one.
    return replace(plan, coarse=plan.neurons // 2, continuation=plan.layout != "slabs")


def _limits_that_pass(attempt: Attempt) -> tuple[float, float]:
    """The misfits that a verified plan has are no sign of failure."""
    size = credible_size(attempt.size, attempt.largest_data)
    of_conditions = attempt.misfit * attempt.size
    of_data = max((rms(miss.scaled) for miss in attempt.misses if miss.measured), default=0)
    return (
        max(attempt.plan.misfit_limit, MISFIT_LEEWAY * of_conditions / size),
        max(attempt.plan.data_limit, MISFIT_LEEWAY * max(of_data, of_conditions) / size),
    )
