"""When one matrix is no longer worth growing."""

import pytest

from pielmc.methods.dense.refinement import Trend, wanted_gain
from tests.methods.collocation.made_up import attempt


def trend(*misfits):
    return Trend([100 * 2**step for step in range(len(misfits))], list(misfits))


@pytest.mark.parametrize(
    ("misfits", "slow"), [((1,), False), ((1, 0.1), False), ((1, 0.5), True), ((1, 1, 0.1), False)]
)
def test_a_slow_step(misfits, slow):
    assert trend(*misfits).is_slow == slow


@pytest.mark.parametrize(
    ("misfits", "settled", "has_alternative", "hopeless"),
    [
        ((1e-6,) * 2, True, True, False),
        ((1e-6,) * 3, True, True, True),
        ((1e-6, 5e-7, 2e-7), True, True, False),
        ((0.5,) * 3, True, True, False),
        ((0.5,) * 3, False, True, True),
        ((0.5,) * 5, True, True, True),
        ((0.5,) * 5, True, False, False),
    ],
)
def test_a_misfit_that_stands_still(misfits, settled, has_alternative, hopeless):
    assert trend(*misfits).is_hopeless(settled, has_alternative) == hopeless


def test_algebraic_convergence_is_carried_on():
    assert trend(4e-3, 1e-3).neurons_to_gain(100) == pytest.approx(2000)  # as the inverse square
    assert trend(1e-3).neurons_to_gain(100) == trend(2e-13, 1e-13).neurons_to_gain(100) == 0


def test_the_next_solve_aims_past_the_tolerance_but_not_by_a_wild_estimate():
    assert 100 < wanted_gain(attempt(1e-5, estimate=1e-4)) < 1000
    assert wanted_gain(attempt(1e-7, estimate=1)) < 1000
    assert wanted_gain(attempt(1e-7, estimate=1.1e-6)) >= 10
