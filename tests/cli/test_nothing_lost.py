"""No command replaces what could not be made again."""

import csv
import json
from pathlib import Path

import pytest

from pielmc.methods.collocation.runner import Runner

RUN, TABLE = Path("runs/rod"), Path("runs/rod-sweep/results.csv")


def backups():
    return sorted(path.as_posix() for path in Path().glob("**/backup-*/*"))


def table(*columns):
    rows = csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines())
    return [tuple(row[column] for column in columns) for row in rows]


def interrupt_after(monkeypatch, solves):
    solve, plans = Runner.run, []

    def interrupted(runner, plan, *more, **options):
        plans.append(plan)
        if len(plans) > solves:
            raise KeyboardInterrupt
        return solve(runner, plan, *more, **options)

    monkeypatch.setattr(Runner, "run", interrupted)


def test_untouched_outputs_are_replaced_without_a_backup(run, rod_file):
    for k in (1, 2):
        run(f"compile rod.py --set k={k}")
        run(f"solve rod.py --set k={k}")
        run("sweep rod.py --set k=1,2")
    assert backups() == []


def test_each_edit_of_a_module_is_kept(run, rod_file):
    module = Path("generated/rod.py")
    run("compile rod.py")
    for number in (1, 2):
        edited = module.read_bytes().replace(b"SEED = 0", b"SEED = %d" % number)
        module.write_bytes(edited)
        assert str(Path(f"generated/backup-{number}")) in run("compile rod.py").stderr
        assert Path(f"generated/backup-{number}/rod.py").read_bytes() == edited
        assert b"SEED = 0" in module.read_bytes()


@pytest.mark.parametrize(
    "statement", ["problem = make()", "problem: Problem = a", "a, problem = b"]
)
@pytest.mark.parametrize(
    ("line", "other"),
    [("compile rod.py -o other", "rod.py"), ("solve rod.py -o other", "solver.py")],
)
def test_another_problem_file_is_refused(run, rod_file, snapshot, line, other, statement):
    Path("other").mkdir()
    Path("other", other).write_text(f"from mine import *\n{statement}\n")
    before = snapshot()
    assert "overwrite a problem file" in run(line, status=2).stderr
    assert snapshot() == before


@pytest.mark.parametrize("name", ["solver.py", "report.json", "solution.npz", "solution.png"])
def test_a_users_file_gives_way_to_a_solve_and_is_kept(run, rod_file, name):
    Path(name).write_text("mine")
    assert "backup-1" in run("solve rod.py -o .").stderr
    assert backups() == [f"backup-1/{name}"]
    assert Path("backup-1", name).read_text() == "mine"


def test_an_interrupted_solve_keeps_the_converged_one(run, rod_file, monkeypatch):
    run("solve rod.py")
    converged = {path.name: path.read_bytes() for path in RUN.iterdir()}
    interrupt_after(monkeypatch, 1)
    assert "that run converged" in run("solve rod.py --no-plots", status=3).stderr
    assert {path.name: path.read_bytes() for path in (RUN / "backup-1").iterdir()} == converged
    assert json.loads((RUN / "report.json").read_text())["status"] == "not_converged"


def test_an_interrupted_compile_writes_nothing(run, rod_file, snapshot, monkeypatch):
    run("compile rod.py")
    before = snapshot()
    interrupt_after(monkeypatch, 1)
    run("compile rod.py --set k=2", status=130)
    assert snapshot() == before


def test_a_second_sweep_adds_its_rows(run, rod_file):
    run("sweep rod.py --set k=2,3")
    run("sweep rod.py --set k=3,4")
    run("sweep rod.py --set k=1 --seeds 5")
    assert table("k", "seed") == [("2.0", "0"), ("3.0", "0"), ("4.0", "0"), ("1.0", "5")]
    assert all((TABLE.parent / folder / "solution.npz").exists() for (folder,) in table("folder"))
    assert backups() == []


def test_a_run_that_is_still_to_do_hides_no_solved_one(run, rod_file, monkeypatch):
    run("sweep rod.py --set k=2,3")
    rod_file.write_text(rod_file.read_text().replace("pi**2", "9.8696044010894"))
    with monkeypatch.context() as patch:
        patch.setattr("pielmc.cli.sweep_folder.seal", seal_only_once())
        run("sweep rod.py --set k=2,3,4", status=3)
    assert sorted(table("k", "status"))[1:] == [("3.0", "converged"), ("4.0", "pending")]

    run("sweep rod.py --set k=4")
    assert sorted(table("k", "status")) == [(f"{k}.0", "converged") for k in (2, 3, 4)]


def seal_only_once():
    sealed = []

    def seal(folder, inputs):
        if sealed:
            raise KeyboardInterrupt
        sealed.append(folder)

    return seal


@pytest.mark.parametrize("flags", ["--set k=2 --tol 1e-3", "--seeds 0,1"])
def test_rows_that_cannot_stay_are_kept_in_a_backup(run, rod_file, flags):
    run("sweep rod.py --set k=2 --tol 1e-10")
    before = TABLE.read_bytes()
    assert "backup-1" in run(f"sweep rod.py {flags}").stderr
    assert (TABLE.parent / "backup-1/results.csv").read_bytes() == before != TABLE.read_bytes()


def test_a_column_of_notes_stays(run, rod_file):
    run("sweep rod.py --set k=2")
    header, row = TABLE.read_text().splitlines()
    TABLE.write_text(f'\ufeff{header},note\r\n{row},"good, keep"\r\n', "utf-8", newline="")
    run("sweep rod.py --set k=3")
    assert table("k", "note") == [("2.0", "good, keep"), ("3.0", "")]


@pytest.mark.parametrize("content", [b"a,b\n1,2\n", b"k;seed;status\n", b"\xff\xfek\x00", b""])
def test_another_table_is_kept_in_a_backup(run, rod_file, content):
    TABLE.parent.mkdir(parents=True)
    TABLE.write_bytes(content)
    run("sweep rod.py --set k=2")
    assert (TABLE.parent / "backup-1/results.csv").read_bytes() == content
    assert table("k") == [("2.0",)]
