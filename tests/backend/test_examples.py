"""The modules of problems/: their text, and what they say when run."""

import ast
import os
import re
import sys

import pytest

from pielmc.compiler.driver import compile_problem
from pielmc.language import load_problem
from tests.backend.running import EXAMPLES, ROOT, lint, python, run, run_alone

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.py"))
REFRESH = "Refresh it with: pielmc compile problems/*.py"
# Larger plans are run smaller, where they must own up to it. tests/cases solves them in full.
MOST_COLUMNS = 1600


@pytest.fixture(scope="module")
def compiled():
    cache = {}

    def compile_once(name):
        if name not in cache:
            problem = load_problem(EXAMPLES / f"{name}.py")
            cache[name] = compile_problem(problem, problem.method, stem=name)
        return cache[name]

    return compile_once


def saved(compiled, folder, name):
    (folder / f"{name}.py").write_text(compiled(name).source, encoding="utf-8")
    return folder / f"{name}.py"


def test_generated_is_what_the_compiler_makes_now(compiled):
    held = {p.stem: p.read_text(encoding="utf-8") for p in (ROOT / "generated").glob("*.py")}
    stale = [name for name in NAMES if held.pop(name, None) != compiled(name).source]
    assert not stale, f"generated/ is stale for {', '.join(stale)}. {REFRESH}"
    assert not held, f"generated/ holds modules of no problem: {', '.join(held)}. Delete them."


def test_the_main_job(compiled, tmp_path):
    done = run_alone(saved(compiled, tmp_path, "helmholtz_bat"), "--json")
    assert (done.status, done.report["status"]) == (0, "converged")
    assert done.report["relative_l2"] <= 3e-10


def test_the_bat_is_short_and_holds_only_what_it_needs(compiled):
    source = compiled("helmholtz_bat").source
    assert len(source.splitlines()) <= 350
    assert "return (1 - k_x**2 - k_y**2) * np.cos(z)" in source
    assert not re.findall(r"(?i)newton|nonlinear|side_by_side|patch|eigen|periodic|spline", source)


def test_modules_pass_ruff_and_import_only_numpy_and_scipy(compiled, tmp_path):
    assert lint(*(saved(compiled, tmp_path, name) for name in NAMES)) == ""
    for name in NAMES:
        for node in ast.parse(compiled(name).source).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = (getattr(node, "module", None) or node.names[0].name).split(".")[0]
                assert package in {"numpy", "scipy", *sys.stdlib_module_names}, name


@pytest.mark.parametrize("name", NAMES)
def test_a_module_never_calls_a_wrong_answer_converged(compiled, tmp_path, name):
    plan, analysis = compiled(name).plan, compiled(name).analysis
    largest = MOST_COLUMNS // len(analysis.fields) // (1 if analysis.linear else 4)
    neurons = min(plan.neurons, largest) if plan.layout == "whole" else plan.neurons
    if plan.layout != "whole" and not analysis.linear:
        neurons = min(neurons, 4 * MOST_COLUMNS)
    done = run(saved(compiled, tmp_path, name), "--json", "--neurons", neurons)
    report = done.report
    assert done.status == {"converged": 0, "not_converged": 3}[report["status"]]
    if done.status == 0 and report["relative_l2"] is not None:
        assert report["relative_l2"] <= 10 * plan.tolerance
    if done.status == 3:
        assert report["warnings"]


def test_the_bytes_depend_on_neither_the_process_nor_the_hash_seed(compiled, tmp_path):
    names = ["acoustic_duct", "kovasznay", "memory_kernel", "plate_with_hole", "two_layers"]
    names += ["rate_constant", "wave_series"]
    for seed in ("1", "2"):
        names.reverse()  # nor on what was compiled before
        files = [EXAMPLES / f"{name}.py" for name in names]
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = python("-m", "pielmc", "compile", *files, "-o", tmp_path / seed, env=environment)
        assert done.status == 0, done.err
        for name in names:
            assert (tmp_path / seed / f"{name}.py").read_bytes() == compiled(name).source.encode()
