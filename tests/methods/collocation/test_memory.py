"""Streamed rows, the prediction of memory, and the refusal past its limit."""

import json
import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import pielmc
from pielmc.errors import LimitError
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.dense import StreamedLeastSquares
from pielmc.methods.budget import GIB, Budget
from pielmc.methods.collocation.matrix import predicted_bytes
from pielmc.methods.collocation.runner import Runner
from tests.paper.common import drum
from tests.parallel.problems import cooling, distance, layers, measured, planned, plate, tight_limit


def solved_and_peak(planner, plan):
    runner = Runner(planner, Budget(planner.method))
    runner.modules.loaded(plan)
    tracemalloc.start()
    try:
        return runner.run(plan, "fixed"), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("height", [1, 7, 40, 500])
def test_streamed_rows_give_the_least_squares_solution_of_each_right_hand_side(height):
    rng = np.random.default_rng(0)
    H, Y, others = rng.normal(size=(90, 12)), rng.normal(size=90), rng.normal(size=(90, 3))
    conditions = [
        Condition("", lambda i, _: H[i[:, 0].astype(int)], lambda i: Y[i.astype(int)], at[:, None])
        for at in np.split(np.arange(90.0), [40, 40, 41])
    ]
    system = StreamedLeastSquares([Piece(None, None, np.ones(12), conditions)], height)
    unit = 1 / np.linalg.norm(H, axis=1)
    for side in (Y, others, others[:, 0], Y):
        expected = np.linalg.lstsq(unit[:, None] * H, (unit * side.T).T)[0]
        np.testing.assert_allclose(system.solve(side), expected, atol=1e-13)
    np.testing.assert_array_equal(system.Y, Y)


@pytest.mark.parametrize("power, points", [(1, 16000), (3, 5000)])
def test_streaming_equals_the_solve_in_memory_and_stays_within_the_limit(power, points):
    flags = {"neurons": 200, "points": points}
    limit = tight_limit(plate(power), **flags)
    held, held_peak = solved_and_peak(*planned(plate(power), **flags))
    streamed, peak = solved_and_peak(*planned(plate(power), **flags, max_memory=limit))
    assert streamed.plan.block_rows and not held.plan.block_rows
    assert peak < 0.6 * held_peak and peak < limit * GIB
    assert np.abs(streamed.values - held.values).max() < 1e-8
    assert streamed.misfit < 3 * held.misfit
    assert 0.5 < streamed.amplification / held.amplification < 2


def test_much_data_stream_and_give_the_same_constant_and_standard_error():
    problem, flags = measured(6000), {"neurons": 200}
    held, _ = solved_and_peak(*planned(problem, **flags))
    limit = tight_limit(problem, **flags)
    streamed, _ = solved_and_peak(*planned(problem, **flags, max_memory=limit))
    assert streamed.plan.block_rows
    assert streamed.constants == pytest.approx(held.constants, rel=1e-5)
    assert streamed.standard_errors == pytest.approx(held.standard_errors, rel=1e-2)
    assert abs(streamed.constants[0] - 3) < 4 * streamed.standard_errors["k"] < 1e-3


def test_a_streamed_solve_is_verified_and_its_module_stands_alone(tmp_path):
    flags = {"neurons": 250, "points": 6000}
    solution = pielmc.solve(plate(), **flags, max_memory=tight_limit(plate(), **flags))
    assert solution.converged and distance(solution, pielmc.solve(plate())) < 2e-6
    assert "StreamedLeastSquares" in solution.source
    assert not re.search("Streamed|BLOCK_HEIGHT", pielmc.compile(plate(), verify=False, **flags))
    (tmp_path / "solver.py").write_text(solution.source, encoding="utf-8")
    alone = subprocess.run([sys.executable, tmp_path / "solver.py", "--json"], capture_output=True)
    assert alone.returncode == 0 and json.loads(alone.stdout)["relative_l2"] < 1e-6


@pytest.mark.parametrize(
    "problem, flags",
    [
        (plate(), {"neurons": 900}),
        (plate(3), {"neurons": 600}),
        (plate(), {"neurons": 500, "plain": True}),
        (layers(), {"neurons": 1500}),
        (layers(3), {"neurons": 1000}),
        (cooling(), {"tol": 1e-10}),
    ],
    ids=["whole", "whole nonlinear", "plain", "patches", "patches nonlinear", "slabs"],
)
def test_the_prediction_is_near_the_measured_peak(problem, flags):
    planner, plan = planned(problem, **flags)
    if plan.parts:
        plan = replace(plan, patches=tuple(p for slab in plan.slabs[:2] for p in slab))
    _, peak = solved_and_peak(planner, plan)
    assert 0.9 < predicted_bytes(planner.analysis, plan) / peak < 2.5


@pytest.mark.parametrize("command", ["solve", "compile"])
@pytest.mark.parametrize(
    "flags, figure",
    [
        ("--neurons 1000000", "7,451 GiB"),
        (f"--neurons {10**30}", "7.45e+51 GiB"),
        ("--neurons 40000", "13.2 GiB"),
        ("--points 10000000000", "GiB"),
        ("--neurons 3000 --plain --max-memory 0.1", "0.4"),
    ],
)
def test_past_the_limit_comes_a_refusal_with_the_figure(run, rod, command, flags, figure):
    message = run(f"{command} rod.py {flags}", 2).stderr
    assert figure in message and "--max-memory" in message
    assert list(rod.parent.iterdir()) == [rod]


def test_patches_are_refused_too():
    with pytest.raises(LimitError, match=r"needs about [\d,.]+ GiB"):
        pielmc.solve(layers(), neurons=100_000)


def test_refinement_stops_at_the_limit_with_the_best_result():
    sizes = []
    pielmc.solve(drum(), tol=1e-11, progress=lambda step: sizes.append(step["neurons"]))
    limit = tight_limit(drum(), neurons=(sizes[0] + sizes[1]) // 2) / 0.9
    solution = pielmc.solve(drum(), tol=1e-11, max_memory=limit)
    assert not solution.converged and solution.report["relative_l2"] < 1e-3
    assert "--max-memory" in solution.warnings[-1]
