"""Solutions in time on patches."""

import numpy as np
import pytest
from scipy.special import erfc
from sympy import Eq, Function, Heaviside, Piecewise, cos, exp, lambdify, pi, sin, symbols, tanh

import pielmc
from pielmc import Disk, Interval, Problem, Rectangle, average, div, dn, grad, laplacian, total
from tests.methods import transients
from tests.methods.common import module_report, on_patches
from tests.methods.transients import TRANSIENTS

x, y, t = symbols("x y t", real=True)
u, w = Function("u")(x, y, t), Function("w")(x, t)
ELL = Rectangle((0, 2), (0, 2)) - Rectangle((1, 2), (1, 2))


def error_in_time(solution, unknown, truth):
    """The relative L2 error over the domain and the span."""
    assert solution.converged, solution.warnings
    points = np.random.default_rng(0).uniform(*solution.extent.box.T, (5000, len(unknown.args)))
    points = points[solution.domain.runtime().contains(points[:, :-1])].T
    right = (truth if callable(truth) else lambdify(unknown.args, truth))(*points)
    found = solution.evaluate(unknown, dict(zip(unknown.args, points, strict=True)))
    return np.linalg.norm(found - right) / np.linalg.norm(right)


def made_to_fit(operator, truth, unknown=u, domain=ELL, end=1, order=1):
    """The problem whose solution is `truth`."""
    return Problem(
        space=unknown.args[:-1],
        domain=domain,
        time=(t, 0, end),
        equations=Eq(operator(unknown), operator(truth).doit()),
        boundary=Eq(unknown, truth),
        initial=[Eq(unknown.diff(t, n), truth.diff(t, n).subs(t, 0)) for n in range(order)],
    )


def second(f):
    return sum(f.diff(each, 2) for each in (x, y))


@pytest.mark.parametrize("name", TRANSIENTS)
def test_a_part_in_time(name, tmp_path):
    part = TRANSIENTS[name]
    solution = pielmc.solve(part.build(), tol=part.tolerance)
    assert solution.converged, solution.warnings
    assert part.error(solution.outputs) <= 1
    assert part.error(module_report(solution, tmp_path)["outputs"]) <= 1


def test_consolidation_under_a_rigid_plate():
    solution = pielmc.solve(transients.mandel(), tol=1e-4)
    pressure = Function("p")(x, y, t)
    assert error_in_time(solution, pressure, transients.mandel_pressure) < 1e-4


@pytest.mark.parametrize(
    ("operator", "truth", "order"),
    [
        (lambda f: f.diff(t) - second(f), sin(x + 5 * t) * cos(y) + t, 1),
        (lambda f: f.diff(t) - (1 + t) * second(f) + f.diff(x), exp(-t) * sin(x * y + t), 1),
        (lambda f: f.diff(t) - second(f) - 8 * f, exp(3 * t) * cos(x - y), 1),
        (lambda f: f.diff(t) - second(f) + f**3, cos(4 * t) * sin(x + y) + 1, 1),
        pytest.param(
            lambda f: f.diff(t, 2) - second(f), sin(x + y - 6 * t), 2, marks=pytest.mark.slow
        ),
        (lambda f: f.diff(t, 2) - second(f + f.diff(t) / 10), cos(2 * t) * exp(x - y), 2),
        (lambda f: f.diff(t, 2) - second(f) + sin(f), sin(x - t) * y, 2),
        (lambda f: f.diff(t, 2) + 3 * f.diff(t) - second(f) / 100, cos(t) * exp(x - y), 2),
        (lambda f: f.diff(t, 2) - second(f + f.diff(t, 2) / 10), 5 + cos(3 * t) * sin(x * y), 2),
    ],
    ids=[
        "data",
        "coefficients",
        "growth",
        "reaction",
        "wave",
        "viscous wave",
        "nonlinear wave",
        "telegraph",
        "lateral inertia",
    ],
)
def test_a_known_solution_at_all_times(operator, truth, order):
    solution = on_patches(made_to_fit(operator, truth, order=order), tol=1e-4)
    assert error_in_time(solution, u, truth) < 1e-4


def test_a_wave_takes_one_factorisation_and_keeps_its_phase_for_twenty_periods():
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 40),
        equations=Eq(w.diff(t, 2), w.diff(x, 2)),
        boundary=w,
        initial=[Eq(w, sin(pi * x)), Eq(w.diff(t), 3 * pi * sin(3 * pi * x))],
    )
    solution = on_patches(problem, tol=1e-5)
    truth = cos(pi * t) * sin(pi * x) + sin(3 * pi * t) * sin(3 * pi * x)
    assert error_in_time(solution, w, truth) < 1e-5
    assert "reduced_evolution(" in solution.source


@pytest.mark.parametrize("coupling", [0.3, 3, 10, 30])
def test_a_true_flutter_is_not_taken_for_a_spurious_mode(coupling):
    """A slow one is solved. A fast one must not be called converged without its growth."""
    other = Function("q")(x, t)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 3),
        equations=[
            Eq(w.diff(t, 2), 9 * w.diff(x, 2) - coupling * other),
            Eq(other.diff(t, 2), 9 * other.diff(x, 2) + coupling * w),
        ],
        boundary=[w, other],
        initial=[Eq(w, sin(pi * x)), other, w.diff(t), other.diff(t)],
    )
    rate = np.sqrt(1j * coupling - 9 * np.pi**2)

    def truth(x, t):
        return np.cosh(rate * t).imag * np.sin(np.pi * x)

    solution = on_patches(problem, tol=1e-3, max_seconds=60 if coupling < 5 else 3)
    if coupling < 5 or solution.converged:
        assert error_in_time(solution, other, truth) < 1e-3


def test_a_front_that_travels():
    truth = (1 - tanh((x - t / 2) / 0.1)) / 2
    problem = Problem(
        space=x,
        domain=Interval(-1, 1),
        time=(t, 0, 1),
        equations=w.diff(t) + div([w**2 / 2 - w.diff(x) / 40], x),
        boundary=Eq(w, truth),
        initial=Eq(w, truth.subs(t, 0)),
    )
    assert error_in_time(on_patches(problem, tol=1e-3), w, truth) < 1e-3


def rod(left, end=1.0, source=0):
    return Problem(
        space=x,
        domain=Interval(0, 12),
        time=(t, 0, end),
        equations=Eq(w.diff(t), w.diff(x, 2) + source),
        boundary={"left": left, "right": dn(w)},
        initial=w,
        outputs={"content": total(w)},
    )


@pytest.mark.parametrize("switch", [Heaviside(t - 0.3), Piecewise((0, t <= 0.3), (1, True))])
def test_a_wall_that_is_switched_on_later(switch):
    def truth(x, t):
        return erfc(x / (2 * np.sqrt((t - 0.3).clip(1e-300))))

    assert error_in_time(on_patches(rod(Eq(w, switch)), tol=1e-3), w, truth) < 1e-3


@pytest.mark.parametrize("extra", [0, 1e-12 * w**2], ids=["linear", "nonlinear"])
def test_no_step_misses_a_brief_pulse(extra):
    width = 1e-4
    pulse = exp(-(((t - 0.6137) / width) ** 2))
    solution = on_patches(rod(dn(w), source=pulse + extra), tol=1e-3)
    assert solution.converged, solution.warnings
    assert solution.outputs["content"] == pytest.approx(12 * width * np.sqrt(np.pi), rel=1e-3)


@pytest.mark.parametrize("k", [1, 1 + u**2], ids=["linear", "nonlinear"])
def test_an_insulated_part_keeps_its_heat_however_coarse_the_patches(k):
    capacity = Piecewise((3, x < 0.5), (1, True))
    problem = Problem(
        space=(x, y),
        domain=ELL - Disk((0.8, 0.6), 0.2),
        time=(t, 0, 0.5),
        equations=Eq(capacity * u.diff(t), div(k * grad(u, x, y), x, y)),
        boundary=dn(u),
        initial=Eq(u, Piecewise((1, x < 0.5), (0, True))),
        outputs={"heat": total(capacity * u)},
    )
    heats = on_patches(problem, tol=0.1).pictures["outputs"][:, 1]
    assert heats == pytest.approx(3, rel=1e-7 if k == 1 else 1e-3)


def test_a_quenched_annulus():
    """The mean is from the series of Bessel functions."""
    problem = transients.quenched(Disk((0, 0), 1) - Disk((0, 0), 0.5), 0.0123)
    solution = pielmc.solve(problem, tol=1e-2)
    assert solution.converged, solution.warnings
    assert solution.outputs["mean"] == pytest.approx(transients.annulus_mean(0.0123), rel=1e-3)


def test_a_quenched_ball_has_shells_along_its_wall():
    solution = pielmc.solve(transients.quenched(pielmc.Ball((0, 0, 0), 1), 0.03), tol=3e-2)
    assert solution.converged, solution.warnings
    assert solution.outputs["mean"] == pytest.approx(1 - 6 * np.sqrt(0.03 / np.pi) + 0.09, rel=1e-2)
    assert solution.report["patches"] < 50


def test_a_field_that_does_not_diffuse_beside_one_that_does():
    stored = Function("s")(x, t)
    truth = exp(-t) * sin(pi * x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=[
            Eq(w.diff(t), w.diff(x, 2) / pi**2 + stored - w),
            Eq(stored.diff(t), w - 2 * stored),
        ],
        boundary=w,
        initial=[Eq(w, sin(pi * x)), Eq(stored, sin(pi * x))],
    )
    assert error_in_time(on_patches(problem, tol=1e-5), stored, truth) < 1e-5


def test_a_solution_that_blows_up_is_not_converged():
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 2),
        equations=Eq(w.diff(t), w.diff(x, 2) + w**2),
        boundary=dn(w),
        initial=Eq(w, 1),
    )
    solution = on_patches(problem, tol=1e-2)
    assert not solution.converged
    assert "blow up" in " ".join(solution.warnings)


def test_a_history_is_saved_whole_and_plots(tmp_path):
    solution = pielmc.solve(transients.l_plate_heating(), tol=1e-2)
    solution.save(tmp_path / "plate.npz")
    loaded = pielmc.load(tmp_path / "plate.npz")
    T = Function("T")(x, y, t)
    at = {"x": 0.03, "y": 0.02, "t": np.linspace(1, 300, 7)}
    assert np.array_equal(loaded.evaluate(T, at), solution.evaluate(T, at))
    assert np.isnan(loaded.evaluate(T, x=0.03, y=0.02, t=301))

    rates, diffusion = (loaded.evaluate(f, at) for f in (T.diff(t), 1.2e-5 * laplacian(T)))
    assert rates[1:] == pytest.approx(diffusion[1:], rel=0.1)
    assert loaded.evaluate(average(T), t=300) == pytest.approx(solution.outputs["mean"], rel=1e-4)
    loaded.plot(tmp_path / "plate.png")
    assert (tmp_path / "plate.png").stat().st_size
