"""Emitted rows and right-hand sides, against sympy's own values on random operators.

An operator is a Python function of the unknowns. Called with undefined functions it states the
problem; called with a small network written in sympy, it gives the value that the rows must give.
"""

import numpy as np
import pytest
import sympy
from sympy import Eq, Function, I, Rational, atan, cos, exp, log, sin, sqrt, symbols, tanh

from pielmc import Ball, Box, Disk, Problem, dn, normal
from pielmc.compiler.module.assembly import Emitted
from pielmc.harness.features.cosines import Features
from pielmc.language import Method
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.loading import load
from pielmc.tuning.driver import compile_problem

COORDINATES, GAIN, STEP = symbols("x y z", real=True), *symbols("gain step", real=True)
ACTIVATIONS = {"gff": cos, "tanh": tanh}
NEURONS, POINTS, GAIN_VALUE = 2, 3, 1.75


def pick(rng, options):
    return options[rng.integers(len(options))]


def number(rng):
    return Rational(int(rng.integers(1, 9)) * pick(rng, [1, -1]), int(rng.integers(1, 5)))


def coefficient(rng, space, variable=True):
    a, b = pick(rng, space), pick(rng, space)
    shapes = [sin(number(rng) * a + b), exp(a * b), 1 / (2 + a**2), sqrt(3 + a), log(4 + b), a]
    return number(rng) * pick(rng, [1, GAIN, *shapes] if variable else [1, GAIN, GAIN**2 + 1])


def derivative(rng, space, highest):
    along = [pick(rng, space) for _ in range(rng.integers(highest + 1))]
    return lambda f: f.diff(*along) if along else f


def linear_operator(rng, space, count=1, highest=4, variable=True, phase=(1,)):
    terms = [
        (coefficient(rng, space, variable) * pick(rng, phase), derivative(rng, space, highest), j)
        for j in list(range(count)) * 3
    ]
    source = coefficient(rng, space) * pick(rng, phase) + atan(space[0])
    leading = number(rng)  # above the other terms' order, so that nothing cancels it
    return lambda *u: (
        sum(c * d(u[j]) for c, d, j in terms) + leading * u[0].diff(space[0], highest + 1) - source
    )


class Trial:
    """A compiled problem, and small random networks both as arrays and in sympy."""

    def __init__(self, rng, family, space, **statement):
        statement.setdefault("domain", Box(*[(-1, 1)] * len(space)))
        problem = Problem(space=space, parameters={GAIN: 1}, **statement)
        compiled = compile_problem(problem, Method(features=family, neurons=10))
        self.rng, self.space, self.activation = rng, space, ACTIVATIONS[family]
        self.module = load(Emitted(compiled.source, {}))
        cell = SampledRegion(compiled.analysis).cell(compiled.analysis.box, 30)
        # The parameter has another value than it was compiled with.
        self.blocks = {c.name: c for c in self.module.conditions(cell, gain=GAIN_VALUE)}
        k, b = rng.normal(size=(len(space), NEURONS)), rng.normal(size=(1, NEURONS))
        self.features = Features(k, b, rng.normal(size=len(space)))

    def networks(self, count):
        """Weights, and a function in sympy for each of `count` fields."""
        f, weights = self.features, self.rng.normal(size=(count, NEURONS))
        phases = (np.array(self.space) - f.centre) @ f.k + f.b[0]
        return weights.ravel(), list(weights @ [self.activation(z) for z in phases])

    def columns(self, name):
        return self.blocks[name].points[:POINTS].T[:, :, None]

    def miss(self, name, beta):
        block, v = self.blocks[name], self.columns(name)
        return (block.rows(*v, self.features) @ beta[:, None] - block.rhs(*v)).ravel()

    def expected(self, name, expression):
        function = sympy.lambdify([*self.space, GAIN], expression, "mpmath", cse=True)
        points = self.blocks[name].points[:POINTS, : len(self.space)]
        assert len(points) == POINTS
        return np.array([complex(function(*point, GAIN_VALUE)) for point in points.tolist()])


def close(values):
    return pytest.approx(values, rel=1e-10, abs=1e-11 * np.abs(values).max())


def drawn(seed, family):
    rng = np.random.default_rng([seed, len(family)])
    return rng, COORDINATES[: 1 + seed % 3]


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(9))
def test_linear_operators(seed, family):
    rng, space = drawn(seed, family)
    operator = linear_operator(rng, space, highest=1 + seed % 5, variable=seed < 6)
    trial = Trial(rng, family, space, equations=operator(Function("u")(*space)))
    beta, (u,) = trial.networks(1)
    assert trial.miss("equation", beta) == close(trial.expected("equation", operator(u)))


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(3))
def test_systems(seed, family):
    rng, space = drawn(seed, family)
    first, second = (linear_operator(rng, space, 2, highest=2, variable=seed > 0) for _ in "uv")
    u, v = Function("u")(*space), Function("v")(*space)
    trial = Trial(rng, family, space, equations=[first(u, v), second(v, u)])
    beta, (u, v) = trial.networks(2)
    for name, expression in {"equation 1": first(u, v), "equation 2": second(v, u)}.items():
        assert trial.miss(name, beta) == close(trial.expected(name, expression))


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(3))
def test_complex_operators(seed, family):
    rng, space = drawn(seed, family)
    operator = linear_operator(rng, space, highest=2, phase=(I, 2 - I, exp(I * space[0])))
    trial = Trial(rng, family, space, equations=operator(Function("u")(*space)))
    beta, (real, imaginary) = trial.networks(2)
    for name, part in {"equation (re)": np.real, "equation (im)": np.imag}.items():
        expected = part(trial.expected(name, operator(real + I * imaginary)))
        assert trial.miss(name, beta) == close(expected)


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(4))
def test_normals(seed, family):
    rng, space = np.random.default_rng(seed), COORDINATES[: 2 + seed % 2]
    a, b, c, d = (coefficient(rng, space) for _ in range(4))

    def robin(u, along_normal, n_x):
        return a * along_normal(u) + b * u + c * n_x * u.diff(space[1]) - d * n_x

    u, shape = Function("u")(*space), (Disk, Ball)[seed % 2]
    trial = Trial(
        rng,
        family,
        space,
        domain=shape((0,) * len(space), 1, name="rim"),
        equations=Eq(sum(u.diff(x, 2) for x in space), GAIN),
        boundary={"rim": robin(u, dn, normal(space[0]))},
    )
    beta, (u,) = trial.networks(1)
    # On the unit sphere a point is its own normal.
    expression = robin(u, lambda f: sum(x * f.diff(x) for x in space), space[0])
    assert trial.miss("rim", beta) == close(trial.expected("rim", expression))


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(6))
def test_nonlinear_residuals_and_their_linearisations(seed, family):
    rng, space = drawn(seed, family)
    count = 1 + seed // 3
    linear = linear_operator(rng, space, count, highest=1)
    inner, outer = derivative(rng, space, 2), derivative(rng, space, 2)
    curve = pick(rng, [sin, exp, lambda w: w**3, lambda w: sqrt(1 + w**2)])
    weight = coefficient(rng, space)

    def operator(*u):
        return linear(*u) + weight * curve(inner(u[0])) * outer(u[-1])

    unknowns = [Function(name)(*space) for name in "uv"[:count]]
    others = [v.diff(space[0]) - unknowns[0] for v in unknowns[1:]]
    trial = Trial(rng, family, space, equations=[operator(*unknowns), *others])
    name = next(iter(trial.blocks))
    block, v = trial.blocks[name], trial.columns(name)
    (beta, u), (change, du) = trial.networks(count), trial.networks(count)
    residual = block.residual(*v, trial.features, beta).ravel()
    assert residual == close(trial.expected(name, operator(*u)))
    slope = operator(*(f + STEP * df for f, df in zip(u, du, strict=True))).diff(STEP)
    expected = trial.expected(name, slope.xreplace({STEP: 0}))
    assert block.rows(*v, trial.features, beta) @ change == close(expected)


class CountingNumpy:
    """NumPy, with a count of the values that go through a transcendental function."""

    def __init__(self):
        self.values = 0

    def __getattr__(self, name):
        if name not in ("cos", "sin", "tan", "tanh", "cosh", "exp"):
            return getattr(np, name)

        def counted(argument):
            self.values += np.size(argument)
            return getattr(np, name)(argument)

        return counted


@pytest.mark.parametrize("family", ACTIVATIONS)
@pytest.mark.parametrize("seed", range(4))
def test_constant_coefficients_cost_one_evaluation_an_entry(seed, family):
    rng, space = drawn(seed, family)
    operator, u = linear_operator(rng, space, variable=False), Function("u")(*space)
    # With odd and even orders together, the plain formula has both a sine and a cosine.
    trial = Trial(rng, family, space, equations=operator(u) + u.diff(space[-1], 6))
    trial.module.np = counting = CountingNumpy()
    rows = trial.blocks["equation"].rows(*trial.columns("equation"), trial.features)
    assert counting.values == rows.size == POINTS * NEURONS
