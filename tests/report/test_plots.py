"""What is drawn, read back from the figure, for solutions whose formulas are known."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sympy import Rational, Symbol, exp, sin, sqrt, symbols

from pielmc import Ball, Box, Disk, Interval, Rectangle
from pielmc.errors import SettingsError
from pielmc.report.plots import write_plots
from tests.solution.built import PLATE, build, formula, rod, split_plate, t, x, y, z

HISTORY = [
    {"stage": "whole", "neurons": 10, "misfit": 1e-2, "error_estimate": None},
    {"stage": "check", "neurons": 20, "misfit": 1e-8, "error_estimate": 1e-7},
]


def titles(figure):
    return [axes.get_title().replace("\n", " ") for axes in figure.axes]


def pixels(axes):
    """The coordinates of an image's pixels, and their values."""
    (image,) = axes.images
    values = np.ma.filled(image.get_array(), np.nan)
    (left, right, bottom, top), (rows, columns) = image.get_extent(), values.shape
    across = left + (right - left) * (np.arange(columns) + 0.5) / columns
    up = bottom + (top - bottom) * (np.arange(rows) + 0.5) / rows
    return [grid[::7, ::7] for grid in (*np.meshgrid(across, up), values)]


def assert_shows(axes, solution, expression="u", **held):
    across, up, values = pixels(axes)
    true = solution.evaluate(expression, {axes.get_xlabel(): across, axes.get_ylabel(): up}, **held)
    inside = np.isfinite(true)
    assert inside.mean() > 0.1
    # A few pixels lie on the boundary or on an interface.
    assert np.isclose(values[inside], true[inside], atol=1e-9).mean() > 0.995


def is_blank(axes, *places):
    canvas = axes.figure.canvas
    canvas.draw()
    columns, rows = axes.transData.transform(places).astype(int).T
    return (np.asarray(canvas.buffer_rgba())[::-1][rows, columns] == 255).all(axis=1).tolist()


@pytest.mark.parametrize("family", ["box", "tanh"])
def test_each_patch_shows_its_own_values(family):
    solution = split_plate()
    solution = replace(solution, network=replace(solution.network, family=family))
    assert_shows(solution.plot(errors=False).axes[0], solution)


def test_holes_are_blank_and_space_is_to_scale():
    figure = build().plot()
    assert titles(figure) == ["u", "relative misfit of the equations"]
    for axes in figure.axes:
        assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) == ("x", "y", 1)
    places = (1, 0.5), (1.22, 0.5), (1.28, 0.5), (0.1, 0.1)
    assert is_blank(figure.axes[0], *places) == [True, True, False, False]


def test_a_curved_edge_is_finer_than_the_pixels():
    axes = build(Disk((0, 0), 1) - Disk((0, 0), 0.5, name="hole")).plot(errors=False).axes[0]
    radii = np.hypot(*axes.patches[0].get_path().vertices.T)
    assert np.minimum(abs(radii - 1), abs(radii - 0.5)).max() < 1e-4


def test_exact_predicted_and_error():
    solution = build()
    solution = replace(solution, exact={"u": formula(solution) + x * y / 100})
    figure = solution.plot()
    assert titles(figure) == ["exact u", "predicted u", "absolute error of u"]
    for axes, expression in zip(figure.axes, (solution.exact["u"], "u", x * y / 100), strict=True):
        assert_shows(axes, solution, expression)


def test_an_ode_beside_its_exact_solution():
    solution = build(None, (t,), (0, 3), exact={"u": sin(t)})
    curves, errors = solution.plot().axes
    (times, exact), (_, predicted) = (line.get_data() for line in curves.lines)
    assert (times[0], times[-1], curves.get_xlabel()) == (0, 3, "t")
    assert predicted == pytest.approx(solution.evaluate("u", t=times))
    assert exact == pytest.approx(np.sin(times))
    assert errors.lines[0].get_ydata() == pytest.approx(abs(predicted - exact))


def test_a_plane_in_time_is_sliced_at_three_times():
    solution = build(PLATE, (x, y, t), (1, 3))
    figure = solution.plot(errors=False)
    assert titles(figure) == ["u at t = 1", "u at t = 2", "u at t = 3"]
    for axes, time in zip(figure.axes, (1, 2, 3), strict=True):
        assert_shows(axes, solution, t=time)


def test_slices_of_a_solid_avoid_its_gaps():
    upper, lower = (Ball((0, 0, height), 1, name=f"ball{height}") for height in (4, 0))
    solution = build(upper | lower, (x, y, z))
    figure = solution.plot(errors=False)
    assert titles(figure) == ["u at z = 0.5", "u at y = 0", "u at x = 0"]
    assert_shows(figure.axes[0], solution, z=0.5)
    assert_shows(figure.axes[2], solution, x=0)


def test_a_chosen_slice_may_be_a_face_or_a_line():
    solution = build(Box((0, 1), (0, 1), (0, 2)), (x, y, z))
    assert_shows(solution.plot(z=2, errors=False).axes[0], solution, z=2)
    along, values = solution.plot(at={x: Rational(1, 2), "z": 0}).axes[0].lines[0].get_data()
    assert values == pytest.approx(solution.evaluate("u", x=0.5, y=along, z=0))


def test_every_axis_of_five_is_shown():
    coordinates = symbols("a:e", real=True)
    figure = build(Box(*[(0, 1)] * 5), coordinates).plot(errors=False)
    assert {name for a in figure.axes for name in (a.get_xlabel(), a.get_ylabel())} == set("abcde")


def test_a_complex_unknown_has_three_parts():
    solution = rod(fields=("p_re", "p_im"))
    figure = solution.plot(errors=False)
    assert titles(figure) == ["Re p", "Im p", "|p|"]
    for axes, part in zip(figure.axes, (np.real, np.imag, abs), strict=True):
        along, values = axes.lines[0].get_data()
        assert values == pytest.approx(part(solution.evaluate("p", x=along)))


def test_modes_carry_their_eigenvalues_and_have_no_scale():
    solution = rod(modes=2, report={"parameters": {"E": [1.5, 6.25]}})
    figure = solution.plot(errors=False)
    assert titles(figure) == ["u, mode 0: E = 1.5", "u, mode 1: E = 6.25"]
    along, values = solution.plot(mode=1).axes[0].lines[0].get_data()
    assert values == pytest.approx(solution.evaluate("u", x=along, mode=1))
    errors = replace(solution, exact={"u": -7 * formula(solution)}).plot(mode=0).axes[1]
    assert errors.lines[0].get_ydata().max() < 1e-12


def test_an_unknown_of_fewer_coordinates_is_drawn_along_its_own():
    unknowns = {"u": ("x", "y"), "q": ("x",)}
    curve = build(fields=("u", "q"), unknowns=unknowns).plot(unknown="q", errors=False).axes[0]
    assert np.isfinite(curve.lines[0].get_ydata()).all()  # the hole casts no shadow


def test_the_misfit_map_points_at_the_misfit():
    points = np.random.default_rng(0).random((3000, 2)) * (2, 1)
    misfits = 1e-3 * np.exp(-20 * np.hypot(*(points - (1.6, 0.3)).T))
    solution = build(misfit_map=np.column_stack([points, misfits]))
    across, up, values = pixels(solution.plot(kind="misfit").axes[0])
    assert (across.flat[values.argmax()], up.flat[values.argmax()]) == pytest.approx(
        (1.6, 0.3), abs=0.1
    )


def test_patches_weights_and_convergence():
    before, after = (np.column_stack([np.linspace(1, top, 9), np.arange(1, 10)]) for top in (90, 9))
    pictures = {"delta_before": before, "delta_after": after}
    solution = split_plate(pictures=pictures, report={"history": HISTORY})
    tiles = solution.plot(kind="patches").axes[0].collections[0].get_paths()
    assert [
        tile.get_extents().get_points().T.tolist() for tile in tiles
    ] == solution.network.boxes.tolist()
    for axes, rows in zip(solution.plot(kind="delta").axes, (before, after), strict=True):
        assert axes.lines[0].get_xydata() == pytest.approx(rows)
    lines = {
        line.get_label(): list(line.get_ydata())
        for line in solution.plot(kind="convergence").axes[0].lines
    }
    assert lines == {"error estimate": [1e-7], "misfit": [1e-2, 1e-8], "tolerance": [1e-6, 1e-6]}


def test_a_run_gets_the_pictures_that_apply(tmp_path):
    boxes = [[(0, 1), (0, 1)], [(0, 1), (1, 2)]]
    solution = build(Interval(0, 1), (x, t), (0, 2), boxes=boxes, report={"history": HISTORY})
    paths = write_plots(solution, tmp_path)
    assert [path.stem for path in paths] == ["solution", "profiles", "convergence", "patches"]
    assert set(tmp_path.iterdir()) == set(paths)
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_a_large_system_gets_a_file_for_each_unknown(tmp_path):
    fields = ("U_re", "U_im", "../u_re", "../u_im")
    paths = write_plots(rod(fields=fields, exact=dict.fromkeys(fields, x)), tmp_path)
    assert [path.name for path in paths] == ["solution_1_U.png", "solution_2_u.png"]


@pytest.mark.filterwarnings("error")
def test_a_users_text_is_not_taken_for_tex(tmp_path):
    text = "$\\frac{ 5$ \\$ 漢\x00"
    odd = Symbol("$\\bad{$", real=True)
    solution = build(Interval(0, 1), (odd, t), (0, 1), fields=("_$^^$",), title=text)
    for kind in "solution", "profiles":
        solution.plot(tmp_path / "odd.svg", kind=kind)
    assert "\\frac{ 5" in (tmp_path / "odd.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weight", [0, np.nan])
@pytest.mark.parametrize("make", [rod, build])
def test_a_failed_solve_can_be_drawn(tmp_path, make, weight):
    solution = make(
        exact={"u": 0 * x if weight == 0 else sqrt(x - 1)}, report={"status": "not_converged"}
    )
    solution.network.expansions[0][0].weights[:] = weight
    solution.misfit_map[:, -1] = weight
    for kind in "solution", "misfit":
        assert (
            "NOT CONVERGED" in solution.plot(tmp_path / "u.png", kind=kind, dpi=20).get_suptitle()
        )


def test_a_hairline_domain_says_that_it_is_stretched():
    assert titles(build(Rectangle((0, 1), (0, 1e-4))).plot(errors=False)) == ["u (not to scale)"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "surface"}, "kind is one of solution, "),
        ({"kind": "patches"}, "more than one patch"),
        ({"unknown": "U"}, 'Did you mean "u"'),
        ({"mode": 1}, "only mode 0"),
        ({"colour": "red"}, "no option of plot"),
        ({"x": 3}, "from 0 to 1"),
        ({"x": "left"}, "must be a number"),
        ({"x": 0.5}, "use evaluate"),
        ({"path": "u.docx"}, "no kind of picture"),
        ({"dpi": 0}, "dpi must be"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(SettingsError, match=cause):
        rod().plot(**options)


def test_drawing_needs_no_backend_and_changes_no_setting(tmp_path, monkeypatch):
    rod().save(tmp_path / "rod.npz")
    monkeypatch.setenv("MPLBACKEND", "tkagg")
    monkeypatch.delenv("DISPLAY", raising=False)
    code = (
        "import sys, matplotlib, pielmc; before = matplotlib.rcParams.copy()\n"
        "pielmc.load('rod.npz').plot('rod.pdf')\n"
        "assert 'matplotlib.pyplot' not in sys.modules and matplotlib.rcParams == before"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "rod.pdf").read_bytes().startswith(b"%PDF")


def test_no_estimate_is_drawn_between_two_solves_that_had_one():
    history = [HISTORY[1], HISTORY[0], HISTORY[1]]
    estimates = rod(report={"history": history}).plot(kind="convergence").axes[0].lines[0]
    assert (list(estimates.get_xdata()), estimates.get_linestyle()) == ([0, 2], "None")


def test_the_misfit_map_is_smooth():
    rng = np.random.default_rng(0)
    points = rng.random((300, 2)) * (2, 1)
    solution = build(misfit_map=np.column_stack([points, abs(rng.standard_normal(300))]))
    sizes = np.log(solution.plot(kind="misfit").axes[0].images[0].get_array())[:30]
    steps = abs(np.diff(sizes))
    assert np.mean(steps == 0) < 0.01 and steps.max() < 0.1


@pytest.mark.parametrize(
    ("rate", "last_title"), [(0.5, ""), (6, " (own scale)"), (25, " (flat to within the error)")]
)
def test_each_frame_of_a_decay_can_be_read(rate, last_title):
    solution = build(PLATE, (x, y, t), (0, 1))
    figure = replace(solution, exact={"u": 20 + exp(-rate * t) * x}).plot()
    last = figure.axes[6]
    assert last.get_title().replace("\n", " ") == "exact u at t = 1" + last_title
    spanned = np.exp(-rate) if last_title == " (own scale)" else 1
    assert np.ptp(last.images[0].get_clim()) == pytest.approx(2 * spanned, rel=0.02)


def test_ripples_on_a_level_start_are_not_magnified():
    solution = replace(build(PLATE, (x, y, t), (0, 1)), exact={"u": sin(40 * x) / 200 + t * x})
    first, last = (solution.plot().axes[index].images[0].get_clim() for index in (0, 6))
    assert first == last
