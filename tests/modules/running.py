"""Ways to compile a problem, and to import or run its module."""

import importlib.util
import io
import json
import runpy
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pielmc

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "problems"
# An entry of None makes the import fail.
BLOCKED = "import sys; sys.modules.update(pielmc=None, sympy=None, jinja2=None, click=None)"


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        return json.loads(self.out, parse_constant=_not_json)


def _not_json(constant):
    raise ValueError(f"{constant} is not JSON")


def written(problem, folder, name="module", verify=False, **flags):
    path = folder / f"{name}.py"
    path.write_text(pielmc.compile(problem, verify=verify, **flags), encoding="utf-8")
    return path


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run(path, *arguments):
    """Run a module as a script in this process, which saves importing NumPy again."""
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", [str(path), *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err):
        try:
            runpy.run_path(str(path), run_name="__main__")
        except SystemExit as exit_:
            return Run(exit_.code, out.getvalue(), err.getvalue())
    raise AssertionError("the module set no exit status")


def run_alone(path, *arguments):
    """Run a module in its folder, in a process that cannot import pielmc or sympy."""
    start = "import runpy; del sys.argv[0]; runpy.run_path(sys.argv[0], run_name='__main__')"
    return python("-c", f"{BLOCKED}; {start}", path.name, *arguments, cwd=path.parent)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    return Run(done.returncode, done.stdout, done.stderr)


def lint(*arguments):
    """What ruff finds, under the project's rules."""
    config = ROOT / "pyproject.toml"
    found = python("-m", "ruff", "check", "--no-cache", "-q", "--config", config, *arguments)
    return found.out + found.err
