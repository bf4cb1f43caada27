"""benchmarks/paper.py resumes, and the manual shows what it stored."""

from benchmarks import paper
from benchmarks.paper_runs import PARTS
from benchmarks.paper_tables import with_tables


def test_a_second_run_does_only_what_is_missing(tmp_path, capsys):
    runs, path = list(PARTS["networks"](quick=True))[:2], tmp_path / "paper.json"
    paper.run_missing(runs[:1], path)
    capsys.readouterr()
    paper.run_missing(runs, path)
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith(f"[2/2] {runs[1].key}")
    assert {run.key for run in runs} <= set(paper.read(path))


def test_the_tables_of_the_manual_are_those_of_the_stored_results():
    page = paper.PAGE.read_text(encoding="utf-8")
    assert with_tables(page, {}) != page
    assert with_tables(page, paper.read(paper.RESULTS / "paper.json")) == page
