"""Parts get their right answers, through `solve` and through their modules."""

import numpy as np
import pytest
from sympy import Eq, Function, Piecewise, symbols

import pielmc
from tests.methods import parts
from tests.methods.common import on_patches
from tests.methods.parts import PARTS
from tests.modules.running import imported, lint, run, run_alone

# `python -m benchmarks.parts` solves these to their own tolerances, which takes seconds each.
LOOSER = {
    "loaded_bat": 1e-2,
    "cantilever_3d": 1e-2,
    "many_holes": 1e-2,
    "triangle_in_disk": 1e-3,
    "polygon_100": 1e-4,
}


@pytest.mark.parametrize("name", PARTS)
def test_a_part(name, tmp_path):
    part = PARTS[name]._replace(tolerance=LOOSER.get(name, PARTS[name].tolerance))
    solution = pielmc.solve(part.build(), tol=part.tolerance)
    assert solution.converged, solution.warnings
    assert part.error(solution.outputs) <= 1

    path = tmp_path / "solver.py"
    path.write_text(solution.source, encoding="utf-8")
    done = run(path, "--json")
    assert (done.status, done.report["checked"]) == (0, "verified when compiled")
    assert part.error(done.report["outputs"]) <= 1


@pytest.fixture(scope="module")
def bridge():
    return pielmc.solve(parts.iso10211_case2(), tol=1e-2)


def test_no_other_method_spends_time_on_a_part(bridge):
    assert len({row["stage"].partition(",")[0] for row in bridge.report["history"]}) == 1


def test_a_cooled_block_of_two_layers_is_a_part():
    """Where its held face meets the cooled ones, products of cosines converge too slowly."""
    space = x, y, z = symbols("x y z")
    T = Function("T")(*space)
    k = Piecewise((0.04, x < 0.5), (0.2, True))
    problem = pielmc.Problem(
        space=space,
        domain=pielmc.Box((0, 1), (0, 0.6), (0, 0.5)),
        equations=pielmc.div(k * pielmc.grad(T, *space), *space),
        boundary={"left": Eq(T, 74), "rest": Eq(-k * pielmc.dn(T), 0.04 * T)},
    )
    solution = pielmc.solve(problem, tol=1e-3)
    assert solution.converged and "balance" in solution.report


def test_the_balance_gives_what_enters_through_each_part(bridge):
    sheet = bridge.report["balance"]["u"]
    expected = {"bottom": 9.4914, "top": -9.4914, "left": 0, "right": 0}
    assert sheet["enters"] == pytest.approx(expected, rel=1e-2, abs=1e-9)
    assert sheet["source"] == 0
    assert abs(sheet["sum"]) < 1e-9


def test_a_wall_carries_the_whole_weight_however_coarse_the_patches():
    sheets = pielmc.solve(parts.slender_cantilever(), tol=0.1).report["balance"]
    weight = 1e-6 * 0.005
    assert sheets["v"]["source"] == pytest.approx(-weight, rel=1e-12)
    assert sheets["v"]["enters"]["left"] == pytest.approx(weight, rel=1e-5)


@pytest.mark.parametrize("depth", [0.02, 2e-3, 1e-3])
def test_a_slender_beam_is_not_lost(depth):
    solution = pielmc.solve(parts.slender_cantilever(depth), tol=1e-3)
    assert solution.converged, solution.warnings
    assert solution.outputs["tip"] == pytest.approx(-1.5e-6 / depth**2, rel=1e-3)


def test_a_beam_too_slender_for_double_precision_is_not_called_converged():
    solution = on_patches(parts.slender_cantilever(1e-5), tol=1e-3, max_seconds=10)
    assert not solution.converged


def test_each_face_of_a_thin_wall_has_its_own_values():
    solution = pielmc.solve(parts.sheet_pile(), tol=1e-2)
    heads = solution.evaluate("u", x=np.array([-0.005, 0.005]), y=10)
    assert heads == pytest.approx([4, 0], abs=0.04)


def test_a_module_runs_alone_and_is_clean(bridge, tmp_path):
    path = tmp_path / "bridge.py"
    path.write_text(bridge.source, encoding="utf-8")
    done = run_alone(path, "--json", "--at", "x=0,y=0", "--plot", "t.png", "--save", "t.csv")
    assert done.status == 0, done.err
    assert done.report["at"][0]["u"] == pytest.approx(16.767, rel=1e-2)
    assert done.report["balance"]["u"]["enters"]["bottom"] == pytest.approx(9.4914, rel=1e-2)
    assert (tmp_path / "t.png").stat().st_size and (tmp_path / "t.csv").stat().st_size
    assert lint(path) == ""


def test_a_module_takes_more_neurons_and_an_edited_condition(bridge, tmp_path):
    path = tmp_path / "bridge.py"
    path.write_text(bridge.source, encoding="utf-8")
    module = imported(path)
    usual, finer = (module.report(module.solve(neurons=n * module.NEURONS)) for n in (1, 2))
    assert finer["neurons"] >= 2 * usual["neurons"]
    assert abs(finer["outputs"]["H"] - 16.767) < abs(usual["outputs"]["H"] - 16.767)

    # The flow is in proportion to the difference in temperature.
    source = bridge.source.replace("[181.81818181818184", "[363.6363636363637")
    assert source != bridge.source
    path.write_text(source, encoding="utf-8")
    report = run(path, "--json").report
    assert report["checked"] == "against a second, finer solve"
    assert report["outputs"]["out"] == pytest.approx(2 * usual["outputs"]["out"])
