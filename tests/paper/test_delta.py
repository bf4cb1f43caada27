"""--tune-delta."""

import numpy as np
import pytest

import pielmc
from tests.paper.common import POISSON, drum, module_of, rod

WIDE = {"delta": (1, 1000), "neurons": 200}


@pytest.mark.parametrize("plain", [None, True])
def test_tuning_poisson_over_seven_seeds(plain):
    problem, module = pielmc.language.load_problem(POISSON), module_of(POISSON, plain=plain, **WIDE)
    untuned = [module.report(module.solve(seed))["relative_l2"] for seed in range(7)]
    reports = [
        pielmc.solve(problem, tune_delta=True, plain=plain, seed=seed, tol=1e-5, **WIDE).report
        for seed in range(7)
    ]
    tuned = np.median([report["relative_l2"] for report in reports])
    assert tuned <= 1e-5 and tuned <= np.median(untuned) / 10
    for report in reports:
        rounds, (low, high) = report["delta_rounds"], report["delta"]
        assert 1 <= len(rounds) <= 3 and all(each["reason"] for each in rounds)
        assert [each["from"] for each in rounds] == [[1, 1000], *(r["delta"] for r in rounds[:-1])]
        assert 1 < low < 60 * np.pi < high < 1000


def test_the_rounds_do_not_depend_on_exact():
    seen, blind = (pielmc.solve(rod(40, given), tune_delta=True, **WIDE) for given in (True, False))
    assert seen.report["delta_rounds"] == blind.report["delta_rounds"]
    np.testing.assert_array_equal(seen.pictures["delta_after"], blind.pictures["delta_after"])


def test_tuning_in_two_dimensions_leaves_its_interval_in_the_module_and_the_pictures():
    solution = pielmc.solve(drum(12), neurons=500, delta=(1, 1000), tune_delta=True)
    low, high = solution.report["delta"]
    assert solution.converged and solution.report["relative_l2"] < 1e-6
    assert f"DELTA = ({low}, {high})" in solution.source
    before, after = solution.pictures["delta_before"], solution.pictures["delta_after"]
    assert before[[0, -1], 0].tolist() == [1, 1000] and after[[0, -1], 0].tolist() == [low, high]
    weights = solution.network.expansions[0][0].weights[:, 0]
    np.testing.assert_array_equal(after[:, 1], np.abs(weights))


def test_an_interval_that_is_too_narrow_is_widened():
    solution = pielmc.solve(rod(40), neurons=200, delta=(1, 40), tune_delta=True)
    assert solution.converged and solution.report["delta"][1] > 40 * np.pi


@pytest.mark.parametrize(("family", "pictures"), [("gff", ["delta_after"]), ("tanh", [])])
def test_without_tuning_there_are_no_rounds(family, pictures):
    solution = pielmc.solve(rod(), features=family, neurons=60)
    assert list(solution.pictures) == pictures and solution.report["delta_rounds"] == []


@pytest.mark.parametrize("neurons", [1, 3, 17])
def test_a_tiny_network_is_tuned_and_reported_as_wrong(neurons):
    solution = pielmc.solve(rod(40), neurons=neurons, tune_delta=True)
    assert not solution.converged and solution.report["neurons"] == neurons
