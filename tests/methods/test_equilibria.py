"""Steady problems on patches that one linear fit does not solve: nonlinear ones, flows and fits."""

import numpy as np
import pytest
from sympy import Eq, Function, Matrix, Piecewise, cos, exp, log, sin, sqrt, symbols

import pielmc
from pielmc import (
    Disk,
    Interval,
    Problem,
    Rectangle,
    Unknown,
    average,
    div,
    dn,
    grad,
    laplacian,
    total,
)
from pielmc.methods.patches.statement import Unsuited
from tests.methods.common import error_against, module_report, on_patches, patches_for

x, y, k, h = symbols("x y k h", real=True)
u, v, p, T = (Function(name)(x, y) for name in "uvpT")
U = Matrix([u, v])
SQUARE = Rectangle((0, 1), (0, 1))
HOLED = SQUARE - Disk((0.4, 0.5), 0.2, name="hole")
PIPE = Disk((0, 0), 2, name="outer") - Disk((0, 0), 1, name="inner")


def gradient(f):
    return Matrix([f.diff(x), f.diff(y)])


def of_a_minimal_surface(f):
    return gradient(f) / sqrt(1 + gradient(f).dot(gradient(f)))


@pytest.mark.parametrize(
    "operator",
    [
        lambda f: div(exp(3 * f) * gradient(f), x, y),
        lambda f: div(exp(3 * f) * gradient(f), x, y).doit(),
        lambda f: div(of_a_minimal_surface(f), x, y),
        lambda f: div(gradient(f) - Matrix([5 * f**2, 0]), x, y),
        lambda f: div(gradient(f), x, y) - 10 * f * f.diff(x),
        lambda f: div(gradient(f), x, y) - 20 * f**3,
    ],
    ids=["conductivity", "multiplied out", "minimal surface", "drift", "advection", "reaction"],
)
def test_a_known_solution(operator):
    truth = sin(2 * x) * cos(y) / 2 + y / 2
    equation = Eq(operator(u), operator(truth).doit())
    problem = Problem(space=(x, y), domain=HOLED, equations=equation, boundary=Eq(u, truth))
    solution = on_patches(problem, tol=1e-5)
    assert solution.converged, solution.warnings
    assert error_against(solution, (x, y), {u: truth}) < 1e-5
    sheet = solution.report["balance"]["u"]
    assert abs(sheet["sum"]) < 1e-6 * max(map(abs, sheet["enters"].values()))


def test_a_flux_that_is_not_linear_in_the_gradient_must_be_typed_under_div():
    equation = div(of_a_minimal_surface(u), x, y).doit()
    problem = Problem(space=(x, y), domain=HOLED, equations=equation, boundary=Eq(u, x * y))
    with pytest.raises(Unsuited, match="under div"):
        _ = patches_for(problem).kind


def test_a_pipe_that_only_radiates_needs_no_guess(tmp_path):
    """What enters inside leaves outside, which sets that temperature."""
    problem = Problem(
        space=(x, y),
        domain=PIPE,
        equations=laplacian(T),
        boundary={
            "inner": Eq(20 * dn(T), 4000),
            "outer": Eq(-20 * dn(T), 5.67e-8 * (T**4 - 300**4)),
        },
        outputs={"inner": average(T, "inner")},
    )
    right = (2000 / 5.67e-8 + 300**4) ** 0.25 + 200 * np.log(2)
    solution = on_patches(problem, tol=1e-6)
    assert solution.converged, solution.warnings
    assert solution.outputs["inner"] == pytest.approx(right, rel=1e-6)
    assert module_report(solution, tmp_path)["outputs"]["inner"] == pytest.approx(right, rel=1e-6)


def test_layers_whose_whole_flux_is_continuous():
    """Its flux is 1 throughout. Where that holds only a diffusion, the answer is another."""
    w = Function("w")(x)
    flux = Piecewise((1, x < 1), (3, True)) * (w.diff(x) + w**2)
    problem = Problem(
        space=x,
        domain=Interval(0, 2),
        equations=div([flux], x),
        boundary={"left": w, "right": Eq(3 * (w.diff(x) + w**2), 1)},
        outputs={"middle": w.subs(x, 1)},
    )
    assert on_patches(problem, tol=1e-7).outputs["middle"] == pytest.approx(np.tanh(1), rel=1e-7)


def test_ions_that_drift_in_their_own_field():
    """With no current, the concentration is Boltzmann's."""
    c, phi = Function("c")(x), Function("phi")(x)
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        equations=[div([c.diff(x) + c * phi.diff(x)], x), phi.diff(x, 2) + c],
        boundary={"left": [Eq(c, 2), phi], "right": [c.diff(x) + c * phi.diff(x), Eq(phi, -1)]},
        outputs={"c": c.subs(x, 1)},
    )
    assert on_patches(problem, tol=1e-7).outputs["c"] == pytest.approx(2 * np.e, rel=1e-7)


def test_a_problem_past_its_fold_is_not_converged():
    problem = Problem(space=(x, y), domain=SQUARE, equations=laplacian(u) + 8 * exp(u), boundary=u)
    solution = on_patches(problem, tol=1e-3)
    assert not solution.converged
    assert "diverged" in " ".join(solution.warnings)


def stokes(domain, boundary, constraints=()):
    equations = [grad(p, x, y) - laplacian(U, x, y), div(U, x, y)]
    return Problem(
        space=(x, y), domain=domain, equations=equations, boundary=boundary, constraints=constraints
    )


@pytest.mark.parametrize("outlet", [[v, p], [u.diff(x) - p, v]], ids=["pressure", "traction"])
def test_a_long_channel_loses_no_fluid(outlet):
    profile = y * (1 - y)
    boundary = {"left": [Eq(u, profile), v], "right": outlet, "rest": U}
    channel = Rectangle((0, 50), (0, 1)) - Disk((3, 0.4), 0.2)
    solution = on_patches(stokes(channel, boundary), tol=1e-2)
    assert solution.converged, solution.warnings
    assert solution.report["balance"]["p"]["enters"]["right"] == pytest.approx(1 / 6, rel=1e-8)
    assert solution.evaluate(p, x=30, y=0.5) == pytest.approx(2 * 20, rel=1e-2)


def test_a_closed_flow_needs_its_pressure_fixed():
    spin = {"inner": U - Matrix([-y, x]), "outer": U}
    free = on_patches(stokes(PIPE, spin), tol=1e-3)
    assert not free.converged and "many solutions" in " ".join(free.warnings)

    solution = on_patches(stokes(PIPE, spin, [Eq(p.subs({x: 1.5, y: 0}), 1)]), tol=1e-5)
    rate = (4 / (x**2 + y**2) - 1) / 3
    assert error_against(solution, (x, y), {u: -y * rate, v: x * rate}) < 1e-5


def test_more_may_not_enter_a_closed_flow_than_leaves_it():
    boundary = {"left": [Eq(u, y * (1 - y)), v], "rest": U}
    problem = stokes(SQUARE, boundary, [p.subs({x: 0.5, y: 0.5})])
    assert not on_patches(problem, tol=1e-2, max_seconds=10).converged


def test_natural_convection_in_a_square():
    """At Ra = 1e5, de Vahl Davis has Nu = 4.52."""
    prandtl = 0.71
    momentum = grad(U, x, y) * U + grad(p, x, y) - prandtl * laplacian(U, x, y)
    problem = Problem(
        space=(x, y),
        domain=SQUARE,
        equations=[
            Eq(momentum, Matrix([0, 1e5 * prandtl * T])),
            div(U, x, y),
            Eq(U.dot(grad(T, x, y)), laplacian(T)),
        ],
        boundary={"left": [U, Eq(T, 0.5)], "right": [U, Eq(T, -0.5)], "rest": [U, dn(T)]},
        constraints=[p.subs({x: 0.5, y: 0.5})],
        outputs={"Nu": total(dn(T), "left")},
    )
    solution = pielmc.solve(problem, tol=1e-3)
    assert solution.converged, solution.warnings
    assert solution.outputs["Nu"] == pytest.approx(4.52, abs=0.005)


def cooled_pipe(noise=0.0, count=40, seed=0, guess=1.0, film=h, truth=None):
    """A heat flux of 6 enters. The conductivity is 2, and the film's coefficient 3."""
    rng = np.random.default_rng(seed)
    radii, angles = rng.uniform(1, 2, count), rng.uniform(0, 2 * np.pi, count)
    values = (truth or (lambda r: 1 + 3 * np.log(2 / r)))(radii) + noise * rng.normal(size=count)
    return (
        Problem(
            space=(x, y),
            domain=PIPE,
            equations=div(k * grad(T, x, y), x, y),
            boundary={"inner": Eq(k * dn(T), 6), "outer": Eq(-k * dn(T), film * T)},
            parameters={s: Unknown(guess=guess) for s in (k, *film.free_symbols)},
            data={T: {"x": radii * np.cos(angles), "y": radii * np.sin(angles), "T": values}},
            outputs={"Biot": film / k},
        ),
        radii,
        values,
    )


@pytest.mark.parametrize("guess", [1e-2, 1, 300])
def test_constants_from_exact_data(guess, tmp_path):
    solution = on_patches(cooled_pipe(guess=guess)[0], tol=1e-5)
    assert solution.converged, solution.warnings
    assert solution.parameters == pytest.approx({"k": 2, "h": 3}, rel=1e-5)
    assert solution.outputs["Biot"] == pytest.approx(1.5, rel=1e-5)
    assert module_report(solution, tmp_path)["parameters"] == pytest.approx({"k": 2, "h": 3}, 1e-5)


def test_standard_errors_are_those_of_the_same_fit_in_closed_form():
    problem, radii, values = cooled_pipe(noise=0.05, count=200)
    solution = on_patches(problem, tol=1e-4)

    # T is linear in 1/k and 1/h.
    design = np.column_stack([6 * np.log(2 / radii), np.full(len(radii), 3)])
    inverse = np.linalg.pinv(design)
    best = inverse @ values
    left_out = (values - design @ best) / (1 - np.diag(design @ inverse))
    errors = np.linalg.norm(inverse * left_out, axis=1) / best**2

    assert solution.converged
    assert [solution.parameters[name] for name in "kh"] == pytest.approx(1 / best, rel=1e-4)
    assert [solution.standard_errors[name] for name in "kh"] == pytest.approx(errors, rel=1e-2)
    assert "scatter" in solution.warnings[0] and solution.pictures_of("samples_")


def test_constants_that_only_count_as_a_product_are_named():
    a, b = symbols("a b", real=True)
    solution = on_patches(cooled_pipe(film=a * b)[0], tol=1e-3)
    assert not solution.converged
    assert "do not determine a and b" in " ".join(solution.warnings)


def test_data_that_the_model_cannot_follow_are_reported():
    problem, *_ = cooled_pipe(count=300, truth=lambda r: 3 - r + np.cos(4 * np.pi * r))
    solution = on_patches(problem, tol=1e-3)
    assert not solution.converged
    assert "more than noise would" in " ".join(solution.warnings)


def test_a_constant_of_a_nonlinear_problem():
    """With a conductivity of exp(k T), exp(k T) is linear in the logarithm of the radius."""
    radii = np.linspace(1.1, 1.9, 5)
    share = log(2 / x) / log(2)
    values = [float((log(1 + (np.exp(1.5) - 1) * share) / 1.5).subs(x, r)) for r in radii]
    problem = Problem(
        space=(x, y),
        domain=PIPE,
        equations=div(exp(k * T) * grad(T, x, y), x, y),
        boundary={"inner": Eq(T, 1), "outer": T},
        parameters={k: Unknown(guess=0.2)},
        data={T: {"x": radii, "y": 0 * radii, "T": values}},
    )
    assert on_patches(problem, tol=1e-4).parameters["k"] == pytest.approx(1.5, rel=1e-4)
