"""pielmc solve: its files, its streams and its exit status."""

import json
import os
import pty
import signal
from contextlib import suppress
from pathlib import Path

import pytest

import pielmc
from pielmc.report.summary import summary
from tests.solution.built import rod

RESULTS = {"solver.py", "solution.npz", "report.json"}


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_a_run_leaves_its_files_and_a_summary(run, rod_file):
    result = run("solve rod.py --tol 1e-9 --set k=3")
    report = json.loads(Path("runs/rod/report.json").read_text())
    solution = pielmc.load("runs/rod/solution.npz")
    assert solution.evaluate("u", x=0.5) == pytest.approx(3, abs=1e-8)
    assert Path("runs/rod/solver.py").read_text(encoding="utf-8") == solution.source
    assert report["plots"] and names_in("runs/rod") == RESULTS | set(report["plots"])
    assert result.stdout.startswith("A loaded rod.\n") and "(wanted 1e-09)" in result.stdout
    assert result.stderr == ""

    Path("runs/rod/holiday.png").touch()
    run("solve rod.py --no-plots")
    assert names_in("runs/rod") == RESULTS | {"holiday.png"}


def test_json_is_alone_on_standard_output(start, rod_file):
    noise = 'import os, sys\nprint("a")\nos.write(1, b"b")\nprint("c", file=sys.__stdout__)\n'
    rod_file.write_text(noise + rod_file.read_text())
    process = start("solve rod.py --json --no-plots --out here")
    out, err = process.communicate()
    report = json.loads(out, parse_constant=pytest.fail)
    assert process.returncode == 0 and sorted(err.replace("\n", "")) == ["a", "b", "c"]
    assert report == json.loads(Path("here/report.json").read_text())
    assert report["status"] == "converged" and report["relative_l2"] < 1e-6
    assert {"error_estimate", "mse", "neurons", "rows", "seconds", "delta"} <= set(report)


def test_missing_the_tolerance_exits_3_and_still_writes(run, rod_file):
    result = run("solve rod.py --neurons 2 --no-plots", status=3)
    assert "NOT CONVERGED" in result.stdout and "rod.py: warning: " in result.stderr
    assert not pielmc.load("runs/rod/solution.npz").converged


def test_flags_win_over_the_files_method_only_when_given(run, rod_file):
    method = 'method={"tol": 1e-3, "features": "gff", "delta": (1, 9), "seed": 5}, exact='
    rod_file.write_text(rod_file.read_text().replace("exact=", method))
    report = json.loads(run("solve rod.py --json --no-plots --neurons 60 --delta 1 7").stdout)
    assert [report[key] for key in ("tolerance", "delta", "seed")] == [1e-3, [1, 7], 5]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--delta 9 1", "rod.py: --delta has LO above HI"),
        ("--neurons 0", "rod.py: --neurons must be"),
        ("--features tanh --delta 1 9", "rod.py: --delta is a setting of"),
        ("--features wavelets", "auto, gff, tanh, ff"),
        ("--tol nan", "positive number"),
        ("--ff-deltas 1,a", "no list of numbers"),
        ("--set q=1", "the parameters are: k"),
        ("--set k", "as in k=3"),
        ("--set k=inf", "finite"),
        ("--set k=1,2", "pielmc sweep"),
    ],
)
def test_bad_flags_exit_2_and_keep_the_earlier_run(run, rod_file, snapshot, flags, message):
    Path("runs/rod").mkdir(parents=True)
    Path("runs/rod/report.json").write_text("earlier")
    before = snapshot()
    result = run(f"solve rod.py --json {flags}", status=2)
    assert message in result.stderr and result.stdout == "" and snapshot() == before


@pytest.mark.parametrize(("out", "message"), [("solver.py/run", "not a folder"), (".", "input")])
def test_the_folder_is_checked_before_the_file_runs(run, out, message):
    Path("solver.py").write_text("open('ran', 'w').close()")
    assert message in run(f"solve solver.py --out {out}", status=2).stderr
    assert names_in(".") == {"solver.py"}


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_failed_plots_do_not_lose_the_solution(run, rod_file, monkeypatch, failure):
    def write_plots(solution, folder):
        (folder / "half.png").touch()
        raise failure

    monkeypatch.setattr("pielmc.report.plots.write_plots", write_plots)
    assert "the solution is saved" in run("solve rod.py").stderr
    assert names_in("runs/rod") == RESULTS


def test_ctrl_c_before_any_result_is_quiet(start):
    Path("slow.py").write_text("import time\nprint('started', flush=True)\ntime.sleep(100)")
    # A test run in the background hands down an ignored SIGINT.
    heed = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start("solve slow.py", **heed)
    assert process.stderr.readline() == "started\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate() == ("", "") and process.returncode == 130
    assert names_in(".") == {"slow.py"}


def test_a_terminal_shows_progress(start, rod_file, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    process, shown = start("solve rod.py --json --no-plots", stderr=terminal), b""
    os.close(terminal)
    with suppress(OSError):  # how Linux says that the other end has closed
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert json.loads(process.communicate()[0])["status"] == "converged"
    assert b" neurons, " in shown


def test_the_summary_lists_what_was_found_and_not_what_was_given():
    report = {
        "error_estimate": None,
        "parameters": {"k": 1.0, "Z_re": 1.0, "Z_im": 2.0, "A": 7.8e8, "E": [1.5, None]},
        "standard_errors": {"A": 1.23e6, "q": 0.01},
    }
    lines = summary(rod(report=report, known={"k": 1.0, "Z": 1 + 2j})).splitlines()
    assert [" ".join(line.split()) for line in lines[2:]] == [
        "error estimate unknown (wanted 1e-06)",
        "size 4 neurons (box), 9 rows",
        "A 780000000 +/- 1.2e+06 (standard error)",
        "E, mode 0 1.5",
        "E, mode 1 undetermined",
        "q +/- 0.01 (rms standard error)",
    ]
