"""pielmc compile, explain and new."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pielmc
from pielmc.methods.collocation.runner import Runner
from pielmc.resources import examples_folder


def run_module(path):
    return json.loads(subprocess.check_output([sys.executable, path, "--json"]))


def test_the_module_is_the_librarys_and_runs(run, rod_file):
    assert run("compile rod.py --set k=2 --seed 4").stdout == f"{Path('generated/rod.py')}\n"
    source = Path("generated/rod.py").read_text(encoding="utf-8")
    assert source == pielmc.compile(rod_file, set={"k": 2}, seed=4) != pielmc.compile(rod_file)
    assert run_module("generated/rod.py")["relative_l2"] < 1e-6


def test_compile_verifies_and_says_so(run, rod_file):
    said = run("compile rod.py --tol 1e-9").stderr
    estimate = re.fullmatch(r"  verified: error estimate (\S+) .*, compiled in [\d.]+ s\n", said)[1]
    assert run_module("generated/rod.py")["error_estimate"] == float(estimate) <= 1e-9
    assert "Verified" in Path("generated/rod.py").read_text(encoding="utf-8")


def test_no_verify_solves_nothing(run, rod_file, monkeypatch):
    monkeypatch.delattr(Runner, "run")
    assert "not verified" in run("compile rod.py --no-verify").stderr
    source = Path("generated/rod.py").read_text(encoding="utf-8")
    assert source == pielmc.compile(rod_file, verify=False) and "Not verified" in source


@pytest.mark.parametrize("flags", ["--max-seconds 1e-9", "--tol 1e-17", "--neurons 3"])
def test_a_plan_that_falls_short_is_written_with_the_reason(run, rod_file, flags):
    said = run(f"compile rod.py {flags}").stderr
    assert "rod.py: warning: " in said and "NOT VERIFIED" in said
    alone = subprocess.run([sys.executable, "generated/rod.py", "--json"], capture_output=True)
    assert alone.returncode == 3 and json.loads(alone.stdout)["warnings"][0] in said


def test_the_library_warns_of_a_plan_that_falls_short(rod_file):
    with pytest.warns(RuntimeWarning, match="not verified.*--neurons"):
        assert "NOT VERIFIED" in pielmc.compile(rod_file, neurons=3)


def test_a_solve_that_fails_leaves_the_forecast(run, rod_file, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr(Runner, "run", out_of_memory)
    assert "the memory ran out" in run("compile rod.py").stderr
    assert run_module("generated/rod.py")["checked"] == "only the misfit was checked"


def test_large_data_go_beside_the_module(run, rod_file):
    rows = '{"x": np.linspace(0, 1, 2000), "u": 3 * np.sin(np.linspace(0, np.pi, 2000))}'
    text = rod_file.read_text().replace("{k: 1}", f"{{k: Unknown()}}, data={{u: {rows}}}")
    text = text.replace("exact={u: k *", "exact={u: 3 *")
    rod_file.write_text("import numpy as np\nfrom pielmc import Unknown\n" + text)
    run("compile rod.py -o out")
    run("solve rod.py --out run --no-plots")
    for module in (Path("out/rod.py"), Path("run/solver.py")):
        assert list(module.parent.glob("*.npy"))
        assert run_module(module)["parameters"]["k"] == pytest.approx(3)


def test_one_bad_file_stops_them_all(run, rod_file, snapshot):
    Path("bad.py").write_text(rod_file.read_text().replace('"all"', '"lft"'))
    before = snapshot()
    result = run("compile rod.py bad.py", status=2)
    assert result.stderr.startswith("bad.py: ") and 'Did you mean "left"' in result.stderr
    assert snapshot() == before and result.stdout == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compile rod.py other/rod.py", "would also be written"),
        ("compile rod.py -o .", "overwrite the input"),
        ("compile rod.py -o other/..", "overwrite the input"),
        ("compile rod.py -o rod.py/inside", "not a folder"),
        ("compile absent.py", "absent.py: there is no such file"),
        ("explain rod.py -o rod.py", "overwrite the input"),
        ("new rod", "exists already"),
        ("new shock --like burger_shock", 'Did you mean "burgers_shock"'),
        ("new wing --like helmholtz_bat", "its own bat.csv"),
        ("new .", "give a name"),
    ],
)
def test_refusals_change_nothing(run, rod_file, snapshot, line, message):
    Path("other").mkdir()
    Path("other/rod.py").write_text(rod_file.read_text())
    Path("bat.csv").write_text("the user's own")
    before = snapshot()
    assert message in run(line, status=2).stderr
    assert snapshot() == before


def test_warnings_go_to_standard_error(run, rod_file):
    rod_file.write_text(rod_file.read_text().replace('"all"', '"left"'))
    assert run("compile rod.py").stderr.startswith("rod.py: warning: ")


def test_explain_prints_or_writes_a_page(run, rod_file):
    assert "A loaded rod" in run("explain rod.py").stdout
    run("explain rod.py -o pages/rod.html")
    assert "</html>" in Path("pages/rod.html").read_text(encoding="utf-8")


def test_a_new_problem_solves_as_it_stands(run):
    name = 'my "plate".v2'
    run(["new", name])
    report = json.loads(run(["solve", f"{name}.py", "--json", "--no-plots"]).stdout)
    assert (report["status"], report["warnings"]) == ("converged", [])


@pytest.mark.parametrize("example", sorted(path.stem for path in examples_folder().glob("*.py")))
def test_a_copied_example_has_its_data(run, example):
    run(f"new mine/first --like {example}")
    run(f"new mine/second.py --like {example}")
    text = Path("mine/second.py").read_text(encoding="utf-8")
    needed = {path.name for path in examples_folder().glob("*.csv") if f'"{path.name}"' in text}
    assert {path.name for path in Path("mine").iterdir()} == {"first.py", "second.py", *needed}
