"""What two solves miss alike: laws that are narrow in the unknown, and outputs of one place."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import erf, erfc, jv
from sympy import (
    Abs,
    DiracDelta,
    Eq,
    Function,
    Heaviside,
    Integral,
    Max,
    Piecewise,
    SingularityFunction,
    cos,
    cosh,
    exp,
    oo,
    pi,
    sin,
    sqrt,
    symbols,
    tanh,
)

import pielmc
from benchmarks.draws import drawn
from pielmc import (
    Disk,
    Eigenvalue,
    Interval,
    Polygon,
    Problem,
    div,
    dn,
    grad,
    laplacian,
    largest,
    total,
)

x, y, t, s = symbols("x y t s", real=True)
U = Function("u")
u, v, w = U(x), U(t), U(x, t)
ROD = {"space": x, "domain": Interval(0, 1)}


def assert_right_or_unconverged(problem, right, tol=1e-4):
    solution = pielmc.solve(problem, tol=tol, max_seconds=2)
    assert not solution.converged or solution.outputs["it"] == pytest.approx(right, rel=3 * tol)


def assert_right(problem, right, tol):
    solution = pielmc.solve(problem, tol=tol)
    assert solution.converged, solution.warnings
    assert solution.outputs["it"] == pytest.approx(right, rel=3 * tol)


@pytest.mark.parametrize(
    "bump",
    [
        Piecewise((0.5, (v > 330) & (v < 332)), (0, True)),
        exp(-(((v - 330) / 0.5) ** 2)) / (0.5 * sqrt(pi)),
        (Heaviside(v - 341) - Heaviside(v - 341.1)) / 0.1,
        2.5 / cosh(5 * (v - 400)) ** 2,
        Max(1 - Abs(v - 350) / 0.2, 0) / 0.2,
    ],
    ids=str,
)
def test_a_latent_heat_is_not_stepped_over(bump):
    """Each bump has an area of 1, and so holds back 100 K."""
    heating = Eq((2000 + 2e5 * bump) * v.diff(t), 150)
    problem = Problem(time=(t, 0, 3600), equations=heating, initial=Eq(v, 293), outputs={"it": v})
    assert_right_or_unconverged(problem, 463)


@pytest.mark.parametrize(
    "bump",
    [exp(-(((u - 273) / 0.02) ** 2)) / sqrt(pi), (1 - tanh(50 * (u - 311)) ** 2) / 2],
    ids=str,
)
def test_nor_is_a_peak_in_a_conductivity(bump):
    """By Kirchhoff's transform, the flux is the integral of the conductivity."""
    problem = Problem(
        **ROD,
        equations=div((1 + 100 * bump) * grad(u, x), x),
        boundary=Eq(u, 250 + 100 * x),
        outputs={"it": total(dn(u), "right")},
    )
    assert_right_or_unconverged(problem, 102)


def test_nor_a_stop_that_is_only_grazed():
    gap, stiff = 0.9999, np.sqrt(10_001)
    problem = Problem(
        time=(t, 0, 3),
        equations=Eq(v.diff(t, 2), -v - 1e4 * Max(v - gap, 0)),
        initial=[v, Eq(v.diff(t), 1)],
        outputs={"it": v},
    )
    touch = np.arcsin(gap)
    contact = 2 / stiff * np.arctan2(np.cos(touch) / stiff, gap / stiff**2)
    assert_right_or_unconverged(problem, np.sin(3 + np.pi - 2 * touch - contact))


def test_nor_the_first_moment_of_a_short_memory():
    memory = Integral(1e4 * exp(-1e4 * (t - s)) * U(s), (s, 0, t))
    outputs = {"it": v.subs(t, 1)}
    problem = Problem(
        time=(t, 0, 10), equations=v.diff(t) + memory, initial=Eq(v, 1), outputs=outputs
    )
    fast, slow = np.sort(np.roots([1, 1e4, 1e4]))
    assert_right_or_unconverged(problem, fast * np.exp(slow) / (fast - slow), 1e-6)


@pytest.mark.parametrize(
    ("output", "right"),
    [
        (w.diff(x).subs({x: 0, t: 1e-5}), 1 / np.sqrt(np.pi * 1e-5)),
        (w.subs({x: 0.003, t: 1e-5}), erf(0.003 / np.sqrt(4e-5))),
        (1 - total(w.subs(t, 1e-4)), 4 * np.sqrt(1e-4 / np.pi)),
        (1 - w.subs({x: 0.03, t: 1e-4}), erfc(1.5)),
    ],
    ids=str,
)
def test_an_output_just_after_a_sudden_start(output, right):
    problem = Problem(
        **ROD,
        time=(t, 0, 0.4),
        equations=Eq(w.diff(t), w.diff(x, 2)),
        boundary=w,
        initial=Eq(w, 1),
        outputs={"it": output},
    )
    assert_right(problem, right, 1e-3)


@pytest.mark.parametrize("is_insulated", [False, True])
def test_the_largest_slope_at_a_slight_notch_is_not_given(is_insulated):
    """It grows as r^-0.06."""
    p = U(x, y)
    corners = [(0, 0), (1, 0.1), (2, 0), (2, 1), (0, 1)]
    problem = Problem(
        space=(x, y),
        domain=Polygon(corners, edges=["notch", "notch", "right", "top", "left"]),
        equations=laplacian(p) + (0 if is_insulated else 1),
        boundary={"notch": dn(p), "rest": Eq(p, x)} if is_insulated else p,
        outputs={"it": largest(sqrt(p.diff(x) ** 2 + p.diff(y) ** 2))},
    )
    assert not pielmc.solve(problem, tol=1e-2, max_seconds=2).converged


def test_an_overshoot_beside_a_travelling_jump_is_not_given_as_the_largest():
    problem = Problem(
        **ROD,
        time=(t, 0, 0.2),
        equations=Eq(w.diff(t, 2), w.diff(x, 2)),
        boundary=w,
        initial=[Eq(w, 0.5 - Abs(x - 0.5)), w.diff(t)],
        outputs={"it": largest(-w.diff(t))},
    )
    assert_right_or_unconverged(problem, 1, tol=1e-2)


def test_a_total_through_a_pole_has_no_value():
    outputs = {"it": total(1 + 1 / u)}
    problem = Problem(**ROD, equations=u.diff(x, 2), boundary=Eq(u, x - 0.5), outputs=outputs)
    assert not pielmc.solve(problem, tol=1e-3, max_seconds=4).converged


@pytest.mark.parametrize("order", [0, 0.1])
def test_a_mode_that_goes_as_a_root_at_an_end(order):
    level = symbols("level")
    problem = Problem(
        **ROD,
        equations=Eq(-u.diff(x, 2) + (order**2 - 0.25) * u / x**2, level * u),
        boundary=u,
        parameters={level: Eigenvalue()},
    )
    right = brentq(lambda k: jv(order, k), 2, 3) ** 2
    solution = pielmc.solve(problem, tol=1e-3, max_seconds=4)
    assert not solution.converged or solution.eigenvalues["level"] == pytest.approx([right], 3e-3)


def test_a_faint_pole_in_a_source_is_not_stepped_over():
    equation = Eq(v.diff(t), 1 + 1e-8 / (t - 2.1) ** 2)
    with suppress(pielmc.PielmcError):
        problem = Problem(time=(t, 0, 5), equations=equation, initial=Eq(v, 4))
        assert not pielmc.solve(problem, tol=1e-6, max_seconds=3).converged


def test_the_energy_of_a_faint_point_source_has_no_value():
    field = U(x, y)
    problem = Problem(
        space=(x, y),
        domain=Disk((0, 0), 1),
        equations=Eq(-laplacian(field), 4 + DiracDelta(x - 0.3) * DiracDelta(y) / 100),
        boundary=field,
        outputs={"energy": total(field.diff(x) ** 2 + field.diff(y) ** 2), "heat": total(field)},
    )
    outputs = pielmc.solve(problem, tol=1e-3).outputs
    assert outputs["energy"] is None
    assert outputs["heat"] == pytest.approx(np.pi / 2 + (1 - 0.3**2) / 400, rel=3e-3)


def test_the_highest_of_many_peaks_that_are_nearly_alike():
    shape = sin(200 * x) * (1 + sin(3 * x) / 1000)
    problem = Problem(
        **ROD,
        equations=Eq(u.diff(x), shape.diff(x)),
        boundary={"left": u},
        outputs={"it": largest(u)},
    )
    crests = (np.pi / 2 + 2 * np.pi * np.arange(32)) / 200
    assert_right(problem, 1 + np.sin(3 * crests).max() / 1000, 1e-7)


@pytest.mark.parametrize("frequency", [10, 50])
def test_a_resonance_over_a_period_in_time_has_many_solutions(frequency):
    equation = Eq(v.diff(t, 2) + frequency**2 * v, cos(t))
    solution = pielmc.solve(Problem(time=(t, 0, 2 * pi), periodic=[t], equations=equation))
    assert not solution.converged
    assert "many solutions" in " ".join(solution.warnings)


@pytest.mark.parametrize(
    ("noise", "is_within_reach"), [(0.028, False), (0.03, True), (0.032, True)]
)
def test_a_solution_that_is_far_larger_than_its_source_is_no_conflict(noise, is_within_reach):
    """The mean time to leave a well, which is up to 1e7 times the source."""
    problem = Problem(
        space=x,
        domain=Interval(-1, 1),
        equations=Eq(noise * u.diff(x, 2) - x * u.diff(x), -1),
        boundary=u,
        outputs={"it": u.subs(x, 0)},
    )
    width = np.sqrt(2 * noise)
    right, _ = quad(lambda z: np.exp((z / width) ** 2) * erf(z / width), 0, 1)
    if is_within_reach:
        assert_right(problem, np.sqrt(np.pi) / width * right, 1e-4)
    else:
        assert "no solution" not in " ".join(
            pielmc.solve(problem, tol=1e-4, max_seconds=3).warnings
        )


@pytest.mark.parametrize(
    ("output", "right"),
    [
        (Integral(total(w), (t, 0, 1)), 35 / 12),
        (Integral(total(w, "right"), (t, 0, 1)), 10 / 3),
        (Integral(t * total(dn(w), "right"), (t, 0, 1)), 5 / 3),
        (w.subs(x, 1 + t).diff(t), 6),
    ],
    ids=str,
)
def test_an_output_that_follows_a_moving_end_through_time(output, right):
    """The solution is x² + 2t."""
    problem = Problem(
        space=x,
        domain=Interval(0, 1 + t),
        time=(t, 0, 1),
        equations=Eq(w.diff(t), w.diff(x, 2)),
        boundary={"left": dn(w), "right": Eq(w, x**2 + 2 * t)},
        initial=Eq(w, x**2),
        outputs={"it": output},
    )
    assert_right(problem, right, 1e-4)


@pytest.mark.parametrize(
    "window",
    [Piecewise((1, (x > 1) & (x < 1.002)), (0, True)), Heaviside(0.001 - Abs(x - 1.001))],
    ids=str,
)
def test_a_short_window_on_a_half_line(window):
    problem = Problem(
        space=x,
        domain=Interval(0, oo),
        equations=Eq(u.diff(x, 2), u),
        boundary={"left": Eq(u, 1), "right": u},
        outputs={"it": total((1 - window) * u)},
    )
    assert_right(problem, 1 + np.exp(-1.002) - np.exp(-1), 1e-5)


def test_a_beam_whose_loads_are_macaulays_brackets():
    load = SingularityFunction(x, 0.5, -1) + SingularityFunction(x, 0.5, 0)
    problem = Problem(
        **ROD,
        equations=Eq(u.diff(x, 4), load),
        boundary=[u, u.diff(x, 2)],
        outputs={"it": u.subs(x, 0.5)},
    )
    assert_right(problem, 1 / 48 + 5 / 768, 1e-6)


def test_only_a_sum_that_leaves_out_a_delta_is_warned_of():
    def warned(**statement):
        warnings = pielmc.solve(Problem(**statement), tol=1e-3).warnings
        return [each.split('"')[1] for each in warnings if "leaves that delta out" in each]

    outputs = {"bend": total(div((1 + x) * grad(u, x), x)), "energy": total(u.diff(x) ** 2)}
    loaded = Eq(u - u.diff(x, 2), DiracDelta(x - 0.5))
    assert warned(**ROD, equations=loaded, boundary=u, outputs=outputs) == ["bend"]

    outputs = {name: Integral(U(s).diff(s, n), (s, 0, 2)) for name, n in (("way", 1), ("gain", 2))}
    kicked = Eq(v.diff(t, 2) + v, DiracDelta(t - 1))
    start = [v, v.diff(t)]
    assert warned(time=(t, 0, 2), equations=kicked, initial=start, outputs=outputs) == ["gain"]


@pytest.mark.parametrize(
    ("family", "seed"),
    [pytest.param("spots", 900035, marks=pytest.mark.slow), ("combined", 900324)],
)
def test_a_short_hot_arc_and_a_far_heater_are_not_left_out(family, seed):
    _, case, tolerance = drawn(family, seed)
    solution = pielmc.solve(case.problem, tol=tolerance, max_seconds=4)
    assert not solution.converged or case.error(solution) < 3 * tolerance


@pytest.mark.parametrize(
    ("family", "seed"),
    [("combined", 900333), ("combined", 900454), ("combined", 900294), ("unstable", 900024)],
)
def test_a_source_by_a_wall_a_far_total_and_a_long_span_converge(family, seed):
    _, case, tolerance = drawn(family, seed)
    solution = pielmc.solve(case.problem, tol=tolerance)
    assert solution.converged, solution.warnings
    assert case.error(solution) < 3 * tolerance
