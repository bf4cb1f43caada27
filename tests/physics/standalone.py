"""Runs the module with a forecast plan, in a process of its own."""

import json
import subprocess
import sys

import pielmc


def run_compiled(problem, folder):
    path = folder / "solver.py"
    path.write_text(pielmc.compile(problem, verify=False), encoding="utf-8")
    run = subprocess.run([sys.executable, path, "--json"], capture_output=True, text=True)
    assert run.returncode in (0, 3), run.stderr
    return json.loads(run.stdout)
