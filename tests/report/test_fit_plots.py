"""The picture of an inverse problem, read back from the figure."""

from dataclasses import replace

import numpy as np
import pytest
from sympy import Eq, Function, pi, sin, symbols

import pielmc
from pielmc import Interval, Problem, Unknown
from pielmc.language import load_problem
from tests.modules.running import EXAMPLES

x, t, k = symbols("x t k")
u = Function("u")(x, t)


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if title in axes.get_title())
    return axes


def cooling(places, times, measured=u, shape=lambda x: np.sin(np.pi * x)):
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(times))
    values = np.exp(-0.3 * np.pi**2 * times) * shape(places) + noise
    problem = Problem(
        space=x,
        domain=Interval(0, 1),
        time=(t, 0, 1),
        equations=Eq(u.diff(t), k * u.diff(x, 2)),
        boundary=Eq(u, 0),
        initial=Eq(u, sin(pi * x)),
        parameters={k: Unknown(guess=1)},
        data={measured: {"x": places, "t": times, "value": values}},
    )
    return pielmc.solve(problem, tol=1e-4), values


def test_each_sensor_has_its_readings_and_its_curve_also_once_saved(tmp_path):
    times = np.linspace(0.1, 1, 10)
    solution, values = cooling(np.repeat([0.25, 0.5], 10), np.tile(times, 2))
    solution.save(tmp_path / "fit.npz")
    figure = pielmc.load(tmp_path / "fit.npz").plot()

    *_, dots, curve = panel(figure, "measured (dots)").lines
    assert dots.get_label() == "x = 0.5"
    assert dots.get_xydata() == pytest.approx(np.column_stack([times, values[10:]]))
    assert curve.get_ydata() == pytest.approx(solution.evaluate("u", x=0.5, t=curve.get_xdata()))
    misses = panel(figure, "measured less fitted").lines[-1].get_ydata()
    assert misses == pytest.approx(values[10:] - solution.evaluate("u", x=0.5, t=times))

    (label,) = panel(figure, "constants").texts
    value, half_width = map(float, label.get_text().removeprefix("k = ").split("±"))
    assert half_width == pytest.approx(1.96 * solution.standard_errors["k"], rel=0.05)
    assert value == pytest.approx(solution.parameters["k"], abs=half_width / 10)


def test_scattered_samples_of_an_expression_are_set_against_their_fit():
    places, times = np.random.default_rng(1).random((2, 30))
    solution, values = cooling(
        places, times, 2 * u.diff(x), lambda x: 2 * np.pi * np.cos(np.pi * x)
    )
    dots = panel(solution.plot(kind="fit"), "2*u_x: measured against").lines[0]
    assert dots.get_ydata() == pytest.approx(values)
    assert dots.get_xdata() == pytest.approx(solution.evaluate(2 * u.diff(x), x=places, t=times))


def test_a_recovered_field_has_a_band_as_wide_as_its_standard_error():
    problem = load_problem(EXAMPLES / "unknown_field.py")
    (unknown,) = problem.data
    places = np.linspace(*problem.domain.resolved({}, EXAMPLES).bounds[0], 80)
    clean = pielmc.solve(problem, tol=1e-5).evaluate(unknown, x=places)
    noisy = clean + 1e-3 * np.random.default_rng(0).standard_normal(len(places))
    data = {unknown: {"x": places, unknown.name: noisy}}
    solution = pielmc.solve(replace(problem, data=data, exact={}), tol=1e-4)

    axes = panel(solution.plot(), "recovered q")
    along, edge = axes.collections[0].get_paths()[0].vertices.T
    half_widths = edge - solution.evaluate("q", x=along)
    assert np.sqrt(np.mean(half_widths**2)) == pytest.approx(
        1.96 * solution.standard_errors["q"], rel=0.1
    )
