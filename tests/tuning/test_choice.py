"""The loop over the methods, on made-up ones."""

import numpy as np
import pytest

from pielmc.methods.interface import LAST, LATER, SOONER, USUAL, Attempt
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning.choice import best_outcome

STALLED = Stop(Status.STALLED, Reason.STAGNATED())
OUT_OF_TIME = Stop(Status.LIMITED, Reason.OUT_OF_TIME(seconds=1))


class Scripted:
    """Each plan is an error to reach, or something to raise. An error of 1e-9 has converged."""

    def __init__(self, log, costs, *plans):
        self.log = log
        self.costs = costs
        self.plans = list(plans)
        self.taken = 0

    def cost(self):
        return self.costs[min(self.taken, len(self.costs) - 1)]

    def first_plan(self):
        return self.plans[0]

    def next_plan(self, attempt):
        return self.plans[self.taken]

    def attempt(self, plan):
        if isinstance(plan, BaseException):
            raise plan
        self.taken += 1
        self.log.append(plan)
        return Attempt(plan, "result", plan, plan, Status.CONVERGED if plan <= 1e-9 else None)


def outcome_of(*scripts):
    log = []
    _, attempt = best_outcome([Scripted(log, *script) for script in scripts])
    return log, attempt


def test_the_cheapest_goes_first_and_one_that_cannot_never_does():
    log, attempt = outcome_of(([USUAL], 0.2), ([np.inf], 0.3), ([SOONER], 0.1, 1e-9))
    assert log == [0.1, 1e-9] and attempt.converged


def test_a_method_whose_cost_rises_gives_way_and_then_goes_on():
    log, attempt = outcome_of(([USUAL, LAST], 0.1, 1e-9), ([LATER], 0.2, STALLED))
    assert log == [0.1, 0.2, 1e-9] and attempt.converged


def test_the_most_accurate_answer_is_kept_with_its_own_reason():
    _, attempt = outcome_of(([SOONER], 0.1, 1e-3, 0.5, STALLED), ([USUAL], 0.01, OUT_OF_TIME))
    assert (attempt.estimate, attempt.status) == (1e-3, Status.STALLED)


@pytest.mark.parametrize(
    ("stop", "status"), [(OUT_OF_TIME, Status.LIMITED), (KeyboardInterrupt(), Status.INTERRUPTED)]
)
def test_a_limit_or_ctrl_c_ends_the_search_once_there_is_an_answer(stop, status):
    log, attempt = outcome_of(([SOONER], 0.1, stop), ([USUAL], 1e-9))
    assert log == [0.1] and attempt.status is status


def test_with_no_answer_yet_a_limit_passes_the_problem_on():
    assert outcome_of(([SOONER], OUT_OF_TIME), ([USUAL], 1e-9))[1].converged
