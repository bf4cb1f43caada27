"""pielmc export: the files are read back, and compared with the solution's formula."""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from sympy import symbols

from pielmc import Ball, Box, Interval, Rectangle
from tests.solution.built import PLATE, build, formula, on_points, rod, t, x, y, z

CUBE = Box((0, 1), (0, 1), (0, 1))
FOUR = symbols("a b c d", real=True)


def assert_holds_the_solution(mesh, solution, name="u", field=0, mode=0, **fixed):
    at = dict(zip(solution.coordinates, mesh.points.T, strict=False)) | fixed
    wanted = on_points(formula(solution, field, mode), **at)
    np.testing.assert_allclose(mesh.point_data[name], wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("domain", "coordinates", "cells"),
    [
        (None, (t,), "line"),
        (Interval(0, 1), (x,), "line"),
        (Interval(0, 1), (x, t), "quad"),
        (PLATE, (x, y), "triangle"),
        (PLATE, (x, y, t), "tetra"),
        (Ball((0, 0, 0), 1), (x, y, z), "tetra"),
    ],
)
def test_each_dimension_has_its_cells(run, domain, coordinates, cells):
    solution = build(domain, coordinates, span=(1, 3) if t in coordinates else None)
    solution.save("s.npz")
    run("export s.npz -o out/s.vtu --resolution 9")
    mesh = meshio.read("out/s.vtu")
    assert list(mesh.cells_dict) == [cells]
    assert len(np.unique(mesh.cells_dict[cells])) == len(mesh.points)
    assert_holds_the_solution(mesh, solution)


def test_quads_go_round_and_cover_space_and_time(run):
    build(Interval(0, 1), (x, t), span=(1, 3)).save("s.npz")
    run("export s.npz -o s.vtu --resolution 5 --frames 4")
    mesh = meshio.read("s.vtu")
    a, b, _ = mesh.points[mesh.cells_dict["quad"]].T
    assert (a * np.roll(b, -1, 0) - b * np.roll(a, -1, 0)).sum() / 2 == pytest.approx(2)


def test_a_series_has_a_file_for_each_time(run):
    solution = build(PLATE, (x, y, t), span=(1, 3))
    solution.save("s.npz")
    run("export s.npz -o film.pvd --frames 3 --resolution 9")
    frames = list(ElementTree.parse("film.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == [1, 2, 3]
    assert_holds_the_solution(meshio.read(frames[1].get("file")), solution, t=2)


@pytest.mark.parametrize(("flags", "time"), [("", 3), ("--time 1.5", 1.5)])
def test_three_dimensions_and_time_give_one_time(run, flags, time):
    solution = build(CUBE, (x, y, z, t), span=(1, 3))
    solution.save("s.npz")
    assert f"at t = {time}" in run(f"export s.npz -o s.vtu --resolution 4 {flags}").stdout
    assert_holds_the_solution(meshio.read("s.vtu"), solution, t=time)


def test_modes_of_a_complex_unknown_with_an_odd_name(run):
    solution = rod(fields=('ψ"<_re', 'ψ"<_im'), modes=2)
    solution.save("s.npz")
    run("export s.npz -o all.vtu")
    run("export s.npz -o one.vtu --mode 1")
    assert_holds_the_solution(meshio.read("all.vtu"), solution, 'ψ"<_im_mode1', field=1, mode=1)
    assert_holds_the_solution(meshio.read("one.vtu"), solution, 'ψ"<_re', mode=1)


@pytest.mark.parametrize(("domain", "coordinates"), [(PLATE, (x, y)), (Ball([0] * 4, 1), FOUR)])
def test_csv_is_what_eval_prints(run, domain, coordinates):
    build(domain, coordinates).save("s.npz")
    run("export s.npz -o s.csv --resolution 21")
    text = Path("s.csv").read_text()
    assert run("eval s.npz --points s.csv").stdout == text and len(text.splitlines()) > 300
    Path("s.npz").rename("solution.npz")
    assert run("eval . --points s.csv").stdout == text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rod.npz -o s.xlsx", "none of .vtu"),
        ("rod.npz -o s.pvd", "needs both space and time"),
        ("rod.npz -o s.vtu --time 1", "steady"),
        ("rod.npz -o s.csv --mode 3", "only mode 0"),
        ("rod.npz -o s.vtu --resolution 1000000000", "Lower --resolution"),
        ("ode.npz -o s.vtu --frames 100000000000", "Lower --resolution"),
        ("ode.npz -o s.vtu --time 9", "within 0 to 1"),
        ("four.npz -o s.vtu", "VTK holds three dimensions"),
    ],
)
def test_refusals_write_nothing(run, snapshot, line, message):
    rod().save("rod.npz")
    build(None, (t,), span=(0, 1)).save("ode.npz")
    build(Ball([0] * 4, 1), FOUR).save("four.npz")
    before = snapshot()
    assert message in run(f"export {line}", status=2).stderr and snapshot() == before


def test_a_plane_in_time_is_filled_by_positive_tetrahedra_that_meet_face_to_face(run):
    build(Rectangle((0, 2), (0, 1)), (x, y, t), span=(1, 4)).save("s.npz")
    run("export s.npz -o s.vtu --resolution 7 --frames 3")
    mesh = meshio.read("s.vtu")
    cells = mesh.cells_dict["tetra"]
    volumes = np.linalg.det(mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(6)

    faces = np.sort(np.vstack([np.delete(cells, corner, axis=1) for corner in range(4)]), axis=1)
    faces, uses = np.unique(faces, axis=0, return_counts=True)
    centres = mesh.points[faces[uses == 1]].mean(axis=1)
    is_outer = np.isclose(centres, [0, 0, 1]) | np.isclose(centres, [2, 1, 4])
    assert is_outer.any(axis=1).all()
