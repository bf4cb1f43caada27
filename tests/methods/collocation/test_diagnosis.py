"""What the tuner concludes of a problem, from made-up solves."""

import numpy as np
import pytest

from pielmc.methods.collocation.diagnosis import (
    fell_short,
    ill_posed,
    on_convergence,
    shortfall,
    stagnation,
)
from pielmc.methods.collocation.plan import DataEvidence
from pielmc.methods.verdict import Reason, Status, Stop
from tests.methods.collocation.made_up import X, analysis, attempt, search_with


def singular(misfit, **more):
    return attempt(misfit, amplification=1e9, **more)


@pytest.mark.parametrize(
    ("coarse", "fine", "reason"),
    [
        (None, attempt(0, level=0), Reason.ONLY_ZERO),
        (None, attempt(0, level=0, settled=False), Reason.DIVERGED_TO_ZERO),
        (attempt(1e-3), attempt(1e-6, undetermined=["k"]), Reason.UNDETERMINED),
        (singular(0.1), singular(0.09), Reason.CONFLICT),
        (singular(1e-6), singular(1e-9, estimate=1), Reason.FREE_CONSTANT),
        (singular(1e-6), singular(1e-9, estimate=1, free=np.sin(3 * X)), Reason.FREE_FUNCTION),
    ],
)
def test_a_fault_of_the_problem_is_named(coarse, fine, reason):
    assert ill_posed(analysis(), coarse, fine, conclusive=True).reason is reason
    assert ill_posed(analysis(), coarse, fine, conclusive=False) is None


@pytest.mark.parametrize(
    ("coarse", "fine"),
    [
        (attempt(0.1), attempt(0.09)),
        (singular(0.1), singular(0.001)),
        (attempt(1e-6), singular(1e-9, estimate=1)),
        (singular(1e-6), singular(1e-9, estimate=1e-5)),
        (singular(0.1), singular(0.09, settled=False)),
        (None, singular(0.1)),
    ],
    ids=["unresolved", "still falling", "these features", "agreeing", "unsettled", "only one"],
)
def test_a_problem_is_not_blamed_for_less(coarse, fine):
    assert ill_posed(analysis(), coarse, fine, conclusive=True) is None


@pytest.mark.parametrize("missed", [(), ("u",), ("u", "v")])
def test_each_data_set_that_is_missed_is_a_cause(missed):
    fitted = attempt(1e-9, evidence=DataEvidence(unexplained=missed))
    verdict = on_convergence(search_with(fitted), fitted)
    assert verdict.status is (Status.POOR_FIT if missed else Status.CONVERGED)
    assert tuple(cause.facts["name"] for cause in verdict.causes) == missed


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"estimate": 2e-3}, "The estimated error, 2.0e-03, is above the tolerance, 1e-06."),
        ({}, "no second solve confirms it"),
        ({"settled": False}, "diverged"),
    ],
)
def test_a_shortfall_says_what_is_known_and_where(facts, words):
    message = str(shortfall(analysis(), attempt(1e-4, **facts)))
    assert words in message and message.endswith('"equation" is met least well, near x = 1.')


def test_rounding_is_told_from_stagnation():
    assert stagnation(search_with(attempt(1e-14))).reason is Reason.ROUNDING
    assert stagnation(search_with(attempt(1e-5))).reason is Reason.STAGNATED


def test_a_coarse_answer_that_finer_features_lose_points_to_a_fold():
    search = search_with(attempt(1e-3, estimate=0.1), attempt(1e-2, settled=False))
    verdict = fell_short(search, Stop(Status.INTERRUPTED, Reason.INTERRUPTED()))
    assert verdict.causes[-1].reason is Reason.PAST_A_FOLD
    assert verdict.status is Status.INTERRUPTED and verdict.estimate == 0.1
