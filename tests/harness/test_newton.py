"""Newton's method, on equations in a few numbers."""

import numpy as np
import pytest

from pielmc.harness.conditions import Piece
from pielmc.harness.features.cosines import Features
from pielmc.harness.linalg.dense import as_one_matrix
from pielmc.harness.solvers.linearisation import NonlinearCondition
from pielmc.harness.solvers.newton import Newton, NewtonProgress


class Euclidean:
    def size(self, beta):
        return np.linalg.norm(beta)

    def change(self, step, beta):
        return np.linalg.norm(step) / max(np.linalg.norm(beta), 1)


def solved(residuals, jacobian, start, persist=False):
    """The root, whether it settled, and the number of factorisations. Point i is equation i."""
    start = np.array(start, dtype=float)
    equations = NonlinearCondition(
        "equations",
        lambda i, _, beta: np.array(jacobian(*beta), dtype=float)[i[:, 0].astype(int)],
        lambda i, _, beta: np.array(residuals(*beta))[i.astype(int)],
        np.arange(len(start), dtype=float)[:, None],
    )
    factored = []

    def factor(pieces):
        factored.append(pieces)
        return as_one_matrix(pieces)

    piece = Piece(None, Features(None, None, None), np.ones(len(start)), [equations])
    root, settled = Newton([piece], factor, Euclidean(), 1e-13).solve(start, persist)
    return root, settled, len(factored)


def test_a_circle_meets_a_line():
    root, settled, _ = solved(
        lambda x, y: [x**2 + y**2 - 25, x - y - 1], lambda x, y: [[2 * x, 2 * y], [1, -1]], [9, 1]
    )
    assert settled and root == pytest.approx([4, 3], abs=1e-12)


def test_near_the_root_one_factorisation_serves():
    root, settled, factorisations = solved(lambda x: [x**2 - 2], lambda x: [[2 * x]], [1.4])
    assert (settled, factorisations) == (True, 1)
    assert root == pytest.approx([2**0.5], abs=1e-12)


def test_a_step_that_overshoots_is_cut_back():
    # Undamped, the iteration diverges from any start further than 1.392 from the root.
    root, settled, _ = solved(
        lambda x: [np.arctan(x - 3)], lambda x: [[1 / (1 + (x - 3) ** 2)]], [9]
    )
    assert settled and root == pytest.approx([3], abs=1e-12)


def test_a_step_out_of_the_functions_domain_is_cut_back():
    root, settled, _ = solved(lambda x: [np.log(x)], lambda x: [[1 / x]], [20])
    assert settled and root == pytest.approx([1], abs=1e-12)


@pytest.mark.parametrize("persist", [False, True])
def test_without_a_root_it_does_not_settle(persist):
    _, settled, _ = solved(lambda x: [x**2 + 1], lambda x: [[2 * x]], [3], persist)
    assert not settled


def test_continuation_reaches_a_root_that_the_iteration_loses():
    steep = lambda x: [np.exp(x) - 2000], lambda x: [[np.exp(x)]]  # noqa: E731
    assert not solved(*steep, [-1])[1]
    root, settled, _ = solved(*steep, [-1], persist=True)
    assert settled and root == pytest.approx([np.log(2000)], abs=1e-11)


@pytest.mark.parametrize(
    ("change", "fall", "patient", "ended"),
    [
        (0.5, 0.5, False, False),
        (0.5, 0.99, False, True),
        (0.5, 0.99, True, False),
        (1e-3, 0.99, True, True),
    ],
    ids=["helping", "crawling", "patient", "at rest"],
)
def test_when_an_iteration_has_stopped_getting_anywhere(change, fall, patient, ended):
    progress = NewtonProgress(patient)
    for _ in range(4):
        progress.record(change, 1.0, fall)
    assert progress.has_ended == ended
