"""A method that is added from this one file, ahead of the others."""

import numpy as np
import pytest

import pielmc
from pielmc.methods.collocation.module import compile_plan
from pielmc.methods.collocation.plan import Verdict
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.results import solution_of, standalone_plan
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.cosines.method import module_of
from pielmc.methods.dense.plan import whole
from pielmc.methods.interface import SOONER, Attempt
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning import driver
from tests.modules.running import run, written
from tests.paper.common import rod
from tests.parallel.problems import plate

TOLERANCE = 1e-6


class Doubling:
    """On a line: twice the degree, until two solves agree."""

    most_degree = 1000

    def __init__(self, task):
        self.task = task
        self.planner = Planner(task.analysis, task.settings)
        self.runner = Runner(self.planner, task.budget, task.progress)
        self.runner.search.history = task.history
        self.coarser = None

    def cost(self):
        if self.task.settings.is_chosen:
            return np.inf
        return SOONER if len(self.task.analysis.coordinates) == 1 else np.inf

    def first_plan(self):
        return whole(self.planner, self.planner.base, np.array([4]))

    def next_plan(self, attempt):
        degrees = 2 * np.array(attempt.plan.degrees)
        if degrees.max() > self.most_degree:
            raise Stop(Status.STALLED, Reason.STAGNATED())
        return whole(self.planner, self.planner.base, degrees)

    def attempt(self, plan):
        solved = self.runner.keep(self.runner.run(plan, "doubling"), "doubling", self.coarser)
        self.coarser = solved
        status = Status.CONVERGED if solved.estimate <= plan.tolerance else None
        return Attempt(plan, solved, solved.estimate, min(solved.estimate, 1), status)

    def module(self, attempt, stem):
        analysis = self.task.analysis
        plan = standalone_plan(analysis, verdict_of(attempt)) if attempt else self.first_plan()
        return module_of(compile_plan(analysis, plan, stem))

    def solution(self, attempt):
        return solution_of(self.task, self.runner, attempt, verdict_of(attempt))


def verdict_of(attempt):
    return Verdict(attempt.status or Status.STALLED, attempt.result, attempt.causes)


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(driver, "METHODS", (Doubling, *driver.METHODS))


@pytest.mark.parametrize(
    ("problem", "most", "stages"),
    [(rod(), 1000, ["doubling"]), (rod(), 8, ["doubling", "whole"]), (plate(), 1000, ["whole"])],
    ids=["it converges", "it gives up", "it cannot"],
)
def test_it_takes_its_turn(problem, most, stages, monkeypatch):
    monkeypatch.setattr(Doubling, "most_degree", most)
    solution = pielmc.solve(problem, tol=TOLERANCE)
    assert list(dict.fromkeys(row["stage"] for row in solution.report["history"])) == stages
    assert solution.converged and solution.report["relative_l2"] <= TOLERANCE


def test_it_leaves_a_chosen_size_to_the_method_that_keeps_it():
    assert pielmc.solve(rod(), neurons=40).report["neurons"] == 40


def test_its_module_is_the_one_that_is_compiled(tmp_path):
    report = run(written(rod(), tmp_path, verify=True, tol=TOLERANCE), "--json").report
    assert report["checked"] == "verified when compiled"
    assert report["neurons"] == pielmc.solve(rod(), tol=TOLERANCE).report["neurons"]
