"""A shape comes back the same from its source and from its saved form."""

import json
import subprocess
import sys

import numpy as np
import pytest

from pielmc.errors import SolutionFileError
from pielmc.geometry import (
    Ball,
    Box,
    Cylinder,
    Disk,
    Ellipse,
    Interval,
    Polygon,
    Rectangle,
    shape_from_json,
)
from pielmc.harness.shapes import combined, curved, flat
from tests.geometry.probing import even, resolve, sample, star

AWKWARD = 'it\'s "a" \\ name\n\0 """ 境界'
HARNESS = vars(flat) | vars(curved) | vars(combined)
SHAPES = [
    resolve(shape)
    for shape in (
        Interval(0, 1e20 / 3, name="ends"),
        Box(*[(0, 1 / 3)] * 7),
        Ball((0, 0, 0, 0), 1),
        Ellipse((0, 1), (2, 1), name=AWKWARD, angle=1 / 3),
        Disk((0, 0), 1, name=AWKWARD * 12),
        Cylinder((0, 0, 0), (1 / 3, 1 / 7, 1), 0.3) | Ball((0, 0, 0), 0.4),
        Polygon(star(600)),
        Polygon(star(30)[::-1], edges=[f"境界の辺 {k % 3}" for k in range(30)])
        - (Polygon(star(6) / 3, name="hole") & Rectangle((0, 1), (-1, 1))),
    )
]


def assert_same(shape, runtime):
    low, high = shape.bounds.T
    points = low + even(500, shape.dimension) * (high - low)
    assert type(runtime) is type(shape.runtime())
    assert (runtime.contains(points) == shape.runtime().contains(points)).all()
    for part in shape.parts:
        found = runtime.boundary(part, shape.bounds, 3 / (high - low), even)
        np.testing.assert_array_equal(found, sample(shape, part, across=3))


def module_text(shape):
    constants, expression = shape.source()
    return "\n".join([*constants, f"DOMAIN = {expression}", ""])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_source_builds_the_same_object(shape):
    namespace = dict(HARNESS)
    exec(module_text(shape), namespace)
    assert_same(shape, namespace["DOMAIN"])


@pytest.mark.parametrize("command", [["check", "--select=E,W"], ["format", "--diff"]])
def test_source_passes_ruff(command, tmp_path):
    for index, shape in enumerate(SHAPES):
        (tmp_path / f"domain_{index}.py").write_text(module_text(shape), encoding="utf-8")
    options = ["--isolated", "--no-cache", "--line-length=100", str(tmp_path)]
    run = subprocess.run([sys.executable, "-m", "ruff", *command, *options], capture_output=True)
    assert run.returncode == 0, run.stdout.decode()


def test_source_is_plain():
    shape = resolve(Polygon([(0, 0), (1, 0), (0, 1)]) - Disk((0, 0), 0.1, name="hole"))
    assert module_text(shape) == (
        "OUTLINE = [\n    (0.0, 0.0), (1.0, 0.0), (0.0, 1.0),\n]  # fmt: skip\n"
        'DOMAIN = Difference(Polygon(OUTLINE, "outline"), '
        'Ellipse((0.0, 0.0), (0.1, 0.1), "hole"))\n'
    )


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_json_round_trip(shape):
    copy = shape_from_json(json.loads(json.dumps(shape.to_json())))
    assert (copy.parts, copy.describe()) == (shape.parts, shape.describe())
    assert (copy.bounds == shape.bounds).all()
    assert_same(shape, copy.runtime())


DISK = {"shape": "Disk", "arguments": {"centre": [0, 0], "radius": 1}}


@pytest.mark.parametrize(
    "data",
    [
        None,
        [],
        {},
        {"shape": "Torus", "arguments": {}},
        {"shape": "Disk", "arguments": {"centre": [0, 0]}},
        {"shape": "Disk", "arguments": {"centre": [0, 0], "radius": -1}},
        {"shape": "Disk", "arguments": {"centre": [0, "1 + 1"], "radius": 1}},
        {"shape": "Interval", "arguments": {"ranges": [[0, 1], [0, 1]], "name": None}},
        {"shape": "Combination", "operator": "^", "operands": [DISK, DISK]},
        {"shape": "Combination", "operator": "|", "operands": []},
    ],
)
def test_damaged_json(data):
    with pytest.raises(SolutionFileError, match="damaged"):
        shape_from_json(data)


def test_saved_data_cannot_name_a_file(tmp_path):
    (table := tmp_path / "outline.csv").write_text("x,y\n0,0\n2,0\n0,1\n")
    with pytest.raises(SolutionFileError, match="text stands where numbers should"):
        shape_from_json({"shape": "Polygon", "arguments": {"vertices": str(table)}})
