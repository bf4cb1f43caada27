"""Saving and loading: everything comes back, and a bad file is refused."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import pielmc
from pielmc import Interval
from pielmc.compiler.spline import spline_through
from pielmc.errors import PielmcError, SolutionFileError
from pielmc.harness.features.published import ff_features
from pielmc.solution.formulas import formula_from_json, formula_to_json
from pielmc.solution.network import Expansion
from tests.solution.built import build, rod, split_plate, t, u, x, y

FIXTURES = Path(__file__).with_name("format_1")
X, Y = np.linspace(0, 2, 23), np.linspace(0, 0.2, 23)
n, s = sp.Symbol("n", integer=True), sp.Symbol("s", real=True)


@pytest.fixture
def saved(tmp_path):
    split_plate(fields=("u", "v")).save(tmp_path / "solution.npz")
    return tmp_path / "solution.npz"


def reloaded(solution, tmp_path):
    solution.save(tmp_path / "any name")
    return pielmc.load(tmp_path / "any name")


def rewrite(path, header=None, **changes):
    with np.load(path) as archive:
        arrays = dict(archive) | changes
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    arrays["header"] = np.frombuffer(text.encode(), np.uint8)
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})


def test_everything_comes_back(tmp_path):
    before = split_plate(
        fields=("u_re", "u_im"),
        modes=2,
        title='Plaque "δ"',
        known={"k": 3.0, "Z": 1 + 2j},
        exact={"u_re": sp.sin(x) * y},
        pictures={"delta_before": np.eye(2)},
        tables={"solver_data.npy": np.arange(6.0).reshape(3, 2)},
    )
    after = reloaded(before, tmp_path)
    for name in ("title", "span", "unknowns", "is_complex", "known", "exact", "report", "source"):
        assert getattr(after, name) == getattr(before, name)
    for name in ("misfit_map", "pictures", "tables"):
        np.testing.assert_equal(getattr(after, name), getattr(before, name))
    assert after.domain.to_json() == before.domain.to_json()
    values = [each.evaluate(u.diff(x, y), x=X, y=Y, mode=1) for each in (before, after)]
    np.testing.assert_allclose(*values, rtol=1e-13, equal_nan=False)
    assert all(re.features is im.features for re, im in after.network.expansions)
    assert [path.name for path in tmp_path.iterdir()] == ["any name"]


def test_layered_features_of_different_sizes(tmp_path):
    rng, solution = np.random.default_rng(0), build(None, (t,), span=(0, 2), fields=("u", "v"))
    expansions = tuple(
        Expansion(ff_features(np.ones(1), (1, 3), 2, 1.0, size, rng), rng.normal(size=(size, 1)))
        for size in (5, 7)
    )
    network = replace(solution.network, family="ff", expansions=(expansions,))
    before, wanted = replace(solution, network=network), ["u", sp.Function("v")(t).diff(t, 2)]
    after = reloaded(before, tmp_path)
    assert (after.domain, after.span) == (None, (0, 2))
    np.testing.assert_allclose(after.evaluate(wanted, t=X), before.evaluate(wanted, t=X))


def test_thousands_of_patches_take_a_few_arrays(tmp_path):
    edges = np.linspace(0, 1, 3001)
    before = rod(boxes=np.column_stack([edges[:-1], edges[1:]])[:, None])
    after = reloaded(before, tmp_path)
    np.testing.assert_allclose(after.evaluate("u", x=X / 2), before.evaluate("u", x=X / 2))
    numbers_a_patch = 4 * 3 + 7
    assert (tmp_path / "any name").stat().st_size < 1.1 * 3000 * numbers_a_patch * 8


@pytest.mark.parametrize(
    "expression",
    [
        sp.S.Zero,
        sp.pi * x / 3 - 0.1 * y ** sp.Rational(1, 3) + 10**30 * sp.E,
        sp.Piecewise((x, (x < 1) & (y >= 0) | sp.Eq(x, 2)), (sp.Max(x, y, 0), True)),
        sp.besselj(0, sp.sqrt(x**2 + y**2)) * sp.Heaviside(x) + sp.erf(abs(y)) + sp.Mod(x, 2),
        sp.Sum(sp.sin(n * x) / sp.factorial(n), (n, 1, 20)),
        sp.Integral(sp.exp(-(s**2)), (s, -sp.oo, x)),
        sp.re(sp.hankel1(0, x + sp.I), evaluate=False),
        spline_through("d", [0, 1, 2, 3], [1, 0.1, 2, 5], 2 * x).diff(x),
    ],
    ids=str,
)
def test_formulas_come_back_equal(expression):
    assert formula_from_json(json.loads(json.dumps(formula_to_json(expression)))) == expression


def test_an_exact_that_cannot_be_stored_is_left_out(tmp_path):
    exact = {"u": sp.Function("mystery")(x), "v": x**2, "w": s}
    assert reloaded(rod(fields=("u", "v", "w"), exact=exact), tmp_path).exact == {"v": x**2}


def test_a_failed_save_keeps_the_earlier_file(saved):
    before = saved.read_bytes()
    with pytest.raises(PielmcError, match="interface"):
        build(Interval(0, 1), (x,), levels=(sp.Function("mystery")(x),)).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_any_truncation_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole) - 1, 97):
        saved.write_bytes(whole[:length])
        with pytest.raises(SolutionFileError):
            pielmc.load(saved)


def test_a_changed_byte_is_refused_or_changes_nothing(saved):
    whole, refused = saved.read_bytes(), 0
    wanted = pielmc.load(saved).evaluate(["u", "v"], x=X, y=Y)
    positions = range(0, len(whole), 41)
    for position in positions:
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 16]) + whole[position + 1 :])
        try:
            np.testing.assert_array_equal(pielmc.load(saved).evaluate(["u", "v"], x=X, y=Y), wanted)
        except SolutionFileError:
            refused += 1
    assert refused > len(positions) / 2


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({}, {"pielmc_format": np.array(99)}, "later pielmc"),
        ({}, {"pielmc_format": None}, "not a solution"),
        ({}, {"weights": None}, "'weights' is missing"),
        ({}, {"weights": np.ones((3, 1))}, "weights"),
        ({}, {"weights": np.array([print], dtype=object)}, "pickle"),
        ({}, {"uses": np.full((4, 2), -1)}, "no features"),
        ({}, {"sides": np.arange(4)}, "no interface"),
        ({"family": "wavelets"}, {}, "wavelets"),
        ({"span": [0, 1]}, {}, "do not match the domain"),
        ({"unknowns": {"u": ["x", "y"]}}, {}, "fields do not match"),
        ({"unknowns": {"u": ["x"], "v": ["q"]}}, {}, "other coordinates"),
        ({"report": {}}, {}, "'status' is missing"),
        ({"levels": [[["Real", "q"]]]}, {}, "no value"),
        ({"levels": [[["sympify", "x + 1"]]]}, {}, "sympify"),
        ({"levels": [[["sin", "x + 1"]]]}, {}, "damaged"),
        ({"domain": {"shape": "Torus"}}, {}, "domain is damaged"),
    ],
)
def test_inconsistent_files_are_refused(saved, header, arrays, message):
    rewrite(saved, header, **arrays)
    with pytest.raises(SolutionFileError, match=message):
        pielmc.load(saved)


def test_other_files_are_refused(tmp_path):
    np.save(tmp_path / "array.npy", np.ones(3))
    (tmp_path / "text.npz").write_text("x,y\n1,2\n")
    for name in ("array.npy", "text.npz"):
        with pytest.raises(SolutionFileError, match="not a solution"):
            pielmc.load(tmp_path / name)
    for path in (tmp_path, tmp_path / "absent.npz"):
        with pytest.raises(SolutionFileError, match="cannot be read"):
            pielmc.load(path)


def test_format_1_with_one_patch_still_loads():
    solution, p = pielmc.load(FIXTURES / "acoustic_duct.npz"), sp.Function("p")(x)
    k = 2 * np.pi * 500 / 343
    wanted = -0.4116 * np.exp(-1j * k * X / 2)
    assert solution.converged
    np.testing.assert_allclose(solution.evaluate(p, x=X / 2), wanted, rtol=1e-9)
    np.testing.assert_allclose(solution.evaluate(p.diff(x), x=X / 2), -1j * k * wanted, rtol=1e-7)


def test_format_1_with_patches_and_an_interface_still_loads():
    solution, T = pielmc.load(FIXTURES / "two_layers.npz"), sp.Function("T")(x, y)
    assert len(solution.network.boxes) > 1 and len(solution.network.levels) == 1
    assert solution.evaluate(T, x=0.3, y=2) == pytest.approx(438.577536, abs=1e-5)
    slopes = solution.evaluate(T.diff(y), x=0.3, y=[0.999, 1.001])
    np.testing.assert_allclose(slopes, [200 / 1.38, 200 / 400], rtol=1e-4)
    assert solution.exact["T"].subs(y, 2) == pytest.approx(438.577536)
