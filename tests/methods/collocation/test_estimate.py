"""The error estimate, on pairs of solves whose errors are made up."""

import numpy as np
import pytest

from pielmc.methods.collocation.estimate import estimate_error, is_enough
from pielmc.methods.collocation.plan import DataEvidence
from tests.methods.collocation.made_up import analysis, attempt


def estimate(coarse, fine):
    return estimate_error(analysis(), coarse, fine)


@pytest.mark.parametrize("fall", [1e-4, 1e-2, 0.2, 0.5, 0.8])
@pytest.mark.parametrize("gain", [1, 100])
def test_it_covers_an_error_that_falls_as_the_misfit_does(fall, gain):
    error = gain * 1e-5 * fall
    found = estimate(attempt(1e-5, 1 + gain * 1e-5), attempt(1e-5 * fall, 1 + error))
    assert 0.99 * error <= found <= 5 * error


def test_two_solves_that_agree_are_no_better_than_their_misfit():
    assert estimate(attempt(1e-3), attempt(1e-4)) > 1e-5


def test_an_amplified_misfit_counts_though_the_solves_agree():
    assert estimate(attempt(1e-8), attempt(1e-10, amplification=1e6)) > 1e-5


def test_solves_that_are_far_apart_show_no_rate():
    assert estimate(attempt(1e-1, 1.5), attempt(1e-9)) == pytest.approx(0.5)


def test_an_iteration_that_did_not_settle_gives_no_estimate_and_no_rate():
    assert estimate(attempt(1e-3), attempt(1e-9, settled=False)) == np.inf
    assert estimate(attempt(1e-3, 1.01, settled=False), attempt(1e-9)) == pytest.approx(0.01)


def test_at_rounding_a_misfit_that_stands_still_is_not_slow_convergence():
    assert estimate(attempt(1e-14, 1 + 1e-13), attempt(1e-14)) < 1.1e-13


def test_the_pull_of_the_data_is_part_of_the_error():
    evidence = DataEvidence(bending=1e-4, neglect=2e-4)
    assert estimate(attempt(1e-8), attempt(1e-10, evidence=evidence)) == pytest.approx(3e-4)


@pytest.mark.parametrize(
    ("before", "facts", "enough"),
    [
        (1e-3, {"estimate": 1e-6}, True),
        (1e-3, {"estimate": 2e-6}, False),
        (1e-3, {"estimate": 1e-9, "undetermined": ["k"]}, False),
        (2e-4, {"estimate": 1e-4, "evidence": DataEvidence(noisy=True, scatter=1e-2)}, True),
        (1e-2, {"estimate": 1e-4, "evidence": DataEvidence(noisy=True, scatter=1e-2)}, False),
        (2e-4, {"estimate": 1e-4, "evidence": DataEvidence(noisy=True, scatter=1e-4)}, False),
        (2e-4, {"estimate": 1e-4, "evidence": DataEvidence(noisy=False, scatter=1e-2)}, False),
    ],
    ids=["met", "missed", "undetermined", "in the noise", "still falling", "near noise", "pattern"],
)
def test_what_is_enough(before, facts, enough):
    assert is_enough(attempt(1e-5, estimate=before), attempt(1e-7, **facts)) == enough


def test_a_solve_that_nothing_checked_is_never_enough():
    assert not is_enough(None, attempt(1e-16))
