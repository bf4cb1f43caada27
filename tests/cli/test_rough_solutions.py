"""Every command works on a solution with factors, layers or poles."""

import csv
import json

import meshio
import numpy as np
import pytest
from click.testing import CliRunner

from pielmc.cli import main
from tests.cases.catalogue import path_of

# For each: a point, the value there, and words that its explanation must have.
KNOWN = {
    "half_hot_rod": ({"x": 0.5, "t": 0.05}, 0.5, "finer toward x = 0.5"),
    "quenched_disk": ({"x": 0, "y": 0, "t": 0.2}, 0.501487, "1 wall"),
    "reentrant_corner": ({"x": 0.99, "y": 0.99}, 1.026792, "6 corners"),
}


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", KNOWN)
def test_it_is_solved_plotted_evaluated_and_exported(name, tmp_path):
    point, value, _ = KNOWN[name]
    command("solve", path_of(name), "--tol", 5e-3, "-o", tmp_path)
    assert list(tmp_path.glob("*.png"))

    points = tmp_path / "points.csv"
    points.write_text(f"{','.join(point)}\n{','.join(map(str, point.values()))}\n")
    (row,) = csv.DictReader(
        command("eval", tmp_path / "solution.npz", "--points", points).splitlines()
    )
    assert float(row["u"]) == pytest.approx(value, abs=5e-3)

    command("export", tmp_path / "solution.npz", "-o", tmp_path / "mesh.vtu")
    assert np.isfinite(meshio.read(tmp_path / "mesh.vtu").point_data["u"]).all()


@pytest.mark.parametrize("name", KNOWN)
def test_its_features_are_explained(name, tmp_path):
    assert KNOWN[name][2] in command("explain", path_of(name))
    command("explain", path_of(name), "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert ("<em>poles</em>" if name == "reentrant_corner" else "<em>chart</em>") in page


def test_it_is_swept(tmp_path):
    flags = "--set", "flux=100,300", "--json", "-o", tmp_path
    runs = json.loads(command("sweep", path_of("two_layers"), *flags))["runs"]
    assert [run["status"] for run in runs] == ["converged"] * 2
    assert all(run["relative_l2"] < 1e-9 for run in runs)
