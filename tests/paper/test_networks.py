"""The three published networks, as generated modules."""

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from sympy import Eq, Function, exp, pi, sin

import pielmc
from pielmc import Interval, Problem, Rectangle, Unknown
from pielmc.cli import main
from tests.modules.running import run_alone, written
from tests.paper.common import POISSON, PROBLEMS, drum, module_of, t, x, y


@pytest.mark.parametrize("plain", [None, True])
@pytest.mark.parametrize("family", ["gff", "tanh", "ff"])
def test_each_network_runs_without_pielmc(family, plain, tmp_path):
    path = written(drum(), tmp_path, features=family, plain=plain, neurons=400, tol=1e-4)
    done = run_alone(path, "--json")
    assert done.status == 0, done
    assert done.report["neurons"] == 400 and done.report["relative_l2"] < 1e-5


def test_rows_of_ff_are_the_derivatives_that_sympy_finds():
    def operator(w):
        return w.diff(x, 2) + 3 * w.diff(y, 2) + x * w.diff(x, y) + y * w.diff(x, 2, y) - w.diff(y)

    u = Function("u")(x, y)
    problem = Problem(
        space=(x, y),
        domain=Rectangle((1, 2), (0, 1)),
        equations=[Eq(operator(u), 1)],
        boundary={"all": Eq(u, 0)},
    )
    module, rng = module_of(problem, features="ff"), np.random.default_rng(0)
    features = module.ff_features(np.array([1.0, 0.0]), (1, 4), 1, 2.0, 2, rng)
    points = rng.random((2, 5, 1)) + np.array([1, 0])[:, None, None]
    angles = [k_x * (x - 1) + k_y * y for k_x, k_y in features.k.T]
    maps = [*map(sympy.cos, angles), *map(sympy.sin, angles)]
    for row, W, b in zip(
        module.equation_rows(*points, features).T, features.W.T, features.b[0], strict=True
    ):
        expected = sympy.lambdify((x, y), operator(sympy.tanh(np.dot(W, maps) + b)))
        np.testing.assert_allclose(row, expected(*points)[:, 0], rtol=1e-10)


def test_gff_finds_the_fast_wave_that_tanh_misses():
    def median_error(**flags):
        module = module_of(POISSON, plain=True, **flags)
        return np.median([module.report(module.solve(seed))["relative_l2"] for seed in range(7)])

    assert median_error(delta=(1, 400)) < 1e-3 and median_error(scale=40) > 1e-2


@pytest.mark.parametrize("family", ["gff", "tanh", "ff"])
def test_a_nonlinear_system_in_time_with_the_plain_recipe(family):
    u, v = Function("u")(t), Function("v")(t)
    problem = Problem(
        time=(t, 0, 2),
        equations=[Eq(u.diff(t), -(u**2)), Eq(v.diff(t), u)],
        initial=[Eq(u, 1), Eq(v, 0)],
        exact={u: 1 / (1 + t), v: sympy.log(1 + t)},
    )
    solution = pielmc.solve(problem, features=family, plain=True, neurons=80, tol=1e-4)
    assert solution.converged and solution.report["relative_l2"] < 1e-4


def test_alpha_is_recovered_to_four_digits():
    """The paper's inverse problem needs its 5000 neurons; this one has slower waves."""
    u, alpha = Function("u")(x, t), sympy.Symbol("alpha")
    waves = x * sin(3 * pi * x) * sympy.cos(2 * pi * t) + t * sin(4 * pi * x) * exp(-t)
    exact, places = waves + x * t, np.random.default_rng(0).random((2, 10))
    source = waves.diff(t, 2) - waves.diff(x, 2) + waves + alpha * x * t
    problem = Problem(
        space=(x,),
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=[Eq(u.diff(t, 2) - u.diff(x, 2) + u, source)],
        boundary={"all": Eq(u, exact)},
        initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
        parameters={alpha: Unknown(guess=0.5)},
        data={u: {"x": places[0], "t": places[1], "u": sympy.lambdify((x, t), exact)(*places)}},
    )
    module = module_of(problem, plain=True, neurons=600, delta=(4, 20), boundary_points=100)
    for seed in range(3):
        assert module.report(module.solve(seed))["parameters"]["alpha"] == pytest.approx(1, 5e-5)


@pytest.mark.parametrize("command", ["solve", "compile"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--delta 400 1", "LO above HI"),
        ("--delta -1 4", "0 <= LO"),
        ("--features gff --neurons 0", "--neurons must be"),
        ("--features tanh --delta 1 400", "--delta is a setting of --features gff"),
        ("--features gff --scale 10", "--scale is a setting of"),
        ("--features tanh --scale 0", "--scale must be a positive number"),
        ("--ff-deltas 1,-2", "--ff-deltas must be a positive number"),
        ("--features ff --ff-width 0", "--ff-width must be"),
        ("--features relu", "one of auto, gff, tanh, ff"),
    ],
)
def test_bad_settings_exit_2_with_the_cause(command, flags, cause, tmp_path):
    result = CliRunner().invoke(main, [command, str(POISSON), "-o", str(tmp_path), *flags.split()])
    assert result.exit_code == 2 and cause in result.stderr
    assert not any(tmp_path.iterdir())


def test_a_smooth_network_refuses_an_interface():
    with pytest.raises(pielmc.errors.SettingsError, match="kink"):
        pielmc.compile(PROBLEMS / "two_layers.py", features="gff")
