"""What patches say when there is no answer, or no time or memory to find it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from sympy import Eq, Function, Matrix, pi, sin, symbols

import pielmc
from pielmc import (
    Disk,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    div,
    dn,
    grad,
    laplacian,
    largest,
    total,
)
from pielmc.compiler.stages import analysed
from pielmc.methods.patches.diagnosis import grows_without_bound
from pielmc.methods.patches.errors import Trend
from pielmc.methods.patches.statement import Unsuited, statement_of
from tests.methods import parts, transients
from tests.methods.common import on_patches

x, y = symbols("x y", real=True)
u = Function("u")(x, y)
ELL = Polygon(
    [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], edges=["base", *["wall"] * 3, "lid", "wall"]
)
HOLED = Rectangle((0, 2), (0, 1)) - Disk((0.6, 0.5), 0.2, name="hole")


def said(problem, solve=pielmc.solve, **flags):
    solution = solve(problem, **{"tol": 1e-3} | flags)
    assert not solution.converged
    return " ".join(solution.warnings)


def heat(domain, source, boundary, **more):
    equation = Eq(-laplacian(u), source)
    return Problem(space=(x, y), domain=domain, equations=equation, boundary=boundary, **more)


def test_a_free_constant():
    boundary = {"base": Eq(dn(u), 1), "lid": Eq(dn(u), -2), "wall": dn(u)}
    assert "a constant is free" in said(heat(ELL, 0, boundary), on_patches)


def test_a_piece_that_floats():
    domain = HOLED | Disk((3, 0.5), 0.3, name="island")
    assert "many solutions" in said(heat(domain, 0, {"left": Eq(u, 1), "rest": dn(u)}))


@pytest.mark.parametrize("constraints", [[], [u.subs({x: 0, y: 0})]], ids=["free", "pinned"])
@pytest.mark.parametrize("outflow", [0, 2.97], ids=["none out", "one per cent short"])
def test_a_source_with_no_way_out(constraints, outflow):
    boundary = {"lid": Eq(dn(u), -outflow), "rest": dn(u)}
    assert "no solution" in said(heat(ELL, 1, boundary, constraints=constraints), on_patches)


def test_a_body_that_can_turn():
    U, stress, traction = parts.elastic((x, y), 1e9, 0.3)
    pulled = {"left": Eq(traction, Matrix([-1, 0])), "right": Eq(traction, Matrix([1, 0]))}
    problem = Problem(
        space=(x, y),
        domain=HOLED,
        equations=div(stress, x, y),
        boundary=pulled | {"rest": traction},
        constraints=list(U.subs({x: 0, y: 0})),
    )
    assert "many solutions" in said(problem)


@pytest.mark.parametrize(
    "drift",
    [(300 * (0.6 - x), 0), (-200 * (x - 1), -200 * (y - 0.5)), (100 * sin(3 * x), 0), (1e6, 1e5)],
    ids=["flows that part", "a spring", "a wave", "one way, but very fast"],
)
def test_a_drift_that_could_hide_an_error_is_left_to_other_methods(drift):
    carried = Matrix(drift).dot(grad(u, x, y))
    with pytest.raises(Unsuited, match="drift"):
        statement_of(analysed(heat(HOLED, carried, Eq(u, x))))


def test_nothing_drives_it():
    assert "only the zero solution" in said(heat(HOLED, 0, u))


def test_a_constraint_too_many_is_not_met_in_silence():
    assert said(heat(HOLED, 1, u, constraints=Eq(u.subs({x: 1.5, y: 0.5}), 1)), on_patches)


@pytest.mark.parametrize(
    "source", [1, sin(2 * pi * x) * sin(pi * y)], ids=["excited", "not excited"]
)
def test_a_resonance_is_not_called_converged(source):
    problem = heat(Rectangle((0, 1), (0, 1)), source + 2 * pi**2 * u, u)
    assert said(problem, on_patches, max_seconds=3)


@pytest.mark.parametrize(
    ("sides", "modes", "tol"), [((2, 1), (1, 1), 1e-6), ((1, 3), (1, 2), 1e-4), ((1,), (1,), 1e-8)]
)
def test_nor_is_one_that_the_load_leaves_alone(sides, modes, tol):
    space = (x, y)[: len(sides)]
    w = Function("w")(*space)
    square = sum((n * pi / side) ** 2 for n, side in zip(modes, sides, strict=True))
    equation = Eq(-laplacian(w), square * w + sin(2 * pi * x / sides[0]))
    domain = Rectangle(*[(0, side) for side in sides]) if len(sides) > 1 else Interval(0, *sides)
    problem = Problem(space=space, domain=domain, equations=equation, boundary=w)
    assert said(problem, on_patches, tol=tol, max_seconds=2)


def test_the_steepest_slope_at_an_inner_corner_has_no_value():
    outputs = {"slope": largest(grad(u, x, y).norm()), "volume": total(u)}
    solution = on_patches(heat(ELL, 1, u, outputs=outputs), tol=1e-3)
    assert not solution.converged
    assert "no finite value" in solution.warnings[0] and "x = 1, y = 1" in solution.warnings[0]
    assert solution.outputs == {"slope": None, "volume": pytest.approx(0.2140758, rel=1e-3)}


def test_values_that_clash_at_a_corner_still_give_a_field():
    problem = heat(Rectangle((0, 1), (0, 1)), 0, {"top": Eq(u, 1), "rest": u})
    solution = on_patches(problem, tol=1e-4)
    assert solution.converged, solution.warnings
    assert solution.evaluate("u", x=0.5, y=0.5) == pytest.approx(0.25, rel=1e-4)


def test_the_memory_limit_keeps_the_best_so_far():
    solution = pielmc.solve(parts.four_fins(), tol=1e-7, max_memory=0.08)
    assert "--max-memory" in solution.warnings[-1]
    assert solution.outputs["base"] == pytest.approx(45.498, rel=1e-2)


def test_the_memory_limit_counts_what_a_solve_in_time_keeps():
    """Its features and its Krylov vectors take more than its factors do."""
    limit = 0.07
    tracemalloc.start()
    solution = on_patches(transients.l_plate_heating(), tol=1e-8, max_memory=limit)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "--max-memory" in solution.warnings[-1]
    assert peak < limit * 2**30


def test_the_time_limit_keeps_the_best_so_far(monkeypatch):
    """The clock jumps past the limit after the third solve."""
    rows = []
    monkeypatch.setattr(
        "pielmc.methods.budget.Budget.elapsed", property(lambda _: 1e3 * (len(rows) >= 3))
    )
    solution = pielmc.solve(parts.iso10211_case2(), tol=1e-8, progress=rows.append)
    assert len(rows) == 3 and "--max-seconds" in solution.warnings[-1]
    assert solution.outputs["in"] == pytest.approx(9.4914, rel=1e-2)


def test_ctrl_c_keeps_the_best_so_far():
    rows = []

    def progress(row):
        rows.append(row)
        if len(rows) == 3:
            raise KeyboardInterrupt

    solution = pielmc.solve(parts.iso10211_case2(), tol=1e-8, progress=progress)
    assert "Interrupted" in solution.warnings[-1]
    assert solution.outputs["in"] == pytest.approx(9.4914, rel=1e-2)


def test_exact_changes_no_weight():
    problem = heat(HOLED, 0, Eq(u, x * y))
    found = [on_patches(replace(problem, exact=exact), tol=1e-3) for exact in ({}, {u: x * y})]
    assert np.array_equal(*(each.network.field.weights for each in found))
    assert found[0].report["relative_l2"] is None and found[1].report["relative_l2"] < 1e-3


def trend_of(errors, bounds, checks=(), axes=3):
    """For one goal, whose error keeps its sign."""
    trend = Trend(axes, np.array(bounds[:1]))
    for step in range(1, len(errors)):
        change = np.array([errors[step - 1] - errors[step]])
        trend = trend.after(np.array([bounds[step]]), change, step in checks, np.array([False]))
    return trend


@pytest.mark.parametrize("fall", [0.01, 0.3, 0.8])
def test_the_estimate_covers_an_error_that_falls_with_its_bound(fall):
    errors = 1e-2 * fall ** np.arange(3)
    assert errors[-1] <= trend_of(errors, 10 * errors).errors[0] <= 30 * errors[-1]


def test_two_solves_that_agree_by_chance_are_not_believed():
    assert trend_of([1e-2, 3e-3, 3e-3], [1, 0.3, 0.1]).errors[0] >= 1e-3 / 3


def test_in_the_plane_the_first_estimate_is_no_less_than_the_bound():
    """A stiff corner and a soft one may cancel in the first solve, which then changes little."""
    assert trend_of([1.7, 1.3], [9, 1.1], checks=[1], axes=2).errors[0] >= 1.3


def test_a_bound_that_does_not_fall_is_no_sign_of_a_small_error():
    assert trend_of([0.5] * 30, [1.0] * 30, checks=[2]).errors[0] >= 0.01


def test_an_estimate_counts_only_after_a_check():
    errors, bounds = [1e-2, 3e-3, 1e-3, 1e-3], [1, 0.3, 0.1, 0.09]
    assert not trend_of(errors, bounds).is_checked
    later = trend_of(errors, bounds, checks=[2])
    assert later.is_checked and later.errors[0] >= 1e-3


@pytest.mark.parametrize(
    ("value", "is_infinite"),
    [(lambda h: h**-0.1, True), (lambda h: -np.log(h), True), (lambda h: 1 - h**0.1, False)],
)
def test_only_steady_growth_is_called_infinite(value, is_infinite):
    sizes = 10.0 ** -np.arange(1, 10)
    assert grows_without_bound(sizes, value(sizes)) == is_infinite
    assert not grows_without_bound(sizes[:5], value(sizes[:5]))
