"""The status and the estimate of a network that the user chose."""

import pytest
from sympy import Eq, Function

import pielmc
from pielmc import Interval, Problem, dn
from pielmc.errors import LimitError
from pielmc.methods.cosines.loop import refine
from pielmc.methods.paper import reference_solve
from tests.paper.common import PROBLEMS, drum, rod, x


@pytest.fixture
def references(monkeypatch):
    """The tolerance of each solve that is made as a check."""
    asked = []

    def noted(runner, strategies):
        asked.append(runner.search.tolerance)
        return refine(runner, strategies)

    monkeypatch.setattr(reference_solve, "refine", noted)
    return asked


@pytest.mark.parametrize(
    ("problem", "flags"),
    [
        (rod(40), {"scale": 10, "plain": True}),
        (rod(40), {"delta": (1, 1000), "neurons": 200}),
        (rod(40), {"delta": (60, 250), "neurons": 200}),
        (rod(40), {"features": "ff", "neurons": 150}),
        (rod(40), {"neurons": 50}),
        (drum(12), {"features": "tanh", "neurons": 300}),
        (drum(12), {"delta": (5, 20), "neurons": 500, "plain": True}),
        # The residual is small here, and the answer is nothing like the solution.
        (PROBLEMS / "wave_two_modes.py", {"delta": (1, 20), "neurons": 400}),
    ],
)
def test_the_estimate_is_the_error(problem, flags):
    solution = pielmc.solve(problem, tol=1e-6, **flags)
    error, estimate = solution.report["relative_l2"], solution.error_estimate
    assert solution.converged == (error < 1e-6)
    assert error / 1.5 < estimate < max(1.5 * error, 1e-6)
    assert solution.report["neurons"] == flags.get("neurons", 200)


def test_a_poor_network_is_checked_loosely_and_blamed(references):
    solution = pielmc.solve(rod(40), scale=10, neurons=50, tol=1e-12)
    assert references and min(references) > 1e-5
    assert "50 tanh features" in solution.warnings[-1] and "--scale" in solution.warnings[-1]


def test_a_size_that_was_left_open_grows_to_the_tolerance():
    solution = pielmc.solve(rod(40), delta=(1, 3000), tol=1e-8)
    sizes = [row["neurons"] for row in solution.report["history"] if row["stage"] == "fixed"]
    assert len(sizes) > 1 and solution.converged and solution.report["relative_l2"] < 1e-8


def test_a_problem_with_many_solutions_is_blamed_and_not_the_features():
    u = Function("u")(x)
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        equations=[Eq(u.diff(x, 2), x - 0.5)],
        boundary={"all": Eq(dn(u), 0)},
    )
    solution = pielmc.solve(problem, features="gff", neurons=60)
    assert not solution.converged and "many solutions" in solution.warnings[-1]


@pytest.mark.parametrize(
    ("stop", "words"), [(LimitError("No room."), "No room."), (KeyboardInterrupt(), "Interrupted")]
)
def test_an_answer_whose_check_fails_is_kept_but_not_trusted(stop, words, monkeypatch):
    def fail(*_):
        raise stop

    monkeypatch.setattr(reference_solve, "refine", fail)
    solution = pielmc.solve(rod(), features="gff", neurons=60)
    assert solution.report["relative_l2"] < 1e-6 and not solution.converged
    assert "not verified" in solution.warnings[0] and words in solution.warnings[-1]
