"""Problems on which two solves once agreed wrongly, or which were blamed though they are sound."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, least_squares
from scipy.special import k0
from sympy import DiracDelta, Eq, Piecewise, exp, log, oo, pi, sin

import pielmc
from pielmc import (
    Eigenvalue,
    Interval,
    Polygon,
    Problem,
    Rectangle,
    Unknown,
    div,
    dn,
    grad,
    laplacian,
    total,
)
from pielmc.methods.collocation.eigenvalues import EigenvalueForecast
from tests.methods.common import error_against, module_report
from tests.modules.running import run, written

x, y, t, s, lam, k = sp.symbols("x y t s lam k", real=True)
U = sp.Function("u")
u, w, v = U(x), U(x, y), U(t)
ROD = {"space": x, "domain": Interval(0, 1)}
SQUARE = {"space": (x, y), "domain": Rectangle((0, 1), (0, 1))}


def converged(problem, tol):
    solution = pielmc.solve(problem, tol=tol)
    assert solution.converged, solution.warnings
    return solution


def refusal(problem, tol):
    solution = pielmc.solve(problem, tol=tol, max_seconds=4)
    assert not solution.converged
    return " ".join(solution.warnings)


# Deltas.


@pytest.mark.parametrize("moment", [4, 0, 11.9, 12])
def test_a_dose_in_every_period(moment):
    equation = Eq(v.diff(t), DiracDelta(t - moment) - v / 10)
    solution = converged(Problem(time=(t, 0, 12), periodic=t, equations=equation), 1e-6)
    at = np.array([1, 5, 11.0])
    right = np.exp(-((at - moment) % 12) / 10) / (1 - np.exp(-1.2))
    assert solution.evaluate(v, t=at) == pytest.approx(right, rel=3e-6)


def test_a_lattice_of_screened_sources():
    source = DiracDelta(x - 0.1) * DiracDelta(y - 0.7)
    problem = Problem(**SQUARE, periodic=[x, y], equations=Eq(9 * w - laplacian(w), source))
    shifts = np.arange(-8, 9)
    distances = np.hypot(0.4 + shifts[:, None], -0.5 + shifts)
    right = k0(3 * distances).sum() / (2 * np.pi)
    assert converged(problem, 1e-4).evaluate(w, x=0.5, y=0.2) == pytest.approx(right, rel=1e-3)


def test_a_kick_into_a_memory():
    equation = Eq(v.diff(t) + sp.Integral(U(s), (s, 0, t)), DiracDelta(t - 1))
    solution = converged(Problem(time=(t, 0, 5), equations=equation, initial=v), 1e-3)
    assert solution.evaluate(v, t=[0.5, 2, 4]) == pytest.approx([0, *np.cos([1, 3])], abs=2e-3)


def test_a_source_next_to_an_insulated_wall():
    right = -(log(x**2 + (y - 1e-3) ** 2) + log(x**2 + (y + 1e-3) ** 2)) / (4 * pi)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((-0.9, 1), (0, 1)),
        equations=Eq(-laplacian(w), DiracDelta(x) * DiracDelta(y - 1e-3)),
        boundary={"bottom": dn(w), "rest": Eq(w, right)},
    )
    assert error_against(converged(problem, 1e-3), (x, y), {w: right}) < 1e-3


@pytest.mark.parametrize(
    ("ratio", "conductivity"),
    [(100, Piecewise((1, x < 0), (100, True))), (0.1, 1 - 0.9 * sp.Heaviside(x))],
)
def test_a_source_beside_another_material(ratio, conductivity, tmp_path):
    near, image = (x + 0.2) ** 2 + y**2, (x - 0.2) ** 2 + y**2
    mirrored = (1 - ratio) / (1 + ratio)
    right = Piecewise(
        (log(near) + mirrored * log(image), x < 0), ((1 + mirrored) * log(near), True)
    ) / (-4 * pi)
    source = DiracDelta(x + 0.2) * DiracDelta(y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((-1, 1), (-1, 1)),
        equations=Eq(-div(conductivity * grad(w, x, y), x, y), source),
        boundary=Eq(w, right),
        outputs={"head": w.subs({x: -0.5, y: 0.3})},
    )
    solution = converged(problem, 1e-4)
    assert error_against(solution, (x, y), {w: right}) < 1e-4
    head = module_report(solution, tmp_path)["outputs"]["head"]
    assert head == pytest.approx(float(right.subs({x: -0.5, y: 0.3})), rel=1e-4)


def test_a_pulse_of_logistic_functions():
    inflow = 3 / (1 + exp((21 - t) / 0.002)) - 3 / (1 + exp((21.1 - t) / 0.002))
    problem = Problem(time=(t, 0, 60), equations=Eq(v.diff(t), inflow - v / 30), initial=Eq(v, 1))
    gain = 90 * (np.exp(21.1 / 30) - np.exp(21 / 30)) / np.sinc(0.002 / 30)
    assert converged(problem, 1e-6).evaluate(v, t=30) == pytest.approx((1 + gain) / np.e, rel=3e-6)


# Eigenvalues.


def wedge(degrees):
    angle = np.radians(degrees)
    corners = [(0, 0), (2, 0), (2, 2 * np.tan(angle))]
    return Problem(
        space=(x, y),
        domain=Polygon(corners),
        equations=Eq(-laplacian(w), lam * w),
        boundary=Eq(dn(w), 4 * w),
        parameters={lam: Eigenvalue()},
    )


def light_end():
    density = Piecewise((1, x < 0.7), (1e-2, True))
    ends = {"left": u, "right": Eq(u.diff(x), 20 * u)}
    equation = Eq(-u.diff(x, 2), lam * density * u)
    return Problem(**ROD, equations=equation, boundary=ends, parameters={lam: Eigenvalue()})


@pytest.mark.parametrize("degrees", [30, 18])
def test_a_sharp_corner_binds_the_lowest_mode(degrees):
    right = -((4 / np.sin(np.radians(degrees / 2))) ** 2)
    assert converged(wedge(degrees), 1e-4).eigenvalues["lam"] == pytest.approx([right], rel=1e-4)


def test_so_does_a_light_end():
    def missed(rate):
        inner = 10 * rate / np.tanh(7 * rate)
        outer = np.tanh(0.3 * rate)
        return rate * (rate * outer + inner) / (rate + inner * outer) - 20

    right = -100 * brentq(missed, 5, 40) ** 2
    assert converged(light_end(), 1e-4).eigenvalues["lam"] == pytest.approx([right], rel=1e-4)


@pytest.mark.parametrize("problem", [wedge(30), light_end()], ids=["wedge", "light end"])
def test_the_audit_sees_a_shift_that_is_too_high(problem, monkeypatch):
    monkeypatch.setattr(EigenvalueForecast, "_sharpness", lambda self: 2)
    monkeypatch.setattr(EigenvalueForecast, "_lightness", lambda self, step: 1)
    assert "A lower eigenvalue was missed" in refusal(problem, 1e-4)


def test_an_eigenvalue_in_the_conditions_alone_has_two_values():
    def asking_for(count):
        given = {"boundary": Eq(dn(u), lam * u), "parameters": {lam: Eigenvalue(count)}}
        return Problem(**ROD, equations=Eq(u.diff(x, 2), 4 * u), **given)

    right = 2 * np.tanh(1) ** np.array([1, -1])
    assert converged(asking_for(2), 1e-6).eigenvalues["lam"] == pytest.approx(right)
    assert "only 2 eigenvalues" in refusal(asking_for(3), 1e-6)


# Outputs.


@pytest.mark.parametrize(
    ("start", "heat", "right"),
    [
        (-oo, exp(-(x**2)) + exp(-((x - 100) ** 2) / 25) / 5, 2 * np.sqrt(np.pi)),
        (0, exp(-2 * x) + 1e-4 * exp(-x / 5000), 1),
    ],
    ids=["past a quiet stretch", "with a faint tail"],
)
def test_a_total_without_end(start, heat, right):
    problem = Problem(
        space=x,
        domain=Interval(start, oo),
        equations=Eq(u - u.diff(x, 2), heat),
        boundary={"left": dn(u) if start == 0 else u, "right": u},
        outputs={"heat": total(u)},
    )
    assert converged(problem, 1e-3).outputs["heat"] == pytest.approx(right, rel=1e-3)


def test_an_output_that_counts_as_zero_says_so():
    problem = Problem(
        **ROD,
        equations=Eq(u.diff(x, 2), 30**2 * u),
        boundary={"left": Eq(u, 1), "right": dn(u)},
        outputs={"dose": u.subs(x, 1)},
    )
    assert any('"dose" counts as zero' in each for each in converged(problem, 1e-4).warnings)


def test_a_slope_at_a_blunt_corner_is_not_taken_from_a_smooth_fit():
    angle = np.radians(170)
    power = np.pi / angle
    right = x + (x**2 + y**2) ** (power / 2) * sin(power * sp.atan2(y, x))
    corners = [(0, 0), (1, 0), (1, 1), (np.cos(angle), 1), (np.cos(angle), np.sin(angle))]
    problem = Problem(
        space=(x, y),
        domain=Polygon(corners, edges=["a", "b", "c", "d", "e"]),
        equations=laplacian(w),
        boundary={("a", "e"): Eq(w, x), "rest": Eq(w, right)},
        outputs={"slope": (w.diff(x) + w.diff(y)).subs({x: 0, y: 0})},
    )
    assert "where an output takes a slope" in refusal(problem, 1e-2)


# Blame.


@pytest.mark.parametrize(("waves", "tol"), [(20, 1e-6), (150, 1e-6), (41, 1e-3)])
def test_a_resonance_that_nothing_excites_has_many_solutions(waves, tol):
    equation = Eq(u.diff(x, 2) + (waves * pi) ** 2 * u, sin(pi * x))
    assert "many solutions" in refusal(Problem(**ROD, equations=equation, boundary=u), tol)


@pytest.mark.parametrize(("speed", "is_sound"), [(1.5, False), (0.5, True)])
def test_an_end_that_outruns_its_waves_needs_two_conditions(speed, is_sound):
    wave = U(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1 + speed * t),
        time=(t, 0, 0.3),
        equations=Eq(wave.diff(t, 2), wave.diff(x, 2)),
        boundary=wave,
        initial=[Eq(wave, sin(pi * x)), Eq(wave.diff(t), -speed * pi * x * sp.cos(pi * x))],
    )
    solution = pielmc.solve(problem, tol=1e-2)
    assert solution.converged == is_sound
    assert is_sound or "too few conditions" in solution.warnings[0]


def test_a_source_that_is_infinite_at_a_point_has_a_solution():
    problem = Problem(**ROD, equations=Eq(-u.diff(x, 2), abs(x - 0.6) ** -0.7), boundary=u)
    bent = -(abs(x - 0.6) ** 1.3) / 0.39
    right = bent - bent.subs(x, 0) * (1 - x) - bent.subs(x, 1) * x
    assert error_against(converged(problem, 1e-3), (x,), {u: right}) < 1e-3


def test_an_equation_of_high_order_is_not_said_to_have_no_solution():
    clamped = [u.diff(x, order) for order in range(4)]
    problem = Problem(**ROD, equations=Eq(u.diff(x, 8), 1), boundary=clamped)
    assert "no solution" not in " ".join(pielmc.solve(problem, max_seconds=2).warnings)

    right = x**4 * (1 - x) ** 4 / math.factorial(8)
    assert error_against(converged(problem, 1e-3), (x,), {u: right}) < 3e-3


def test_a_fit_that_misses_in_a_pattern_converges_with_a_warning():
    times = np.linspace(0, 5, 40)
    counts = np.exp(-0.6 * times) + 0.1 * np.sin(3 * times)
    problem = Problem(
        time=(t, 0, 5),
        equations=Eq(v.diff(t), -k * v),
        initial=Eq(v, 1),
        parameters={k: Unknown(1)},
        data={v: {"t": times, "u": counts}},
    )
    solution = converged(problem, 1e-5)
    (right,) = least_squares(lambda rate: np.exp(-rate * times) - counts, [1], xtol=1e-12).x
    assert solution.parameters["k"] == pytest.approx(right, rel=1e-3)
    assert any("in a pattern" in each for each in solution.warnings)


def test_so_does_one_of_predators_and_prey_in_changing_seasons():
    def rates(now, counts, a, b, seasons):
        prey, hunters = counts
        return [prey * (a + seasons * np.sin(now / 2) - hunters), hunters * (prey - b)]

    def course(*constants):
        return solve_ivp(rates, (0, 15), [1.5, 0.3], t_eval=times, args=constants, rtol=1e-10).y

    times = np.linspace(0, 15, 31)
    counts = course(0.55, 0.8, 0.06)
    prey, hunters, (a, b) = U(t), sp.Function("h")(t), sp.symbols("a b")
    problem = Problem(
        time=(t, 0, 15),
        equations=[
            Eq(prey.diff(t), prey * (a - hunters)),
            Eq(hunters.diff(t), hunters * (prey - b)),
        ],
        initial=[Eq(prey, 1.5), Eq(hunters, 0.3)],
        parameters={a: Unknown(0.5), b: Unknown(0.9)},
        data={prey: {"t": times, "u": counts[0]}, hunters: {"t": times, "h": counts[1]}},
    )
    solution = converged(problem, 1e-4)
    sizes = np.linalg.norm(counts, axis=1, keepdims=True)
    right = least_squares(lambda own: ((course(*own, 0) - counts) / sizes).ravel(), [0.5, 0.9]).x
    assert [solution.parameters[name] for name in "ab"] == pytest.approx(right, rel=1e-2)
    assert any("in a pattern" in each for each in solution.warnings)


# A module with other parameters.


def test_a_module_at_a_resonance_says_that_it_is_not_converged(tmp_path):
    ends = {"left": u, "right": Eq(u, 1)}
    problem = Problem(**ROD, equations=u.diff(x, 2) + k**2 * u, boundary=ends, parameters={k: 2})
    path = written(problem, tmp_path, verify=True, tol=1e-6)
    assert run(path, "--set", f"k={np.pi!r}").status == 3

    near = run(path, "--set", "k=1.9", "--json", "--at", "x=0.5")
    assert near.status == 0
    assert near.report["at"][0]["u"] == pytest.approx(np.sin(0.95) / np.sin(1.9), rel=2e-6)


@pytest.mark.parametrize("contrast", [30, 1e5, 1e9, 1e12, 1e-9])
def test_a_module_with_another_contrast_is_right_or_says_that_it_is_not(contrast, tmp_path):
    conductivity = Piecewise((1, x < 0.2), (k, x < 0.5), (1, True))
    problem = Problem(
        **SQUARE,
        equations=div(conductivity * grad(w, x, y), x, y),
        boundary={"left": w, "right": Eq(w, 1), "rest": dn(w)},
        parameters={k: 10},
        outputs={"flux": total(dn(w), "right")},
    )
    done = run(
        written(problem, tmp_path, verify=True, tol=1e-6), "--set", f"k={contrast}", "--json"
    )
    is_right = done.report["outputs"]["flux"] == pytest.approx(
        1 / (0.7 + 0.3 / contrast), rel=3e-6, abs=0
    )
    assert (done.status, is_right) in [(0, True), (3, False), (3, True)]
    assert done.status == 0 or contrast != 30
