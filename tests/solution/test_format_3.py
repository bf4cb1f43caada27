"""Saved solutions of restated problems, which every later version must read."""

import json
from pathlib import Path

import numpy as np
import pytest

import pielmc
from pielmc.errors import SolutionFileError
from tests.cases import references

FIXTURES = Path(__file__).with_name("format_3")


def test_a_front_is_read():
    solution = pielmc.load(FIXTURES / "melting_ice.npz")
    assert solution.evaluate("s", t=900) == pytest.approx(0.01546743253 / 2, rel=1e-5)
    assert solution.evaluate("T", x=0, t=900) == pytest.approx(20, rel=1e-5)


def test_an_outgoing_wave_is_read():
    solution = pielmc.load(FIXTURES / "scattering.npz")
    x, y = np.array([[2.0, -40.0], [0.5, 3.0]])
    assert solution.evaluate("p", x=x, y=y) == pytest.approx(
        references.soft_cylinder(x, y), rel=1e-3
    )


def test_a_damaged_frame_is_refused(tmp_path):
    arrays = dict(np.load(FIXTURES / "melting_ice.npz"))
    header = json.loads(arrays["header"].tobytes())
    header["frame"]["inverse"][0] = [["Real", "stranger"]]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez(tmp_path / "damaged.npz", **arrays)
    with pytest.raises(SolutionFileError, match="no value"):
        pielmc.load(tmp_path / "damaged.npz")
