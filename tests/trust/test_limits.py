"""A failure is useful: the best answer is kept, within the limits of time and memory."""

import tracemalloc

import numpy as np
import pytest
from sympy import Eq, Function, Piecewise, cos, pi, sin, symbols

import pielmc
from pielmc import Disk, Interval, Method, Problem, Rectangle, Unknown, laplacian
from pielmc.language import load_problem
from pielmc.methods.budget import Budget
from pielmc.methods.collocation import runner
from pielmc.methods.cosines import loop as looser
from pielmc.methods.cosines.method import STRATEGIES
from pielmc.methods.subdomains import mesher as planner
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning.driver import solve_to_tolerance
from tests.cases.catalogue import path_of
from tests.methods.common import on_cosines

x, y, t, k = symbols("x y t k", real=True)
u = Function("u")(x, y)


def rippled_disk(waves):
    answer = 3 + x + cos(waves * x) * sin(waves * y) / waves**2
    equation = Eq(laplacian(u, x, y), laplacian(answer, x, y))
    return Problem(space=(x, y), domain=Disk((0, 0), 1), equations=equation, boundary=Eq(u, answer))


def test_a_first_solve_that_runs_out_of_time_leaves_a_coarse_answer(monkeypatch):
    monkeypatch.setattr(runner, "FIRST_SOLVE_GRACE", 0)
    solution = pielmc.solve(rippled_disk(3), neurons=3000, max_seconds=1e-6)
    assert [row["stage"] for row in solution.report["history"]] == ["coarse"]
    assert not solution.converged and "--max-seconds" in solution.warnings[-1]
    assert solution.evaluate(u, x=0.5, y=0) == pytest.approx(3.5, rel=1e-2)


def test_a_problem_that_is_too_large_for_the_memory_gets_a_coarse_answer():
    solution = pielmc.solve(rippled_disk(60), max_memory=0.02)
    assert not solution.converged and "--max-memory" in solution.warnings[-1]
    assert np.isfinite(solution.evaluate(u, x=0.5, y=0))


@pytest.mark.slow
def test_a_tighter_tolerance_is_no_worse():
    def error(tolerance):
        solution = on_cosines(
            load_problem(path_of("plucked_string")), tol=tolerance, max_seconds=20
        )
        at, times = np.random.default_rng(0).random((2, 2000)) * [[1], [2]]
        ahead, behind = (
            np.interp(place % 2, [0, 0.3, 1.7, 2], [0, 1, -1, 0])
            for place in (at + times, at - times)
        )
        return np.std(solution.evaluate("u", x=at, t=times) - (ahead + behind) / 2)

    assert error(1e-6) <= 1.01 * error(1e-3)


def test_a_fit_to_many_samples_keeps_within_its_memory():
    w = Function("u")(x, t)
    rng = np.random.default_rng(0)
    at, times = rng.random((2, 100_000))
    values = np.sin(np.pi * at) * np.exp(-times) + 0.01 * rng.standard_normal(len(at))
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=Eq(w.diff(t), k * w.diff(x, 2)),
        boundary=w,
        initial=Eq(w, sin(pi * x)),
        parameters={k: Unknown(guess=0.3)},
        data={w: {"x": at, "t": times, "u": values}},
    )

    tracemalloc.start()
    try:
        solution = pielmc.solve(problem, max_memory=0.5, max_seconds=3)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 0.5 * 2**30
    assert solution.parameters["k"] == pytest.approx(np.pi**-2, rel=1e-2)


def test_planning_stops_cutting_when_its_time_is_up(monkeypatch):
    """A singular front that runs at a slant would be cut into patches without end."""
    cuts = []
    partition = planner.partition
    monkeypatch.setattr(planner, "partition", lambda *a: cuts.append(partition(*a)) or cuts[-1])
    monkeypatch.setattr(planner, "CUTTING_SHARE", 0)
    s = x - 0.6 * (y + 1)
    source = Piecewise((s**-0.5, s > 0), (0, True))
    square = Rectangle((-1, 1), (-1, 1))
    problem = Problem(
        space=(x, y), domain=square, equations=laplacian(u, x, y) + source, boundary=u
    )

    assert not pielmc.solve(problem, max_seconds=4).converged
    assert all(len(patches) < 10 for patches in cuts)


def test_a_stronger_preconditioner_keeps_within_the_memory():
    w = Function("u")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 0.002),
        equations=Eq(w.diff(t), w.diff(x, 2) - 1000 * w),
        boundary=w,
        initial=Eq(w, 1),
    )
    tracemalloc.start()
    try:
        solution = pielmc.solve(problem, tol=1e-8, max_memory=0.1, max_seconds=6)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert solution.error_estimate < 1e-4 and peak < 0.1 * 2**30


def test_outputs_that_the_time_limit_cuts_short_are_not_verified(monkeypatch):
    def always_late(budget):
        raise Stop(Status.LIMITED)

    monkeypatch.setattr(Budget, "require_grace", always_late)
    solution = pielmc.solve(path_of("pipe_wall"), tol=1e-6, max_seconds=2)
    assert not solution.converged
    assert solution.outputs["loss"] == pytest.approx(2 * np.pi / np.log(2), rel=1e-3)


def test_a_looser_search_that_overshoots_claims_no_more_than_it_checked(monkeypatch):
    monkeypatch.setattr(looser, "presumed_error", lambda attempt: min(attempt.estimate, 1))

    class OnlyWhenLoose:
        def applies(self, search):
            return True

        def steps(self, search):
            if search.tolerance < 1e-2:
                raise Stop(Status.STALLED, Reason.STAGNATED())
            for strategy in (each for each in STRATEGIES if each.applies(search)):
                yield from strategy.steps(search)

    w = Function("u")(x)
    problem = Problem(space=x, domain=Interval(0, 1), equations=w.diff(x, 2) - w, boundary=w - 1)
    solution = solve_to_tolerance(problem, Method(tol=5e-3), strategies=[OnlyWhenLoose()])
    assert not solution.converged and solution.error_estimate < 5e-3
    assert solution.warnings[0] == "The answer is verified to 0.01, but not to 0.005."
