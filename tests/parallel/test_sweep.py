"""A sweep's table, how it resumes, and when it factors."""

import csv
import signal
from pathlib import Path

import numpy as np
import pytest

import pielmc
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.harness.linalg.dense import LeastSquares
from pielmc.language import load_problem
from pielmc.methods.collocation.runner import Runner
from pielmc.parallel.sharing import matrix_digest
from pielmc.parallel.sweep import Job, sweep
from tests.parallel.problems import cooling

FOLDER = Path("runs", "rod-sweep")


def column(rows, key):
    return [row[key] for row in rows]


def test_every_combination_has_a_row_and_a_solution(run, rod):
    printed = run("sweep rod.py --set k=1,-2.5 --set m=2 --seeds 0,7 --tol 1e-8").stdout
    rows = list(csv.DictReader((FOLDER / "results.csv").read_text().splitlines()))
    assert [(float(r["k"]), r["seed"]) for r in rows] == [
        (1, "0"),
        (1, "7"),
        (-2.5, "0"),
        (-2.5, "7"),
    ]
    assert printed.count("converged") == 4
    for row in rows:
        solution = pielmc.load(FOLDER / row["folder"] / "solution.npz")
        assert solution.report["seed"] == int(row["seed"])
        assert solution.error_estimate == float(row["error_estimate"]) <= 1e-8
        assert solution.evaluate("u", x=0.5) == pytest.approx(float(row["k"]) * np.sin(1) + 0.25)


def test_right_hand_sides_share_their_factors(swept, rod, monkeypatch):
    factor, made = LeastSquares.__init__, []
    monkeypatch.setattr(LeastSquares, "__init__", lambda *a, **k: made.append(1) or factor(*a, **k))
    rows = swept("--set k=1,1000 --set m=2,12")
    counts = sorted(column(rows, "factorisations"))
    assert counts[:3] == [0, 0, 0] and counts[3] == len(made) >= 2
    assert all(row["relative_l2"] < 1e-6 and row["error_estimate"] < 1e-6 for row in rows)
    assert len(set(column(rows, "error_estimate"))) == 4
    reused = next(row for row in rows if row["factorisations"] == 0)
    module = {"__name__": "solver"}
    exec((FOLDER / reused["folder"] / "solver.py").read_text(encoding="utf-8"), module)
    saved = pielmc.load(FOLDER / reused["folder"] / "solution.npz")
    assert module["solve"]()(0.3) == pytest.approx(saved.evaluate("u", x=0.3), rel=1e-9)


def test_another_matrix_is_factored_anew(swept, rod):
    rows = swept("--set c=1,1.001 --set k=1,2")
    assert all(row["relative_l2"] < 1e-6 for row in rows)
    assert {row["set"]["c"] for row in rows if row["factorisations"]} == {1, 1.001}


def test_a_steep_coefficient_counts_by_its_own_parameter(rod):
    rod.write_text(rod.read_text().replace("exp(x)", "exp((x - 1) / c)"))
    problem = load_problem(rod)
    first, other_load, steeper = (
        matrix_digest(analyse(check(problem, {"c": c, "k": k})))
        for c, k in ((1e-3, 1), (1e-3, 2), (1e-4, 1))
    )
    assert first == other_load != steeper


@pytest.mark.usefixtures("cosines_only")
def test_slabs_share_their_factors():
    stated = [check(cooling(), {"k": k}) for k in (1, -30)]
    jobs = [Job(analyse(each), pielmc.Method(tol=1e-5), each) for each in stated]
    first, second = (result for _, result in sweep(jobs, None))
    assert first.factorisations > 0 == second.factorisations
    assert second.solution.converged and second.solution.report["relative_l2"] < 1e-5


@pytest.mark.parametrize("order", ["0,1", "1,0"])
def test_a_plan_is_not_reused_for_a_source_that_it_cannot_see(swept, rod, order):
    text = rod.read_text().replace(
        "k * sin(m * x) + x**2", "k * exp(-1e5 * (x - 0.41) ** 2) + x**2"
    )
    rod.write_text(text)
    assert all(row["relative_l2"] < 1e-6 for row in swept(f"--set k={order}"))


def test_complex_values_and_eigenvalues_have_their_columns(run, swept, rod):
    (row,) = swept("--set k=1+2j")
    assert row["set"] == {"k": "1+2j"} and row["relative_l2"] < 1e-6
    text = rod.read_text().replace("import Interval", "import Eigenvalue, Interval")
    text = text.partition("    equations")[0] + (
        "    equations=[Eq(-c * u.diff(x, 2), k * u)], boundary=Eq(u, 0),\n"
        "    parameters={c: 1, k: Eigenvalue(count=2)})"
    )
    rod.write_text(text)
    assert "k_1" in run("sweep rod.py --set c=1,2").stdout
    rows = csv.DictReader((FOLDER / "results.csv").read_text().splitlines())
    assert [float(row["k_1"]) / np.pi**2 for row in rows] == pytest.approx([4, 8])


def test_one_failing_value_loses_no_other(swept, rod):
    rows = swept("--set c=1,0,2", 3)
    assert column(rows, "status") == ["converged", "failed", "converged"]
    assert "finite" in rows[1]["error"] and rows[1]["folder"] is None


def test_an_interrupted_sweep_resumes(swept, rod, monkeypatch):
    solve = Runner.run

    def interrupted_in_the_second_run(runner, *more, **options):
        if runner.search.kept and 2 in runner.analysis.parameters.values():
            signal.raise_signal(signal.SIGINT)
        return solve(runner, *more, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Runner, "run", interrupted_in_the_second_run)
        before = swept("--set c=1,2,4", 3)
    assert column(before, "status") == ["converged", "pending", "pending"]
    after = swept("--set c=1,2,4")
    assert column(after, "resumed") == [True, False, False]
    assert after[0]["seconds"] == before[0]["seconds"]


def test_only_the_same_problem_data_flags_and_files_resume(swept, rod):
    def table(slope):
        rows = "".join(f"{x},{1 + slope * x}\n" for x in np.linspace(0, 1, 20))
        Path("d.csv").write_text("x,d\n" + rows)

    def resumed(flags=""):
        return swept(f"--set k=2 {flags}")[0]["resumed"]

    text = rod.read_text().replace("Problem\n", "Problem, tabulated\n")
    rod.write_text(text.replace("exp(x)", 'tabulated("d.csv", "d", x)'))
    table(1)
    assert not resumed()
    rod.write_text(rod.read_text() + "# a remark\n")
    assert resumed()
    table(2)
    assert not resumed()
    rod.write_text(rod.read_text().replace("x**2", "x**3"))
    assert not resumed()
    (FOLDER / "k=2,seed=0" / "solution.npz").write_bytes(b"")
    assert not resumed()
    assert not resumed("--tol 1e-7")
    assert resumed("--tol 1e-7")


@pytest.mark.parametrize(
    "flags, message",
    [
        ("", "needs values or seeds"),
        ("--set q=1,2", 'names "q"'),
        ("--set k=1,,2", "not a name and a number"),
        ("--set k=1,nan", "finite"),
        ("--seeds 1,-2", "whole numbers"),
        ("--seeds 1,2 --seed 3", "not both"),
        ("--set k=1,2 --tol 5", "below 1"),
        ("--set k=1,2 --neurons 1000000", "GiB"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, rod, flags, message):
    assert message in run(f"sweep rod.py {flags}", 2).stderr
    assert list(rod.parent.iterdir()) == [rod]
