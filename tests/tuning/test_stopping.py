"""Ctrl-C and --max-seconds end a solve with the best result so far."""

import json
import signal

import pytest

import pielmc
from pielmc.methods.collocation.runner import Runner


def assert_kept(folder, reason):
    report = json.loads((folder / "report.json").read_text())
    assert report["status"] == "not_converged" and reason in report["warnings"][-1]
    assert pielmc.load(folder / "solution.npz").evaluate("u", x=1.0) == pytest.approx(1.141, 1e-2)


@pytest.mark.parametrize("flags", ["", "--neurons 40"])
def test_ctrl_c_keeps_the_best_result(run, rod, monkeypatch, flags):
    solve, plans = Runner.run, []

    def interrupted_the_second_time(runner, plan, *more, **options):
        plans.append(plan)
        if len(plans) > 1:
            signal.raise_signal(signal.SIGINT)
        return solve(runner, plan, *more, **options)

    monkeypatch.setattr(Runner, "run", interrupted_the_second_time)
    run(f"solve rod.py --no-plots {flags}", 3)
    assert_kept(rod.parent / "runs" / "rod", "Interrupted")


def test_max_seconds_ends_a_run_with_exit_3(run, rod):
    run("solve rod.py --no-plots --max-seconds 1e-9", 3)
    assert_kept(rod.parent / "runs" / "rod", "--max-seconds")
