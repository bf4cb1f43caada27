"""The modules in generated/: their text, and what they say when run."""

import ast
import os
import re
import sys
from functools import cache

import numpy as np
import pytest

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.restate import restate
from pielmc.language import load_problem
from pielmc.methods.collocation.module import compile_plan
from pielmc.methods.collocation.planner import Planner
from pielmc.tuning.driver import compile_problem
from tests.cases.catalogue import CASES
from tests.cases.measures import ModuleAnswer
from tests.methods.parts import BRACKET_FREQUENCIES, EXAMPLE_OUTPUTS
from tests.modules.recorded import recorded_plan, with_recorded_boxes
from tests.modules.running import EXAMPLES, ROOT, imported, lint, python, run, run_alone, written

GENERATED = ROOT / "generated"
NAMES = sorted(path.stem for path in EXAMPLES.glob("*.py"))
REFRESH = "Refresh it with: pielmc compile problems/*.py"
# These take many seconds in full, so they are compiled again, for a looser tolerance.
SLOW = {"burgers_shock": 1e-4, "consolidation": 1e-2}
# A forecast is run no larger than this, and must own up to it.
MOST_COLUMNS = 1600
SLOW_FORECASTS = "cylinder_in_channel", "vibrating_bracket"  # half a minute each, even so


@cache
def problem_of(name):
    return load_problem(EXAMPLES / f"{name}.py")


@cache
def forecast(name):
    return compile_problem(problem_of(name), problem_of(name).method, stem=name)


def true_error(name, path, report, neurons=None):
    """Against `exact`, or else against the answer in the catalogue of cases."""
    if report["relative_l2"] is not None:
        return report["relative_l2"]
    if name == "vibrating_bracket":
        return np.abs(np.divide(report["parameters"]["f_re"], BRACKET_FREQUENCIES) - 1).max()
    if name in EXAMPLE_OUTPUTS:
        pairs = EXAMPLE_OUTPUTS[name].items()
        return max(abs(report["outputs"][output] / right - 1) for output, right in pairs)
    (case,) = (case for case in CASES if case.name == name)
    module = imported(path)
    solution = module.solve(neurons=neurons or module.NEURONS)
    return case.error(ModuleAnswer(forecast(name).analysis, solution, report))


def test_there_is_a_module_for_each_problem_and_no_other():
    assert sorted(path.stem for path in GENERATED.glob("*.py")) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_module_is_what_the_compiler_makes_of_its_plan(name):
    path, problem = GENERATED / f"{name}.py", problem_of(name)
    analysis = analyse(restate(check(problem)))
    source = path.read_text(encoding="utf-8")
    if "PATCH_BOXES" in source:
        made = with_recorded_boxes(analysis, problem.method, path)
    else:
        made = compile_plan(analysis, recorded_plan(Planner(analysis, problem.method), path), name)
    assert made.source == source, REFRESH


@pytest.mark.parametrize("name", NAMES)
def test_a_module_meets_its_tolerance_alone(name, tmp_path):
    path, tolerance = GENERATED / f"{name}.py", forecast(name).plan.tolerance
    if name in SLOW:
        tolerance = SLOW[name]
        path = written(problem_of(name), tmp_path, name, verify=True, tol=tolerance)

    done = run_alone(path, "--json")
    assert (done.status, done.report["checked"]) == (0, "verified when compiled"), done.out
    assert done.report["error_estimate"] <= tolerance
    if name == "rate_constant":  # its data have a noise of 1%
        assert done.report["parameters"]["A"] == pytest.approx(7.8e8, rel=0.01)
    else:
        assert true_error(name, path, done.report) <= tolerance


def test_the_bat_holds_only_what_it_needs():
    source = (GENERATED / "helmholtz_bat.py").read_text(encoding="utf-8")
    assert "return (1 - k_x**2 - k_y**2) * np.cos(z)" in source
    assert "k stands for the paper's δ w" in source
    assert not re.findall(r"(?i)newton|nonlinear|side_by_side|patch|eigen|periodic|spline", source)


def test_a_module_on_a_line_has_no_helix():
    assert "helix" not in (GENERATED / "poisson_1d.py").read_text(encoding="utf-8").lower()


def test_modules_pass_ruff_and_import_only_numpy_and_scipy():
    paths = sorted(GENERATED.rglob("*.py"))
    assert lint(*paths) == ""
    for path in paths:
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = (getattr(node, "module", None) or node.names[0].name).split(".")[0]
                assert package in {"numpy", "scipy", *sys.stdlib_module_names}, path


@pytest.mark.parametrize("name", [name for name in NAMES if name not in SLOW_FORECASTS])
def test_a_forecast_never_calls_a_wrong_answer_converged(tmp_path, name):
    plan, analysis = forecast(name).plan, forecast(name).analysis
    largest = MOST_COLUMNS // len(analysis.fields) // (1 if analysis.linear else 4)
    neurons = min(plan.neurons, largest) if plan.is_one_matrix else plan.neurons
    if not plan.is_one_matrix and not analysis.linear:
        neurons = min(neurons, 4 * MOST_COLUMNS)

    path = tmp_path / f"{name}.py"
    path.write_text(forecast(name).source, encoding="utf-8")
    done = run(path, "--json", "--neurons", neurons)
    report = done.report
    assert done.status == {"converged": 0, "not_converged": 3}[report["status"]]

    if done.status == 3:
        assert report["warnings"]
    elif name == "rate_constant":
        assert report["parameters"]["A"] == pytest.approx(7.8e8, rel=0.01)
    else:
        assert true_error(name, path, report, neurons) <= 10 * plan.tolerance


def test_the_bytes_depend_on_neither_the_process_nor_the_hash_seed(tmp_path):
    names = ["acoustic_duct", "kovasznay", "memory_kernel", "plate_with_hole", "two_layers"]
    names += ["rate_constant", "wave_series"]
    for seed in ("1", "2"):
        names.reverse()  # nor on what was compiled before
        files = [EXAMPLES / f"{name}.py" for name in names]
        environment = os.environ | {"PYTHONHASHSEED": seed}
        arguments = "compile", "--no-verify", *files, "-o", tmp_path / seed
        done = python("-m", "pielmc", *arguments, env=environment)
        assert done.status == 0, done.err
        for name in names:
            assert (tmp_path / seed / f"{name}.py").read_bytes() == forecast(name).source.encode()
