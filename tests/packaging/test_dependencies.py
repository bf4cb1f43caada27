"""What we assume of other packages, and of the machine."""

import ast
import os
import re
import stat
import sys
import tomllib
from pathlib import Path

import pytest

from pielmc.files import staged
from pielmc.harness.arrays import usable_cores

ROOT = Path(__file__).parents[2]
COMES_WITH = {"distributed": "dask"}  # as an extra of it


def imported_packages():
    for path in (ROOT / "pielmc").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]
            elif isinstance(node, ast.Import):
                yield from (item.name.partition(".")[0] for item in node.names)


def test_every_package_that_is_imported_is_declared_with_a_lowest_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["cluster"]
    declared = {re.match(r"\w+", each)[0] for each in requirements if ">=" in each}
    foreign = set(imported_packages()) - sys.stdlib_module_names - {"pielmc"}
    assert {COMES_WITH.get(name, name) for name in foreign} <= declared


def test_outputs_are_staged_with_the_permissions_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with staged(tmp_path) as stage:
        assert stat.S_IMODE(stage.stat().st_mode) == stat.S_IMODE(
            (tmp_path / "plain").stat().st_mode
        )
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]


@pytest.mark.parametrize("allowed", [{5}, {0, 2, 7}])
def test_threads_follow_the_affinity_of_the_process(monkeypatch, allowed):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: allowed, raising=False)
    assert usable_cores() == len(allowed)
    monkeypatch.delattr(os, "sched_getaffinity")
    assert usable_cores() == 64
