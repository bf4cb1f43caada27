"""A strategy, a family of features and a linear solver, each added from outside in one place."""

import numpy as np
import pytest
from sympy import exp

import pielmc
from pielmc.families import FAMILIES, PHASE, SCALE, Family, register
from pielmc.harness.features.cosines import Features
from pielmc.harness.linalg.assembly import assemble
from pielmc.tuning.driver import solve_to_tolerance
from pielmc.tuning.strategies.order import STRATEGIES
from pielmc.tuning.strategy import Solve
from tests.modules.running import run_alone
from tests.paper.common import rod
from tests.parallel.problems import plate

METHOD = pielmc.Method(tol=1e-6)


class Doubling:
    def __init__(self, most):
        self.most = most

    def applies(self, search):
        return len(search.region.box) == 1

    def steps(self, search):
        planner = search.planner
        degree = 4
        last = None
        while degree <= self.most:
            plan = planner.whole(planner.base, np.array([degree]))
            last = yield Solve(plan, "doubling", coarser=last)
            degree *= 2


def stages(solution):
    return list(dict.fromkeys(row["stage"] for row in solution.report["history"]))


@pytest.mark.parametrize(
    ("problem", "most", "expected"),
    [(rod(), 10**6, ["doubling"]), (rod(), 8, ["doubling", "whole"]), (plate(), 64, ["whole"])],
    ids=["the loop stops it", "it gives up", "it does not apply"],
)
def test_a_strategy(problem, most, expected):
    solution = solve_to_tolerance(problem, METHOD, strategies=[Doubling(most), *STRATEGIES])
    assert stages(solution) == expected
    assert solution.converged and solution.report["relative_l2"] <= 1e-6


def test_if_no_strategy_applies_there_is_a_coarse_answer():
    solution = solve_to_tolerance(plate(), METHOD, strategies=[Doubling(64)])
    assert stages(solution) == ["coarse"] and not solution.converged


def bump_features(origin, scale, neurons, rng):
    slopes = rng.uniform(-scale, scale, (len(origin), neurons))
    return Features(slopes, -slopes.sum(axis=0, keepdims=True) * rng.random(neurons), origin)


@pytest.fixture
def bumps():
    register(
        Family(
            name="bumps",
            activation=exp(-(PHASE**2)),
            formula="exp(-(k·v + b)²)",
            summary="Gaussian ridges",
            draw=bump_features,
            settings=(SCALE,),
            defaults=lambda scales: {"scale": 5 / scales.longest},
        )
    )
    yield "bumps"
    del FAMILIES["bumps"]


@pytest.mark.parametrize("problem", [rod(), plate(3)], ids=["linear", "nonlinear"])
def test_a_family(bumps, problem, tmp_path):
    flags = {"scale": 1} if len(problem.space) > 1 else {}
    solution = pielmc.solve(problem, features=bumps, neurons=250, tol=1e-5, **flags)
    assert solution.converged and solution.report["relative_l2"] <= 1e-5
    assert solution.report["features"] == bumps

    solution.save(tmp_path / "solution.npz")
    middle = dict.fromkeys(solution.coordinates, 0.5)
    loaded = pielmc.load(tmp_path)
    assert loaded.evaluate("u", middle) == pytest.approx(solution.evaluate("u", middle), rel=1e-7)

    (tmp_path / "solver.py").write_text(solution.source, encoding="utf-8")
    alone = run_alone(tmp_path / "solver.py", "--json")
    assert alone.status == 0 and alone.report["relative_l2"] <= 1e-5


class BySVD:
    is_remote = False

    def __init__(self):
        self.widths = []

    def factor(self, task, pieces):
        (piece,) = pieces
        self.widths.append(task.plan.neurons)
        return SVDSystem(*assemble(piece.conditions, piece.features, piece.scales))


class SVDSystem:
    def __init__(self, H, Y, weights):
        self.H = H
        self.Y = Y
        self.weights = weights

    def weighted(self, residual):
        return self.weights * residual

    def solve(self, Y):
        return np.linalg.lstsq(self.H, (self.weights * Y.T).T, rcond=1e-15)[0]


@pytest.mark.parametrize("problem", [plate(), plate(3)], ids=["linear", "nonlinear"])
def test_a_linear_solver(problem):
    solver = BySVD()
    solution = solve_to_tolerance(problem, METHOD, linear_solver=solver)
    assert solution.converged and solution.report["relative_l2"] <= 1e-6
    assert set(solver.widths) == {row["neurons"] for row in solution.report["history"]}
