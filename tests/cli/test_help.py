"""Help is instant, has examples, and agrees with the manual."""

from dataclasses import fields
from pathlib import Path

import pytest

import pielmc
from pielmc.cli import main

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_has_an_example_and_imports_no_numerics(start, command):
    process = start(f"{command} --help", python=["-X", "importtime"])
    text, imports = process.communicate()
    packages = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert process.returncode == 0 and f"pielmc {command}" in text.partition("Example")[2]
    assert "click" in packages and packages.isdisjoint({"sympy", "scipy", "matplotlib", "numpy"})


def test_version(run):
    assert run("--version").stdout == f"pielmc {pielmc.__version__}\n"


def test_every_setting_of_method_is_a_flag_of_solve():
    flags = {option.name for option in main.commands["solve"].params}
    assert {field.name for field in fields(pielmc.Method)} <= flags


@pytest.mark.parametrize("command", main.commands)
def test_the_manual_has_every_flag(command):
    names = [name for option in main.commands[command].params for name in option.opts]
    manual = MANUAL.read_text(encoding="utf-8")
    assert [name for name in names if name.startswith("--") and f"`{name}" not in manual] == []
