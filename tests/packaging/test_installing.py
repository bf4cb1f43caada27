"""The project installed outside the checkout. Its dependencies are those already here."""

import os
import shutil
import subprocess
import zipfile

import pytest

from tests.modules.running import ROOT, python, run_alone

OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A copy of what the package is built from, changes that are not committed included."""
    copy = tmp_path_factory.mktemp("project")
    for folder in ("pielmc", "templates", "problems"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(project, tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    done = python("-m", "build", "--wheel", "--no-isolation", "-o", out, project)
    assert done.status == 0, done.out + done.err
    (built,) = out.glob("*.whl")
    return built


def require_main_job(requirement, folder):
    site, work = folder / "site", folder / "work"
    done = python("-m", "pip", "install", *OFFLINE, "--target", site, requirement)
    assert done.status == 0, done.err
    work.mkdir()
    there = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    found = python("-c", "import pielmc.resources as r; print(r.templates_folder())", **there)
    assert found.out.strip() == str((site / "pielmc/templates").resolve())
    bat = site / "pielmc/problems/helmholtz_bat.py"
    done = python(site / "bin/pielmc", "compile", bat, **there)
    assert done.status == 0, done.err
    done = run_alone(work / "generated/helmholtz_bat.py", "--json")
    assert done.status == 0, done.err
    assert done.report["relative_l2"] <= 3e-10


def test_the_wheel_holds_templates_examples_and_licence(project, wheel):
    held = set(zipfile.ZipFile(wheel).namelist())
    files = [f for name in ("templates", "problems") for f in (project / name).rglob("*.*")]
    assert len(files) > 30
    assert {f"pielmc/{file.relative_to(project).as_posix()}" for file in files} <= held
    assert any(name.endswith("/LICENSE") for name in held)


def test_the_main_job_from_a_wheel(wheel, tmp_path):
    require_main_job(wheel, tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_main_job_from_a_git_url(project, tmp_path):
    repository = shutil.copytree(project, tmp_path / "repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        subprocess.run([*git, *step], cwd=repository, check=True, capture_output=True)
    require_main_job(f"git+{repository.as_uri()}", tmp_path)
