"""The loop, led by scripted strategies."""

from dataclasses import dataclass

import pytest

from pielmc import Method
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.strategy import Step
from pielmc.methods.cosines.loop import refine
from pielmc.methods.verdict import Reason, Status, Stop
from tests.methods.collocation.made_up import attempt, planner

NO_ROOM = Stop(Status.LIMITED, Reason.OUT_OF_MEMORY())


@pytest.fixture(autouse=True)
def scripted_estimates_stand(monkeypatch):
    """A made-up answer solves no equation, which the search for hidden errors would notice."""
    monkeypatch.setattr("pielmc.methods.collocation.diagnosis.add_growth_error", lambda *_: None)


@dataclass(frozen=True)
class Gives(Step):
    outcome: object

    def take(self, runner):
        if isinstance(self.outcome, BaseException):
            raise self.outcome
        return runner.keep(self.outcome, "scripted")


class Script:
    def __init__(self, *outcomes):
        self.outcomes = outcomes

    def applies(self, search):
        return bool(self.outcomes)

    def steps(self, search):
        for outcome in self.outcomes:
            yield Gives(outcome, conclusive=True)


def off_by(estimate):
    return attempt(estimate / 10, estimate=estimate)


def refined(*scripts, seconds=60):
    """The status, the answer's estimate, and how many solves were kept."""
    runner = Runner(planner(), Budget(Method(max_seconds=seconds)))
    verdict = refine(runner, scripts)
    return verdict.status, verdict.estimate, len(runner.search.history)


def test_it_stops_at_the_first_answer_that_is_enough():
    scripts = Script(off_by(1e-2)), Script(), Script(off_by(1e-7), off_by(1e-9)), Script(off_by(0))
    assert refined(*scripts) == (Status.CONVERGED, 1e-7, 2)


def test_the_best_answer_outlasts_worse_ones():
    scripts = Script(off_by(1e-2), off_by(1e-4), off_by(1e-3)), Script(off_by(1e-1))
    assert refined(*scripts) == (Status.STALLED, 1e-4, 4)


def test_after_a_limit_the_next_strategy_has_a_turn_while_there_is_time():
    scripts = Script(off_by(1e-2), NO_ROOM), Script(off_by(1e-7))
    assert refined(*scripts) == (Status.CONVERGED, 1e-7, 2)
    assert refined(*scripts, seconds=1e-9) == (Status.LIMITED, 1e-2, 1)


def test_the_reason_is_that_of_the_last_strategy_that_ran():
    limited = Script(off_by(1e-2), NO_ROOM)
    assert refined(limited, Script())[0] is Status.LIMITED
    assert refined(limited, Script(off_by(1e-3)))[0] is Status.STALLED


def test_a_fault_of_the_problem_ends_the_search():
    status, _, solves = refined(Script(attempt(0, level=0)), Script(off_by(1e-7)))
    assert (status, solves) == (Status.ILL_POSED, 1)


def test_ctrl_c_keeps_the_best_answer_if_there_is_one():
    scripts = Script(off_by(1e-2), KeyboardInterrupt()), Script(off_by(1e-7))
    assert refined(*scripts) == (Status.INTERRUPTED, 1e-2, 1)
    with pytest.raises(KeyboardInterrupt):
        refined(Script(KeyboardInterrupt()))
